"""When shifting and shaving pay at all: equations 3.7 and 4.1-4.6."""

import math


def hybrid_efficiency(battery_share: float, battery_efficiency: float, thermal_efficiency: float) -> float:
    """Equation 3.7, for the battery's share of the discharged energy."""
    return battery_share * battery_efficiency + (1 - battery_share) * thermal_efficiency


def shifting_pays(low_usd_per_kwh: float, high_usd_per_kwh: float, efficiency: float) -> bool:
    """Equations 4.1 and 4.2."""
    return low_usd_per_kwh < efficiency * high_usd_per_kwh and low_usd_per_kwh < high_usd_per_kwh


def longest_shaving_hours(demand_usd_per_kw: float, energy_usd_per_kwh: float, efficiency: float) -> float:
    """Equation 4.6: with more hours of discharge in a month, the losses cost more than a kW saves."""
    loss_usd_per_kwh = energy_usd_per_kwh * (1 / efficiency - 1)
    return demand_usd_per_kw / loss_usd_per_kwh if loss_usd_per_kwh > 0 else math.inf
