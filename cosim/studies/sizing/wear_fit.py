"""A battery's life-cycle cost as the optimiser can hold it: linear in its size and in the energy that it gives."""

from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats
from cosim.devices.battery.device import Battery
from cosim.studies.sizing.cash_flow import Purchase, annuity_usd
from cosim.studies.sizing.keys import Sizing
from cosim.studies.sizing.life import BatteryLife

_SHALLOWER = 0.7
_SAME_SHARE = 0.02  # of the yearly cost: two fits that differ by less lead to the same design


@dataclass(frozen=True)
class WearFit:
    health: float
    """At which the optimiser plans: the mean, weighted as savings are, or the lowest if a grid limit must hold."""
    yearly_usd_per_kwh: float
    """Of the capacity at that health."""
    wear_share: float
    """For `battery.ageing`: it prices each kWh discharged."""
    cycling_usd_per_kwh: float
    """What the fitted use would cost a year for each kWh of capacity, at a `wear_share` of 1."""

    def is_like(self, other: "WearFit") -> bool:
        cycling_usd = self.cycling_usd_per_kwh
        change_usd = abs(self.yearly_usd_per_kwh - other.yearly_usd_per_kwh)
        change_usd += abs(self.wear_share - other.wear_share) * cycling_usd
        return change_usd <= _SAME_SHARE * (self.yearly_usd_per_kwh + self.wear_share * cycling_usd)


def usual_soc(battery: Battery) -> Floats:
    """A first guess at the use, by the hour: one cycle a day through half of the range."""
    return battery.min_soc + (battery.max_soc - battery.min_soc) * (0.25 + np.abs(np.arange(24) / 12 - 1) / 2)


def fit_wear(battery: Battery, terms: Sizing, soc: Floats, step_hours: float, holds_limit: bool) -> WearFit:
    """A line through the cost at this use, and at the same cycles made shallower as a larger battery makes them."""
    assert battery.ageing
    ageing, price_usd = battery.ageing, terms.battery_usd_per_kwh

    def health_and_cost(use: Floats) -> tuple[float, float]:
        life = BatteryLife.under(use, step_hours, ageing, terms)
        health = float(life.monthly_health(terms).min()) if holds_limit else life.mean_health(terms)
        return health, annuity_usd(terms, Purchase(price_usd, price_usd, ageing.cells_usd_per_kwh, life.years)) / health

    health, cost_usd = health_and_cost(soc)
    lighter_usd = health_and_cost(soc.mean() + _SHALLOWER * (soc - soc.mean()))[1]
    cycles = float(np.maximum(np.roll(soc, 1) - soc, 0).mean()) * 8760 / step_hours
    full_usd = cycles * battery.discharge_efficiency * battery.with_ageing(wear_share=1.0).wear_usd_per_kwh
    # However fast cycling wears it, a battery's size costs something.
    cycling_usd = min(max(cost_usd - lighter_usd, 0.0) / (1 - _SHALLOWER), 0.9 * cost_usd)
    share = round(cycling_usd / full_usd, 3) if full_usd else 1.0
    return WearFit(health, cost_usd - share * full_usd, share, full_usd)
