"""What passes between the loop, a controller and an emulator."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.devices.campus.device import Campus
from cosim.devices.zone.device import Zone
from cosim.errors import RunError, SnapshotUnavailable
from cosim.exchange import Command, Reading
from cosim.inputs.scenario import Building, ControllerSettings, Scenario
from cosim.inputs.series import Series
from cosim.inputs.weather import Weather
from cosim.plant.plant import Plant
from cosim.tariff.rates import Rates
from cosim.timeline import Timeline

__all__ = [
    "Action",
    "Building",
    "Campus",
    "Command",
    "Controller",
    "ControllerSettings",
    "Emulator",
    "ExportsFmu",
    "FitsZone",
    "Floats",
    "Forecast",
    "History",
    "Observation",
    "Plant",
    "Rates",
    "Reading",
    "Restorable",
    "Scenario",
    "Setup",
    "SnapshotUnavailable",
    "Survey",
    "Timeline",
    "Weather",
    "WhatIf",
]


@dataclass(frozen=True, kw_only=True)
class Action:
    """What a controller asks for in the coming step. Power is positive when charging."""

    battery_kw: float = 0.0
    """Electric power at the meter's side of the converter."""
    ice_kw: float = 0.0
    """Cooling into the tank or, if negative, out of it to the building, in thermal kW."""
    grid_limit_kw: float | None = None
    """The battery charges less, or discharges, to keep the meter at or under this. So does added electric storage
    whose control is in `actuators`."""
    export_limit_kw: float | None = None
    """The same stores discharge less, to keep the site's export at or under this. With 0, they serve only the load."""
    heating_setpoint_c: float | None = None
    """Of the battery container, within the cells' range."""
    cooling_setpoint_c: float | None = None
    """Of the office's rooms while it is open, within its comfort band."""
    actuators: Mapping[str, float] = field(default_factory=dict)
    """By the names in `[building.actuators]` or `[converters]`, or an added device's controls, such as `NAME_kw`.

    One left out returns to the model's own control.
    """
    is_fallback: bool = False
    """The controller's own method failed in this step. Such steps are counted in `fallback_steps`."""


@dataclass(frozen=True, kw_only=True)
class Setup:
    """What a controller knows before the run. Arrays have one value for each scored step."""

    timeline: Timeline
    """The scored period. It has `start`, `steps`, `step_hours`, `steps_per_day` and `times`."""
    plant: Plant
    """The equipment. `plant.battery` and `plant.ice` have the keys of their tables, or are None."""
    rates: Rates
    """As they are known at the start. Prices that are published later arrive in `Observation.rates`."""
    emissions_usd_per_kwh: Floats
    """The value of the CO2 in a kWh bought."""
    settings: ControllerSettings
    """The `[controller]` table, with your own keys in `settings.options`."""
    holidays: frozenset[date] = frozenset()
    """The dates that the forecast treats as days off."""
    grid_limit_kw: float | None = None
    """The site's own limit, if it has one."""
    gas_usd_per_kwh: float = 0.0
    """With the price of its carbon."""
    forecast_sees_future: bool = False
    """Whether the forecast is a perfect one."""
    forecast_states_error: bool = False
    """Whether the forecast gives its own error."""


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """One value for each coming step, from the present one on."""

    load_kw: Floats
    """The building with idle storage."""
    other_kw: Floats
    """The same without the base chiller."""
    cooling_kw: Floats
    """The cooling load."""
    pv_kw: Floats
    """The PV output."""
    ev_kw: Floats
    """Like `pv_kw`, already part of `load_kw` and `other_kw`."""
    drybulb_c: Floats
    """The outdoor temperature."""
    wetbulb_c: Floats
    """The outdoor wet-bulb temperature."""
    error_kw: Floats
    """The standard error of `load_kw`, as far as the forecaster knows it."""
    price_usd_per_kwh: Floats
    """The energy price."""
    scenarios_kw: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """Equally likely courses of `load_kw`, one to a row."""


@dataclass(frozen=True, kw_only=True)
class History:
    """The last 90 days at most, those before the scored period included. It starts at a midnight."""

    rates: Rates
    """The tariff in those steps."""
    building_kw: Floats
    """The site's load without the battery."""
    other_kw: Floats
    """The same without the chillers."""
    cooling_kw: Floats
    """The cooling load."""
    wetbulb_c: Floats
    """The outdoor wet-bulb temperature."""


@dataclass(frozen=True, kw_only=True)
class WhatIf:
    """What a sequence of actions would lead to."""

    timeseries: pd.DataFrame
    """A row for each action, with the columns of the run's own time series."""
    cost_usd: float
    """The rise of the bill, with any new peak's demand charge, and the wear. What the stores hold is not valued."""
    state: Mapping[str, float]
    """Of every device after the last action, such as `battery_soc`."""


def _no_what_if(actions: Iterable[Action]) -> WhatIf:
    raise RunError(
        "what_if shows the true future, so a controller must declare it: set uses_what_if = True on its class or "
        "function. Its results are then labelled like those of a perfect forecast."
    )


