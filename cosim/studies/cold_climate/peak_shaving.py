"""The smallest battery that holds a grid limit: Olis et al., equations 1-3."""

from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq

from cosim.arrays import Floats
from cosim.devices.battery.device import Battery
from cosim.devices.blocks import Block
from cosim.devices.window import Window
from cosim.optimize.dispatch import Dispatch, Horizon, device_terms
from cosim.optimize.solver import Solver
from cosim.optimize.tariff import whole_period_tariff
from cosim.plant.plant import Plant
from cosim.tariff.rates import Rates

# Of plans that cost the same, take the one that keeps the battery fullest. Without this the heat
# profile, and with it the size, would wander from round to round.
_HOLDING_SHARE = 1e-3


@dataclass(frozen=True)
class Design:
    energy_kwh: float
    power_kw: float
    battery_kw: Floats
    start_soc: float


def lowest_limit_kw(load_kw: Floats, battery: Battery) -> float:
    """With a battery of any size, what is left under the limit must refill what was taken above it."""
    round_trip = battery.charge_efficiency * battery.discharge_efficiency

    def surplus_kw(limit_kw: float) -> float:
        return float(round_trip * np.maximum(limit_kw - load_kw, 0).sum() - np.maximum(load_kw - limit_kw, 0).sum())

    return float(brentq(surplus_kw, load_kw.min() - 1, load_kw.max() + 1))


class PeakShavingLp:
    """Minimises capital plus the period's energy cost. As in the paper, demand is charged at the limit."""

    def __init__(self, battery: Battery, rates: Rates, limit_kw: float, usd_per_kwh: float, usd_per_kw: float) -> None:
        steps = len(rates.times)
        self._energy_kwh, self._power_kw, load_kw = cp.Variable(), cp.Variable(), cp.Parameter(steps)
        plant, sizes = Plant(battery=battery), {"battery_kwh": self._energy_kwh, "battery_kw": self._power_kw}
        terms = device_terms({}, Window.over(rates, "sizing", plant, is_cycle=True))
        tariff = whole_period_tariff(replace(rates, demand=()), rates.price_usd_per_kwh, 0.0)
        dispatch = Dispatch(plant, Horizon(load_kw, None, terms, tariff), sizes)
        self._store = store = dispatch.stores["battery"]
        # Free capacity would have no smallest size.
        usd_per_kwh, usd_per_kw = max(usd_per_kwh, 1.0), max(usd_per_kw, 1.0)
        capital_usd = usd_per_kwh * self._energy_kwh + usd_per_kw * self._power_kw
        holding_usd = _HOLDING_SHARE * usd_per_kwh / steps * cp.sum(store.stored_kwh)
        served_kw = cp.Parameter(steps)
        dispatch.include(
            Block(capital_usd - holding_usd, [dispatch.meter.grid_kw <= limit_kw, store.discharge_kw <= served_kw])
        )
        self.solver = Solver(dispatch.problem, [load_kw, served_kw])

    def size(self, load_kw: Floats) -> Design:
        """The battery serves the site and does not export, so no export rate can make it grow without end."""
        solution = self.solver.solve([load_kw, np.maximum(load_kw, 0)])
        energy_kwh, power_kw = (max(float(solution[size][0]), 0.0) for size in (self._energy_kwh, self._power_kw))
        start_soc = float(solution[self._store.stored_kwh][-1]) / energy_kwh if energy_kwh > 1e-9 else 0.0
        return Design(energy_kwh, power_kw, self._store.power_kw(solution), start_soc)
