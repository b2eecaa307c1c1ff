"""The scenario: everything that a study needs to know. docs/keys.md is made from the keys' docstrings."""

import re
from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    SerializeAsAny,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from cosim import registry
from cosim.devices.battery.device import Battery
from cosim.devices.campus.converter import Converter
from cosim.devices.campus.device import FLOWS
from cosim.devices.catalog import device_class
from cosim.devices.chiller.device import Chiller
from cosim.devices.device import Device
from cosim.devices.ice.device import IceTank
from cosim.devices.store import Store
from cosim.errors import InputError, suggest
from cosim.inputs.datasets import is_path, weather_name
from cosim.inputs.emissions import Emissions
from cosim.inputs.public_holidays import check_country
from cosim.inputs.site_parts import Ev, Pv
from cosim.inputs.tariff_source import TariffSource
from cosim.inputs.weather_dataframe import weather_as_file
from cosim.section import Positive, Section, Size, beside_scenario, explain
from cosim.studies.campus.keys import CampusCases
from cosim.studies.cold_climate.keys import Iteration
from cosim.studies.hybrid.keys import Hybrid
from cosim.studies.sizing.keys import Sizing
from cosim.tariff.gas import Gas
from cosim.timeline import StepMinutes, Timeline
from cosim.units import UnitSystem, same_quantity
from cosim.user_code import is_python_file
from cosim.zones import ZoneName

FORMAT = 1
STORES = ("battery", "ice", "building")
_COLUMN_STEMS = (
    "grid",
    "grid_limit",
    "export_limit",
    "building",
    "battery",
    "battery_request",
    "converters",
    "load",
    "pv",
    "ev",
)


class Period(Section):
    open_keys = ("step_minutes",)

    start: Annotated[date, Field(ge=date(1901, 1, 1), le=date(2180, 1, 1))] = date(2017, 7, 1)
    """The first day that is scored. Its year sets the days of the week."""
    days: Annotated[int, Field(ge=1, le=3660)] = 31
    """The number of days that are scored."""
    step_minutes: StepMinutes = 15
    """The length of a control step. Without it, the step is 15 minutes, or shorter if the data and the tariff's demand
    window need that."""
    history_days: Annotated[int, Field(ge=0, le=90)] = 21
    """Days that run first with idle storage, for controllers to learn from. They are not scored. A replay uses as many
    as its file has."""

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.start, self.days, self.step_minutes)

    def history_steps_in(self, timeline: Timeline) -> int:
        """How many of the timeline's steps lead up to this period. It has none if it ends before the period."""
        days = (self.start - timeline.start).days
        return days * timeline.steps_per_day if 0 < days < timeline.days else 0


class Site(Section):
    weather: str | tuple[str, ...] | None = None
    """A name from `cosim list`, an EPW, NSRDB or PVGIS file, or a list of files of actual years. Every EnergyPlus
    building needs it."""
    time_zone: ZoneName | None = None
    """The site's zone, such as `America/Chicago`. Without it, the zone comes from the load file or the weather."""
    grid_limit_kw: Size | None = None
    """The most that the site may draw. The built-in controllers try to hold it, and a run that exceeds it has a
    breach."""
    country: Annotated[str, AfterValidator(check_country)] | None = None
    """An ISO 3166 code such as `DE` or `US-CA`. The forecast treats its public holidays as days off. They do not change
    the tariff or a simulated building."""

    @field_validator("weather", mode="before")
    @classmethod
    def _resolve(cls, weather: Any, info: ValidationInfo) -> str | tuple[str, ...] | None:
        if weather is None:
            return None
        weather = weather_as_file(weather)
        given = list(map(weather_as_file, weather)) if isinstance(weather, list | tuple) else [weather]
        if not given or not all(isinstance(one, str | Path) for one in given):
            raise ValueError(f"must be a name, a path or a list of paths, not {weather!r:.60}.")
        try:
            found = [
                str(beside_scenario(Path(one), info)) if is_path(one) else weather_name(one) for one in map(str, given)
            ]
        except InputError as error:
            raise ValueError(str(error)) from None
        return found[0] if len(found) == 1 else tuple(found)

    @property
    def weather_sources(self) -> tuple[str, ...]:
        """The names or paths in `weather`, however many."""
        return (self.weather,) if isinstance(self.weather, str) else self.weather or ()


class Building(Section):
    """An emulator with keys of its own subclasses this, as its `Options`."""

    emulator: str = "large-office"
    """What stands for the building: `large-office`, `container`, `replay`, `idf`, `fmu` or `campus`."""


def _check_stores(use: str) -> str:
    if unknown := sorted(set(use.split("+")).difference(STORES)):
        raise ValueError(f"joins kinds of storage with +; '{unknown[0]}' is none. {suggest(unknown[0], STORES)}")
    return use


