"""A building as one heat capacity behind one resistance: Hurwitz et al., equations 15-19."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cosim.arrays import Floats

# In milder months the sun and the people inside outweigh the walls.
_HEATING_MONTH_K = 5.0


@dataclass(frozen=True)
class FlexibleBuilding:
    capacity_kwh_per_k: float
    loss_kw_per_k: float
    setpoint_c: float
    flex_k: float
    """The whole width of the dead band, which is centred on the set point."""
    usage_share: float = 0.0
    """Of heating and cooling, lost through doors and windows while the building is in use."""
    usage_hours: tuple[float, float] = (8, 22)

    def delivered_share(self, times: pd.DatetimeIndex) -> Floats:
        hour = np.asarray(times.hour + times.minute / 60)
        in_use = (times.day_of_week < 5) & (hour >= self.usage_hours[0]) & (hour < self.usage_hours[1])
        return np.asarray(1 - self.usage_share * in_use)

    def next_c(self, indoor_c: Any, delivered_kw: Any, outdoor_c: Any, hours: float) -> Any:
        """It takes numbers or an optimiser's expressions."""
        return indoor_c + hours / self.capacity_kwh_per_k * (delivered_kw - self.loss_kw_per_k * (indoor_c - outdoor_c))

    def miss_k(self, indoor_c: float) -> float:
        return max(abs(indoor_c - self.setpoint_c) - self.flex_k / 2, 0.0)


def steady_state_loss_kw_per_k(heat_kw: "pd.Series[float]", outdoor_c: Floats, setpoint_c: float) -> float:
    """The paper's estimate: heat over temperature difference in each heating month, and then the mean of those."""
    table = pd.DataFrame({"heat_kw": heat_kw, "difference_k": setpoint_c - outdoor_c}).dropna()
    months = table.resample("MS").mean().query(f"difference_k > {_HEATING_MONTH_K}")
    if months.empty or months["heat_kw"].mean() <= 0:
        raise ValueError(f"it has no heated month that is {_HEATING_MONTH_K:g} K colder than the set point")
    return float((months["heat_kw"] / months["difference_k"]).mean())


def least_squares_fit(heat_kw: Floats, indoor_c: Floats, outdoor_c: Floats, hours: float) -> tuple[float, float, float]:
    """Capacity, loss and the root-mean-square error in kelvin. `indoor_c` is taken at each step's start.

    It fits the whole simulated course, because noise in the temperature biases a fit from step to step.
    """
    from scipy.optimize import least_squares  # slow to import, and seldom needed
    from scipy.signal import lfilter

    def misses_k(numbers: Floats) -> Floats:
        capacity, loss = np.exp(numbers[:2])
        kept = max(1 - hours * loss / capacity, 0.0)
        gains_k = np.r_[numbers[2], (hours / capacity * (heat_kw + loss * outdoor_c))[:-1]]
        return np.asarray(lfilter([1.0], [1.0, -kept], gains_k) - indoor_c)

    if len(indoor_c) < 10 or np.ptp(indoor_c) < 0.1 or not heat_kw.any():
        raise ValueError("the indoor temperature must move, and the heat with it, to show a heat capacity")
    loss_guess = np.abs(heat_kw).mean() / max(np.abs(indoor_c - outdoor_c).mean(), 0.1)
    best = least_squares(misses_k, [np.log(24 * loss_guess), np.log(loss_guess), indoor_c[0]])
    return float(np.exp(best.x[0])), float(np.exp(best.x[1])), float(np.sqrt(np.mean(best.fun**2)))
