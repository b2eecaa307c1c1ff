"""How a building answers a moved set point: a small linear model, fitted to EnergyPlus."""

from collections.abc import Set
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from cosim.arrays import Bools, Floats

OPEN_HOURS = (6, 21)
"""On workdays, in standard time: the office is open then whether or not its clocks have gone forward."""

_MASS_HOURS = (0.5, 1, 1.5, 2, 3, 4, 6, 9, 14, 24)


@dataclass(frozen=True)
class Zone:
    """A lift is kelvin from the usual set point, in the direction that costs power.

    Each step, the mass's lift moves `mass_share` of the way to the air's.
    """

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

    def extra_kw(self, lift_k: Any, last_lift_k: Any, mass_lift_k: Any) -> Any:
        """What holds the air at `lift_k` for a step. It takes numbers or an optimiser's expressions."""
        stored_kw = self.quick_kw_per_k * (lift_k - last_lift_k) + self.slow_kw_per_k * (lift_k - mass_lift_k)
        return self.loss_kw_per_k * lift_k + stored_kw


class ZoneState:
    def __init__(self, zone: Zone) -> None:
        self._zone = zone
        self.lift_k = self.mass_lift_k = 0.0

    def follow(self, lift_k: float) -> float:
        """Takes the step that has just ended, and returns its extra power."""
        extra_kw = float(self._zone.extra_kw(lift_k, self.lift_k, self.mass_lift_k))
        self.lift_k = lift_k
        self.mass_lift_k += self._zone.mass_share * (lift_k - self.mass_lift_k)
        return extra_kw


def open_steps(times: pd.DatetimeIndex, holidays: Set[date]) -> Bools:
    workday = (times.day_of_week < 5) & ~times.normalize().isin(pd.to_datetime(list(holidays)))
    return np.asarray(workday & (times.hour >= OPEN_HOURS[0]) & (times.hour < OPEN_HOURS[1]))


def pulses(levels: Floats, steps_per_day: int, random: np.random.Generator) -> Floats:
    """As many steps as levels, each level held for up to eight hours."""
    return np.repeat(levels, random.integers(1, steps_per_day // 3, len(levels)))[: len(levels)]


def fit_zone(lift_k: Floats, extra_kw: Floats, hours: float, scale: Floats | float = 1.0) -> Zone:
    """From the difference between two runs in the same weather, one with a varied set point.

    The last third is held out. `scale` multiplies the model's power, and a step where it is 0 does not count.
    """
    from scipy.optimize import nnls  # slow to import, and seldom needed
    from scipy.signal import lfilter

    is_early = np.arange(len(lift_k)) < len(lift_k) * 2 // 3
    fitted, held_out = is_early & (scale > 0), ~is_early & (scale > 0)

    def fit(mass_hours: float, terms_used: int) -> tuple[float, list[float], float, float]:
        share = 1 - np.exp(-hours / mass_hours)
        mass_k = lfilter([0, share], [1, share - 1], lift_k)
        terms = np.column_stack([lift_k, np.diff(lift_k, prepend=0), lift_k - mass_k])[:, :terms_used]
        terms = terms * np.reshape(scale, (-1, 1))
        weights, miss = nnls(terms[fitted], extra_kw[fitted])
        error = np.linalg.norm((terms @ weights - extra_kw)[held_out]) / (np.linalg.norm(extra_kw[held_out]) + 1e-9)
        return miss, weights.tolist(), float(share), float(error)

    _, (loss, quick, slow), share, error_share = min(fit(mass_hours, 3) for mass_hours in _MASS_HOURS)
    return Zone(loss, quick, slow, share, error_share, fit(1, 2)[3])
