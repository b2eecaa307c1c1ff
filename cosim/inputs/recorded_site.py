"""The files of a recorded site, and which of them tells of its cooling."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, Self

import numpy as np

from cosim.errors import InputError
from cosim.inputs.reading.joining import combined, read_together
from cosim.inputs.reading.loads import LoadOptions, read_cooling, read_load
from cosim.inputs.reading.options import KeyNames, MeterOptions
from cosim.inputs.reading.power import power_kw
from cosim.inputs.reading.series_file import Context, series_file
from cosim.inputs.scenario import Scenario
from cosim.inputs.series import Series
from cosim.inputs.weather import Weather
from cosim.section import InputFiles, Section, as_paths
from cosim.zones import TimeKept, ZoneName

CoolingSource = Literal["column", "submeter", "weather"]
AskedSource = Literal["auto", "column", "submeter", "weather"]

REMEDY = (
    "Add a cooling_kw column (thermal kW) or name one with building.cooling_column; name a cooling submeter with "
    "building.cooling_electric_column or building.cooling_submeter.file; or leave the ice out."
)


class NoCooling(InputError):
    """Nothing shows the site's cooling. `reason` is the message without its remedy."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


class Submeter(MeterOptions):
    """The electricity that goes to cooling, in a file of its own."""

    file: InputFiles
    """A time series of the electricity that goes to cooling."""
    column: str | None = None
    """The column to read. Without it, the column is found by its name."""

    def series(self, context: Context) -> Series:
        def read(path: Path, own: Context) -> Series:
            file = series_file(path, self, own)
            column = file.columns.choose(self.column, ["cool|chill", "kw|power"], "column")
            return power_kw(file, [column], is_named=bool(self.column))

        context = replace(context, key=KeyNames("building.cooling_submeter."))
        return combined(read_together(as_paths(self.file), read, context), self.max_gap_hours, context, may_add=True)


class KnownClock(Section):
    """What a study knew of the site's clocks when it wrote the load, in standard time."""

    utc_offset_hours: float | None = None
    """That of the site's standard time."""
    rules: ZoneName | None = None
    """A zone whose clocks change when the site's do."""
    meter_keeps: TimeKept = "standard"
    """The time that the stamps of the site's own meter kept."""


class RecordedSite(LoadOptions):
    load: InputFiles
    """A time series of the site's electric load, or a list of files that make up one site."""
    cooling_column: str | None = None
    """The column of the thermal cooling load. Without it, a column such as `cooling_kw` is read."""
    cooling_electric_column: str | None = None
    """The column of the electricity that goes to cooling. Without it, a column such as `cooling_electric_kw` is
    read."""
    cooling_submeter: Submeter | None = None
    cooling_source: AskedSource | None = None
    """Where the cooling load comes from. Without it, cooling is inferred only if the scenario needs it."""
    known_clock: KnownClock | None = None


@dataclass(frozen=True)
class Records:
    """What the site's files hold."""

    load: Series
    thermal: Series | None
    submeter: Series | None

    @classmethod
    def read(cls, options: RecordedSite, context: Context) -> Self:
        load = read_load(options.load, options, context)
        if clock := options.known_clock:
            load = replace(load, keeps=clock.meter_keeps)
        if options.cooling_submeter and options.cooling_electric_column:
            raise InputError(
                "building.cooling_submeter and building.cooling_electric_column name two submeters. Remove one."
            )
        if options.cooling_submeter:
            submeter: Series | None = options.cooling_submeter.series(
                replace(context, site=load.site_zone(context.site))
            )
        else:
            submeter = read_cooling(options.load, options, context, "cooling_electric_column")
        is_passed_over = options.cooling_source in ("submeter", "weather")
        thermal = None if is_passed_over else read_cooling(options.load, options, context, "cooling_column")
        if thermal and np.nanmin(thermal.values) < 0:
            raise InputError(f"{thermal.path}: column '{thermal.column}' has a negative cooling load.")
        return cls(load, thermal, submeter)

    def source(self, asked: AskedSource, weather: Weather | None) -> CoolingSource:
        """The surest that the site has, of those that are asked for."""
        has: dict[CoolingSource, object] = {"column": self.thermal, "submeter": self.submeter, "weather": weather}
        if found := [name for name, there in has.items() if there and asked in (name, "auto")]:
            return found[0]
        if asked == "auto":
            raise NoCooling(
                f"{self.load.path}: ice needs the cooling load, and the file has no cooling_kw column. Give the "
                f"weather (--weather, or site.weather) to have it estimated. Other ways: {REMEDY}",
                "Its cooling is not known; --weather would have it estimated.",
            )
        needs = {
            "column": "a cooling_kw column (thermal kW), or building.cooling_column",
            "submeter": "building.cooling_electric_column or building.cooling_submeter.file",
            "weather": "site.weather",
        }
        raise InputError(f'{self.load.path}: building.cooling_source = "{asked}" needs {needs[asked]}.')


def asked_source(scenario: Scenario) -> AskedSource | None:
    """None if only a thermal column counts, as the scenario has no use for cooling that is inferred."""
    options = scenario.building
    assert isinstance(options, RecordedSite)
    devices = filter(None, (one.installed() for one in (scenario.ice, *scenario.added_devices.values()) if one))
    has_store = any(device.carrier == "cooling" and device.size_specs for device in devices)
    return options.cooling_source or ("auto" if has_store or options.cooling_submeter else None)


def with_cooling(scenario: Scenario) -> Scenario:
    """For a study that chooses the cooling equipment: a replay then has its cooling whatever the sizes."""
    options = scenario.building
    if not isinstance(options, RecordedSite) or options.cooling_source:
        return scenario
    return scenario.with_tables(building=options.model_copy(update={"cooling_source": "auto"}))