class ControllerSettings(Section):
    name: str = "mpc"
    """A name from `cosim list`, or a `.py` file."""
    forecast: str = "learned"
    """`learned`, `persistence`, `perfect`, or a `.py` file with a forecaster of your own."""
    horizon_hours: Annotated[float, Field(ge=1, le=168)] = 24
    """How far ahead the MPC plans."""
    exact_hours: Annotated[float, Field(ge=0, le=168)] = 0
    """How far ahead the MPC keeps on/off decisions binary. Those of the coming step always are."""
    time_limit_s: Annotated[float, Field(ge=0, le=3600)] = 10
    """The solver's time for one step. If it has no solution by then, a rule takes the step."""
    hang_limit_s: Positive | None = None
    """The longest that your own controller or forecaster may take for its import, its set-up or one step. Without it
    there is no limit."""
    caution: Annotated[float, Field(ge=0, le=5)] = 0.3
    """The margin that the MPC keeps below its planned peak, in standard errors of the forecast."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Sets the random error of the weather forecast."""
    use: Annotated[str, AfterValidator(_check_stores)] = "battery+ice"
    """The storage that this controller may use: any of `battery`, `ice` and `building`, joined by `+`. `building` is
    the office's thermal mass. Devices from other packages are always included."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Any settings for your own controller or forecaster."""

    @field_validator("name")
    @classmethod
    def _resolve(cls, name: str, info: ValidationInfo) -> str:
        return str(beside_scenario(Path(name), info)) if is_python_file(name) else name

    @field_validator("forecast")
    @classmethod
    def _find_forecaster(cls, name: str, info: ValidationInfo) -> str:
        if is_python_file(name):
            return str(beside_scenario(Path(name), info))
        if name not in (known := registry.registered("forecaster")):
            raise ValueError(f"unknown forecaster '{name}'. {suggest(name, known)} A path to a .py file also works.")
        return name


class Scenario(Section):
    """A checked scenario. `load_scenario` makes one from a bundled name, a file or a dict.

    A device from another package has a table under its own name, beside the fields.
    """

    model_config = ConfigDict(extra="allow")

    format: int = FORMAT
    """The version of the file format. Every later release opens format 1."""
    name: str = "scenario"
    """The name that reports show. Without it, the file's name is used."""
    description: str = ""
    """Free text."""
    display_units: UnitSystem = "si"
    """With `ip`, reports show cooling in tons and ton-hours, and temperatures in °F. Files stay in SI."""
    period: Period = Period()
    site: Site = Site()
    building: SerializeAsAny[Building] = Field(default_factory=dict, validate_default=True)
    tariff: TariffSource
    pv: Pv | None = None
    ev: Ev | None = None
    emissions: Emissions = Emissions()
    battery: Battery | None = None
    ice: IceTank | None = None
    chiller: Chiller = Chiller()
    converters: dict[str, Converter] = Field(default_factory=dict)
    gas: Gas | None = None
    controller: ControllerSettings = ControllerSettings()
    sizing: Sizing | None = None
    hybrid: Hybrid | None = None
    iteration: Iteration | None = None
    campus: CampusCases | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_format(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("format", FORMAT) != FORMAT:
            raise ValueError(f"format is {table['format']!r}, and this cosim reads format {FORMAT}. Upgrade cosim.")
        return table

    @classmethod
    def _further_keys(cls) -> Collection[str]:
        return registry.registered("device").keys() - cls.model_fields.keys()

    @model_validator(mode="before")
    @classmethod
    def _read_devices(cls, table: Any, info: ValidationInfo) -> Any:
        """Beside `[sizing]`, a store need not state its sizes. An added device checks its own keys."""
        if not isinstance(table, dict):
            return table
        table = dict(table)
        for name in registry.registered("device").keys() & table.keys():
            kind = device_class(name)
            if isinstance(table[name], dict) and issubclass(kind, Store) and isinstance(table.get("sizing"), dict):
                keys = [spec.key for spec in kind.size_specs.values()]
                unstated = [key for key in keys if not any(same_quantity(key, str(one)) for one in table[name])]
                assets = re.findall(r"[\w-]+", str(table["sizing"].get("assets", "battery ice")))
                if name in assets or unstated == keys:
                    table[name] = dict.fromkeys(unstated, 0) | table[name]
            if name in cls._further_keys() and table[name] is not None:
                try:
                    table[name] = kind.model_validate(table[name], context=info.context)
                except ValidationError as error:
                    raise ValueError(explain(error, name)) from None
        return table

    @field_validator("building", mode="before")
    @classmethod
    def _read_emulator_options(cls, table: Any, info: ValidationInfo) -> Any:
        if not isinstance(table, dict):
            return table
        try:
            emulator = registry.find("emulator", str(table.get("emulator", Building().emulator)))
        except InputError as error:
            raise ValueError(str(error)) from None
        return emulator.Options.model_validate(table, context=info.context)

    @field_validator("converters")
    @classmethod
    def _check_converter_names(cls, converters: dict[str, Converter]) -> dict[str, Converter]:
        if taken := {*FLOWS, *_COLUMN_STEMS} & set(converters):
            raise ValueError(f"'{min(taken)}' already names a column of the results. Choose another name.")
        return converters

    @property
    def added_devices(self) -> dict[str, Device]:
        """Those from other packages, by name."""
        return {name: device for name, device in (self.model_extra or {}).items() if device is not None}

    def with_step(self, minutes: int) -> Self:
        return self.with_tables(period=self.period.model_copy(update={"step_minutes": minutes}))

    def with_tables(self, **tables: Section | None) -> Self:
        """A copy with some tables replaced."""
        return self.model_copy(update=tables)
