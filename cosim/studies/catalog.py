"""`list` and `new`."""

from importlib.resources import files
from pathlib import Path

import pandas as pd

from cosim import registry
from cosim.arguments import checking_types
from cosim.energyplus.model import wheel_models
from cosim.errors import InputError, suggest
from cosim.files import PathLike, read_text, write_whole
from cosim.inputs.datasets import WEATHER_NAMES, WHEEL_WEATHER
from cosim.inputs.scenario_file import bundled_scenarios, read_toml


def list_names() -> pd.DataFrame:
    """Every scenario, controller, forecaster, emulator, device, DOE model and weather file that has a name."""
    rows = [("scenario", name, read_toml(path)["description"]) for name, path in bundled_scenarios().items()]
    kinds: tuple[registry.Kind, ...] = ("controller", "forecaster", "emulator", "device")
    for kind in kinds:
        for name, point in registry.registered(kind).items():
            rows.append((kind, name, (point.load().__doc__ or "").strip().split("\n")[0]))
    for name in wheel_models():
        rows.append(
            ("model", name, "90.1-2019 prototype" if name.startswith("ASHRAE901") else "2004 reference building")
        )
    for name in WEATHER_NAMES:
        rows.append(("weather", name, "installed" if name in WHEEL_WEATHER else "downloaded on first use"))
    return pd.DataFrame(rows, columns=["kind", "name", "description"])


@checking_types
def new(path: PathLike = "scenario.toml", template: str = "office-chicago") -> Path:
    """Write a copy of a bundled scenario to edit or, to a `.py` path, an example controller.

    `template` names the bundled scenario. The result is the path that was written.
    """
    target = Path(path).expanduser()
    if target.is_dir():
        target /= "scenario.toml"
    if not target.suffix:
        target = target.with_suffix(".toml")
    if target.exists():
        raise InputError(f"{target} exists already. Choose another name.")
    bundled = bundled_scenarios()
    if template not in bundled:
        raise InputError(f"No bundled scenario is called '{template}'. {suggest(template, bundled)}")
    source = Path(str(files("cosim.controllers") / "example.py")) if target.suffix == ".py" else bundled[template]
    try:
        write_whole(target, read_text(source))
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror}).") from None
    return target
