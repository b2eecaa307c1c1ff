"""A year's results for many mixes at once (sections 4.2.3 and 4.3), and sizes for a target (section 4.2.2)."""

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.studies.hybrid.costs import Costs
from cosim.studies.hybrid.dispatch import shifting_steps
from cosim.studies.hybrid.keys import Hybrid
from cosim.studies.hybrid.limits import hybrid_efficiency
from cosim.studies.hybrid.search import lowest_levels
from cosim.studies.hybrid.site import Site, Stores
from cosim.tariff.bill import before_minimums_usd, demand_cost_usd, with_minimums_usd

_ENDLESS_DAYS = 3


def annual_table(site: Site, stores: Stores, times_per_year: float, costs: Costs) -> pd.DataFrame:
    """One row for each mix. The rates are those of a whole year already."""
    settings = stores.settings
    gross_usd, refill_usd, use = _shaving(site, stores) if site.counts.any() else _shifting(site, stores)
    energy_kwh, highest_kw, running_hours = use
    battery_share = energy_kwh[0] / np.maximum(energy_kwh.sum(axis=0), 1e-12)
    efficiency = np.vectorize(hybrid_efficiency)(
        battery_share, settings.battery_efficiency, settings.thermal_efficiency
    )
    utility_usd = _kept_usd(site, gross_usd - refill_usd / efficiency)  # equation 4.7
    cycles = times_per_year * energy_kwh[0] / np.maximum(stores.battery_kwh, 1e-12)
    annuity_usd = costs.annuity_usd(stores.battery_kwh, stores.thermal_kwh, settings.battery_c_rate, cycles)
    table = {
        "battery_kwh": stores.battery_kwh,
        "thermal_kwh": stores.thermal_kwh,
        "utility_savings_usd": utility_usd,
        "annualised_savings_usd": utility_usd - annuity_usd,
    }
    for row, (name, size_kwh) in enumerate((("battery", stores.battery_kwh), ("thermal", stores.thermal_kwh))):
        per_kwh = 1 / np.where(size_kwh > 0, size_kwh, np.nan)
        table[f"{name}_cycles"] = energy_kwh[row] * per_kwh * times_per_year
        table[f"{name}_highest_c_rate"] = highest_kw[row] * per_kwh
        table[f"{name}_mean_c_rate"] = energy_kwh[row] / np.maximum(running_hours[row], 1e-12) * per_kwh
    return pd.DataFrame(table | {"npv_usd": costs.present_usd(table["annualised_savings_usd"])})


def _kept_usd(site: Site, monthly_usd: Floats) -> Floats:
    """The year's saving, less what minimum charges take back."""
    if not site.rates.has_minimum:
        return np.asarray(monthly_usd.sum(axis=0))
    charges_usd = before_minimums_usd(site.load_kw, site.rates)[:, None]
    return with_minimums_usd(charges_usd, site.rates) - with_minimums_usd(charges_usd - monthly_usd, site.rates)


def _demand_savings_usd(site: Site, level_kw: Floats) -> Floats:
    """By month and mix, through the shaved charge's tiers and ratchet if it has any."""
    charge = site.charge
    if charge is None or charge.schedule is None or not (charge.schedule.is_tiered or charge.ratchet):
        usd_per_kw = site.by_month(site.demand_usd_per_kw).max(axis=0)
        return np.asarray(usd_per_kw[:, None] * (site.peaks_kw[:, None] - level_kw))
    after_usd = np.column_stack([demand_cost_usd(charge, site.rates, levels_kw) for levels_kw in level_kw.T])
    return demand_cost_usd(charge, site.rates, site.peaks_kw)[:, None] - after_usd


def _shaving(site: Site, stores: Stores) -> tuple[Floats, Floats, Floats]:
    """By month, what is saved and what refilling would cost without losses; and each store's energy, power and hours.

    The thermal store takes all that it can, so the battery's share is the least that is possible.
    """
    level_kw, hours = lowest_levels(site, stores).level_kw, site.hours
    load_kw = site.by_month(np.where(site.counts, site.load_kw, -1e12))
    price, cooling_kw = site.by_month(site.rates.price_usd_per_kwh), site.by_month(site.thermal_kw)
    tank_kwh, zero = np.broadcast_to(stores.thermal_kwh, level_kw.shape).copy(), np.zeros(level_kw.shape)
    use, spared_usd, thermal_kw = np.zeros((3, 2, *level_kw.shape)), zero.copy(), stores.thermal_kw + zero
    for step in range(len(load_kw)):
        over_kw = load_kw[step, :, None] - level_kw
        excess_kw = np.maximum(over_kw, zero)
        from_tank_kw = np.minimum(
            np.minimum(excess_kw, cooling_kw[step, :, None]), np.minimum(thermal_kw, tank_kwh / hours)
        )
        from_tank_kw = np.maximum(from_tank_kw, excess_kw - stores.battery_kw)
        tank_kwh += hours * (stores.efficiency * np.minimum(excess_kw - over_kw, thermal_kw) - from_tank_kw)
        np.minimum(np.maximum(tank_kwh, zero), stores.thermal_kwh, out=tank_kwh)
        spared_usd += excess_kw * (price[step, :, None] * hours)
        for row, power_kw in enumerate((excess_kw - from_tank_kw, from_tank_kw)):
            use[0, row] += power_kw
            np.maximum(use[1, row], power_kw, out=use[1, row])
            use[2, row] += power_kw > 1e-6
    cheapest = np.array([np.quantile(site.rates.price_usd_per_kwh[span], 0.1) for span in site.months])
    gross_usd = _demand_savings_usd(site, level_kw) + spared_usd
    yearly = np.array([use[0].sum(axis=1) * hours, use[1].max(axis=1), use[2].sum(axis=1) * hours])
    return gross_usd, cheapest[:, None] * use[0].sum(axis=0) * hours, yearly


