"""The scenario that `size`, `pareto` and `hybrid` work on, from a scenario or from a meter file."""

import os
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from cosim.dataframes import FileOrFrame, Frame
from cosim.devices.battery.ageing import Ageing
from cosim.devices.battery.device import Battery
from cosim.errors import InputError
from cosim.files import read_text
from cosim.inputs.scenario import Scenario
from cosim.inputs.scenario_file import ScenarioLike, bundled_scenarios, read_scenario
from cosim.studies.sizing.keys import Sizing
from cosim.studies.sizing.meter import meter_scenario, naming_the_flag

SiteSource: TypeAlias = "ScenarioLike | Frame | Sequence[FileOrFrame]"
TariffLike: TypeAlias = "FileOrFrame | Mapping[str, Any] | None"
WeatherLike: TypeAlias = "FileOrFrame | tuple[pd.DataFrame, Mapping[str, Any]] | None"

_DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".xml", ".zip", ".gz", ".dat")


def is_meter_file(source: object) -> bool:
    """A scenario need not end in .toml, so a file with a doubtful name is told by its content."""
    if not isinstance(source, str | os.PathLike):
        return not isinstance(source, Scenario | Mapping)
    path = Path(source).expanduser()
    if path.suffix.lower() in _DATA_SUFFIXES:
        return True
    if path.suffix.lower() == ".toml" or not path.is_file() or str(source) in bundled_scenarios():
        return False
    with suppress(InputError, tomllib.TOMLDecodeError, RecursionError):
        return not tomllib.loads(read_text(path))
    return True


@contextmanager
def scenario_to_size(
    source: Any,
    tariff: Any,
    weather: Any,
    assets: Sequence[str] | None,
    overrides: Mapping[str, Any] | None,
) -> Iterator[Scenario]:
    """Within it, a message about a meter file's key also says how to give that key."""
    assets, overrides = assets.split(",") if isinstance(assets, str) else assets, dict(overrides or {})
    if not is_meter_file(source):
        tariffs = {"tariff": dict(tariff)} if isinstance(tariff, Mapping) else {"tariff.file": tariff}
        flags = {**tariffs, "site.weather": weather, "sizing.assets": assets}
        stated = {key: value for key, value in flags.items() if value is not None} | overrides
        yield with_sizing_defaults(read_scenario(source, stated, ["sizing"]))
        return
    scenario = meter_scenario(source, tariff, weather, assets, overrides)
    with naming_the_flag():
        yield with_sizing_defaults(scenario)


def with_sizing_defaults(scenario: Scenario) -> Scenario:
    """A battery that is bought for many years ages, unless its table says that it does not."""
    sizing, battery = scenario.sizing or Sizing(), scenario.battery
    if battery is None and "battery" in sizing.assets:
        battery = Battery(energy_kwh=0, power_kw=0)
    if battery and not battery.states("ageing"):
        battery = battery.model_copy(update={"ageing": Ageing()})
    return scenario.with_tables(sizing=sizing, battery=battery)
