"""The `[building]` table of the `idf` emulator."""

import copy
import os
import re
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from cosim.dataframes import kept_file
from cosim.energyplus.model import wheel_models
from cosim.errors import suggest
from cosim.inputs.datasets import is_path
from cosim.inputs.scenario import Building
from cosim.section import InputFile, Section, beside_scenario

_OUR_COLUMNS = re.compile(
    r"time|fallback|perfect_forecast|unmet_hours|price_usd_per_kwh|zone_c|chilled_water_c|(battery|ice)_soc"
    r"|(grid|grid_limit|building|cooling|generation|converters|pv|ev|"
    r"(battery|ice)(_request)?|(ice_)?chiller_(cooling|electric))_kw"
)


def check_point_name(name: str, is_taken: bool = False) -> None:
    """It heads a CSV column, where a spreadsheet would run one that starts with = + - or @."""
    if not re.fullmatch(r"[^\W\d]\w*", name):
        raise ValueError(f"{name!r} cannot name a sensor or actuator. Use letters, then also digits and _.")
    if _OUR_COLUMNS.fullmatch(name) or is_taken:
        raise ValueError(f"'{name}' already names a column of the time series. Choose another name.")


class Sensor(Section):
    variable: str | None = None
    """An EnergyPlus output variable."""
    key: str | None = None
    """The object that the variable belongs to."""
    meter: str | None = None
    """In place of both, an EnergyPlus meter."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if [bool(self.variable), bool(self.key)] != [not self.meter] * 2:
            raise ValueError("needs either `variable` and `key`, or `meter` alone.")
        return self


class Actuator(Section):
    type: str
    """The EMS actuator's component type."""
    control: str
    """Its control type."""
    key: str
    """The name of the component."""


class OwnIdfOptions(Building):
    file: str
    """An IDF, epJSON or OSM file, or a DOE model from `cosim list`. From Python, it may be an eppy `IDF` object."""
    folder: InputFile | None = None
    """Where the files that the model refers to are. Without it, they are beside the model."""
    design_days: Literal["model", "weather"] = "model"
    """With `weather`, autosized equipment is sized from the DDY file beside the EPW, or else from the EPW's extremes. A
    model with no sizing period always is."""
    chilled_water_loop: str | None = None
    """The name of the `PlantLoop` that takes the ice tank."""
    sensors: dict[str, Sensor] = Field(default_factory=dict)
    actuators: dict[str, Actuator] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _save_eppy_object(cls, table: Any) -> Any:
        """As a file, it reaches worker processes, and the resolved scenario reads back."""
        if not isinstance(table, dict) or not hasattr(table.get("file"), "idfstr"):
            return table
        plain = copy.copy(table["file"])
        plain.outputtype = "nocomment"  # with comments, eppy takes a minute over a large model
        path = kept_file("model.idf", plain.idfstr())
        source = getattr(plain, "idfabsname", None) or getattr(plain, "idfname", None)
        folder = Path(source).parent if isinstance(source, str | os.PathLike) else Path()
        return {"folder": folder.resolve()} | table | {"file": str(path)}

    @field_validator("file", mode="before")
    @classmethod
    def _resolve(cls, file: Any, info: ValidationInfo) -> str:
        if not isinstance(file, str | os.PathLike):
            raise ValueError("must be a path, the name of a DOE model or an eppy IDF object.")
        text = str(os.fspath(file))
        path = beside_scenario(Path(text), info)
        names = {name.lower(): name for name in wheel_models()}
        if not path.is_file() and (name := names.get(text.lower().removesuffix(".idf"))):
            return name
        if not path.is_file() and not is_path(text):
            raise ValueError(f"unknown model '{text}'. {suggest(text, names.values())} A path to a file also works.")
        return str(path)

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for name in (*self.sensors, *self.actuators):
            check_point_name(name, is_taken=name in self.sensors and name in self.actuators)
        return self

    @property
    def path(self) -> Path:
        return wheel_models().get(self.file, Path(self.file))