@dataclass(frozen=True, kw_only=True)
class Observation:
    """What a controller knows at the start of a step."""

    step: int
    """Counted from 0 at the start of the scored period."""
    time: datetime
    """The start of the step, in local standard time."""
    price_usd_per_kwh: float
    """The energy price in the coming step."""
    battery_soc: float
    """The state of charge, as a fraction of the capacity that is left. It is 0 without a battery."""
    ice_soc: float
    """The same for the ice tank."""
    building_kw: float
    """The site's load without the battery, in the step that has just ended. It is 0 if there was none."""
    cooling_kw: float
    """The cooling load in that step."""
    peaks_kw: Mapping[str, float]
    """This month's peak so far under each demand charge, or its ratchet's floor if that is higher."""
    measurements: Mapping[str, float]
    """The emulator's own columns in the step that has just ended, and each added device's state."""
    forecast: Callable[[float], Forecast]
    """Takes a number of hours, and gives a `Forecast` that stops at the run's end."""
    history: Callable[[], History]
    """Gives the measured loads so far, as a `History`."""
    state: Mapping[str, float] = field(default_factory=dict)
    """The state of every device, by name."""
    rates: Rates | None = None
    """Those of the whole period as they are known now, if prices are not all known at the start."""
    battery_health: float = 1.0
    """The share of the battery's `energy_kwh` that ageing has left."""
    what_if: Callable[[Iterable[Action]], WhatIf] = _no_what_if
    """Tries an action for each coming step on a branch of the run. The controller must set `uses_what_if = True`."""


class Controller(Protocol):
    """Built once for each run, and then asked for an action at every step."""

    def __init__(self, setup: Setup) -> None: ...

    def control(self, observation: Observation) -> Action: ...


@dataclass(frozen=True, kw_only=True)
class Survey:
    """What an emulator knows of its building before any run."""

    history_days: int
    """How many days it can run before the scored period."""
    peak_cooling_kw: float | None = None
    """None if there is no chiller that ice could relieve."""
    storage_adds_load: bool = False
    """Even idle storage draws power, as a container's heater does."""
    setpoint_range_c: tuple[float, float] | None = None
    """Where a controller may move the heating set point. An emulator that `FitsZone` lets the MPC plan it."""
    cooling_range_c: tuple[float, float] | None = None
    """The same for the cooling set point."""
    floor_area_m2: float | None = None
    actuators: tuple[str, ...] = ()
    """The names that `Action.actuators` may use."""
    campus: Campus | None = None
    holidays: frozenset[date] = frozenset()
    notes: tuple[str, ...] = ()
    input_hashes: Mapping[str, str] = field(default_factory=dict)
    engine_version: str | None = None
    takes_chilled_water_stores: bool = False
    """It serves each `plant.chilled_water_stores` through `Command.actuators` and `Reading.extras`."""
    idle_storage_is_inert: bool = False
    """With the baseline's chiller and idle storage it meters just what the baseline does, so no run need show that."""
    is_recorded: bool = False
    """Its load is that of its files alone, so steps shorter than theirs show nothing more."""
    repeated_days: int = 0
    """How many days of the period are copies of others, because its data lacks them."""
    peak_cooling_is_foreseen: bool = False
    """`peak_cooling_kw` comes from the loads of the scored period or later, so the chiller's rating tells of them."""
    keeps_public_holidays: bool = False
    """A real building, whose country the weather file tells if the scenario does not."""
    warnings: tuple[str, ...] = ()
    """Signs that an input is wrong, such as weather that does not explain the load."""
    series: tuple[Series, ...] = field(default=(), repr=False, compare=False)
    """What it read from the user's files, the electric load first."""
    actuator_ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """For those of `actuators` that have one. A value outside it is clipped."""


class Emulator(Protocol):
    """One instance serves one run."""

    Options: ClassVar[type[Building]]

    def __init__(self, scenario: Scenario, weather: Weather | None) -> None: ...

    def survey(self) -> Survey: ...

    def start(self, timeline: Timeline, plant: Plant, wetbulb_c: Floats) -> None:
        """`timeline` includes the days of history, and `wetbulb_c` has a value for each of its steps."""

    def step(self, command: Command) -> Reading:
        """Run one step of the timeline."""

    def finish(self) -> dict[str, Any]:
        """Called after the last step. What it returns goes into the run's `details`.

        A list of sentences under "warnings" is shown with the result. An outside client may end a run before its
        timeline does.
        """

    def close(self) -> None:
        """Called at the end of every run, whole or not."""


@runtime_checkable
class Restorable(Protocol):
    """An emulator that can save its state. Any other is restored by repeating its steps from the start.

    Its own class must define `snapshot`, since an inherited one would not know of a subclass's state. Either method
    may raise `SnapshotUnavailable`, and the steps are then repeated.
    """

    def snapshot(self) -> Any:
        """Its state between two steps. If that has a `close` method, it is called once the state is not needed."""

    def restore(self, snapshot: Any) -> None:
        """It may be called many times with one snapshot, and also after `finish` and `close`."""


@runtime_checkable
class FitsZone(Protocol):
    """An emulator that can give a linear model of how its building answers a moved set point."""

    def fit_zone(self, plant: Plant) -> Zone: ...


@runtime_checkable
class ExportsFmu(Protocol):
    """An emulator that `export_fmu` can wrap."""

    @staticmethod
    def fmu_points() -> tuple[list[str], list[str]]:
        """The FMU's inputs, and its outputs besides `building_kw` and `unmet_hours`."""
