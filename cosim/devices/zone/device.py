"""How a building answers a moved set point: a small model, fitted to EnergyPlus."""

from collections.abc import Mapping, Set
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cosim.arrays import Bools
from cosim.devices.device import Device, Request, Row, Sizes, State, Step
from cosim.devices.window import Data

if TYPE_CHECKING:
    from cosim.devices.blocks import Block

OPEN_HOURS = (6, 21)
"""On workdays, in standard time: the office is open then whether or not its clocks have gone forward."""
PACE_K_PER_HOUR = 0.8
"""Of an office's set point. A faster move opens every damper at once, and the surge is far beyond the model."""

_CLOCK = "building_minute_of_day"


@dataclass(frozen=True)
class ZoneTerms:
    carry: Data
    start_lift_k: Data  # in the step where `carry` is 0, else 0
    start_mass_lift_k: Data
    is_free: Data  # 1 where the set point may move
    scale: Data  # of the model's power
    least_kw: Data  # below zero: the most that coasting can save
    most_kw: Data
    # The rest are for a building that people work in.
    pace_k: Data = None  # the most that the set point moves in a step
    is_today: Data = None
    banked_k: Data = None  # the sum of today's lifts so far. Each day's stays above zero: no warmer on average
    owed_usd_per_k: Data = None


@dataclass(frozen=True)
class Zone(Device):
    """A lift is kelvin from the usual set point, in the direction that costs power.

    Each step, the mass's lift moves `mass_share` of the way to the air's. The controller that moves the set point
    supplies the `ZoneTerms`, so the ideal and the sizing leave this device out.
    """

    name = "building"
    title = "Building"
    needs_even_steps = True

    loss_kw_per_k: float
    quick_kw_per_k: float
    slow_kw_per_k: float
    mass_share: float
    error_share: float
    """The root-mean-square error on steps left out of the fit, over that of predicting no change."""
    first_order_error_share: float
    """The same for a model without the mass, as Hurwitz et al. have it."""
    usual_c: float = 0.0
    lift_range_k: tuple[float, float] = (0.0, 0.0)
    heater_kw: float | None = None
    """None for a building that is cooled."""
    usual_cooling_kw: float = 1.0
    """In a cooled building the extra power grows with the cooling load, and the model holds at this one."""
    bend_kw_per_k: float = 0.0
    """Fan power is convex in the air flow, so a move either way draws this much more than a straight line says."""
    gain_by_hour: tuple[float, ...] = ()
    """Of a cooled building, whose answer is stronger while more people are in."""

    def scale(self, hour_of_day: Any, cooling_kw: Any) -> Any:
        """Of a cooled building's extra power. It takes numbers or arrays."""
        gain = np.take(self.gain_by_hour, hour_of_day) if self.gain_by_hour else 1.0
        return gain * load_scale(cooling_kw, self.usual_cooling_kw)

    @property
    def doubt_kw_per_k(self) -> float:
        """A cooled building's model is rough, so a plan is charged its error for a move either way."""
        return self.is_cooled * self.error_share * self.loss_kw_per_k

    def extra_kw(self, lift_k: Any, last_lift_k: Any, mass_lift_k: Any) -> Any:
        """What holds the air at `lift_k` for a step, but for the bend. It takes numbers or an optimiser's terms."""
        stored_kw = self.quick_kw_per_k * (lift_k - last_lift_k) + self.slow_kw_per_k * (lift_k - mass_lift_k)
        return self.loss_kw_per_k * lift_k + stored_kw

    @property
    def is_cooled(self) -> bool:
        """Its cooling set point moves. Otherwise it is an enclosure with a heater."""
        return self.heater_kw is None

    def next_mass_lift_k(self, mass_lift_k: Any, lift_k: Any) -> Any:
        return mass_lift_k + self.mass_share * (lift_k - mass_lift_k)

    def initial(self, measured: Mapping[str, float]) -> State:
        return dict.fromkeys(("building_lift_k", "building_mass_lift_k", _CLOCK), 0.0) if self.is_cooled else {}

    def advance(self, state: State, request: Request, step: Step) -> tuple[State, Row]:
        if not self.is_cooled:
            return {}, {}
        lift_k = self._lift_k(step)
        mass_lift_k = self.next_mass_lift_k(state["building_mass_lift_k"], lift_k)
        minutes = (state[_CLOCK] + round(60 * step.hours)) % (24 * 60)
        return {"building_lift_k": lift_k, "building_mass_lift_k": mass_lift_k, _CLOCK: minutes}, {}

    def metered_kw(self, state: State, step: Step) -> float:
        if not self.is_cooled:
            return 0.0
        lift_k, scale = self._lift_k(step), self.scale(int(state[_CLOCK] // 60), step.reading.cooling_kw)
        linear_kw = self.extra_kw(lift_k, state["building_lift_k"], state["building_mass_lift_k"])
        return float((linear_kw + self.bend_kw_per_k * abs(lift_k)) * scale * step.reading.extras["is_open"])

    def _lift_k(self, step: Step) -> float:
        return self.usual_c - step.reading.extras["cooling_setpoint_c"]

    def block(self, terms: ZoneTerms, sizes: Sizes) -> "Block":
        from cosim.devices.zone.constraints import ZoneBlock

        return ZoneBlock(self, terms)


def load_scale(cooling_kw: Any, usual_cooling_kw: float) -> Any:
    """The extra power grows more slowly than the cooling load, since much of it is the fans'."""
    return np.sqrt(np.maximum(cooling_kw, 0) / usual_cooling_kw)


def open_steps(times: pd.DatetimeIndex, holidays: Set[date]) -> Bools:
    workday = (times.day_of_week < 5) & ~times.normalize().isin(pd.to_datetime(list(holidays)))
    return np.asarray(workday & (times.hour >= OPEN_HOURS[0]) & (times.hour < OPEN_HOURS[1]))