def _shifting(site: Site, stores: Stores) -> tuple[Floats, Floats, Floats]:
    """As `_shaving`. Each store is taken to discharge evenly through the dear hours."""
    count, hours = len(stores.battery_kwh), site.hours
    (gross_usd, refill_usd), use = np.zeros((2, len(site.months), count)), np.zeros((3, 2, count))
    for first in range(0, len(site.load_kw), site.per_day):
        day = slice(first, first + site.per_day)
        price = site.rates.price_usd_per_kwh[day]
        dear, cheap = shifting_steps(price, stores.efficiency)
        if not dear.any():
            continue
        load_kw, refill_hours = np.maximum(site.load_kw[day][dear, None], 0), cheap.sum() * hours * stores.efficiency
        cooling_kw = np.minimum(np.minimum(site.thermal_kw[day][dear, None], load_kw), stores.thermal_kw)
        tank_kwh = np.minimum(
            np.minimum(stores.thermal_kwh, stores.thermal_kw * refill_hours), cooling_kw.sum(axis=0) * hours
        )
        both_kwh = np.minimum(load_kw, cooling_kw + stores.battery_kw).sum(axis=0) * hours
        most_kwh = np.minimum(stores.battery_kwh, stores.battery_kw * min(refill_hours, dear.sum() * hours))
        energy_kwh = np.array([np.minimum(most_kwh, both_kwh - tank_kwh), tank_kwh])
        month = site.rates.month[first] - site.rates.month[0]
        gross_usd[month] += energy_kwh.sum(axis=0) * price[dear].mean()
        refill_usd[month] += energy_kwh.sum(axis=0) * price[cheap].mean()
        use[0] += energy_kwh
        use[1] = np.maximum(use[1], energy_kwh / (dear.sum() * hours))
        use[2] += (energy_kwh > 1e-9) * dear.sum() * hours
    return gross_usd, refill_usd, use


def most_reduction_kw(site: Site, settings: Hybrid) -> Floats:
    """Step A, for each month: with a battery so large that only flattening and the losses set a limit."""
    endless_kwh = 24 * _ENDLESS_DAYS * float(np.abs(site.load_kw).max()) / min(settings.battery_c_rate, 1)
    return site.peaks_kw - lowest_levels(site, Stores.of(endless_kwh, 0, settings)).level_kw[:, 0]


def sizes_for_reductions(site: Site, month: int, reductions_kw: Floats, settings: Hybrid) -> pd.DataFrame:
    """Steps B to E. The battery takes what cooling cannot, and each store cycles at most once a day."""
    span = site.months[month]
    load_kw, thermal_kw = (site.load_kw * site.counts)[span, None], site.thermal_kw[span, None]
    excess_kw = np.maximum(load_kw - (site.peaks_kw[month] - reductions_kw), 0)
    beyond_cooling_kw = np.maximum(excess_kw - thermal_kw, 0)

    def hardest_day_kwh(power_kw: Floats) -> Floats:
        return np.asarray(power_kw.reshape(-1, site.per_day, len(reductions_kw)).sum(axis=1).max(axis=0) * site.hours)

    battery_kwh, battery_kw = hardest_day_kwh(beyond_cooling_kw), beyond_cooling_kw.max(axis=0)
    thermal_kwh, thermal_most_kw = hardest_day_kwh(excess_kw) - battery_kwh, (excess_kw - beyond_cooling_kw).max(axis=0)
    sizes = {
        "battery_kwh": np.maximum(battery_kwh, battery_kw / settings.battery_c_rate),
        "battery_kw": battery_kw,
        "thermal_kwh": np.maximum(thermal_kwh, thermal_most_kw / settings.thermal_c_rate),
        "thermal_kw": thermal_most_kw,
        "battery_alone_kwh": np.maximum(hardest_day_kwh(excess_kw), excess_kw.max(axis=0) / settings.battery_c_rate),
    }
    return pd.DataFrame(sizes, pd.Index(reductions_kw, name="reduction_kw"))
