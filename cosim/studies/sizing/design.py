"""What a design costs when the nonlinear plant follows the optimiser's plan."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.plant.plant import Plant
from cosim.studies.sizing.benders import Candidate
from cosim.studies.sizing.keys import SIZE_NAMES
from cosim.studies.sizing.model import BATTERY_KWH, ICE_KWH, SizingProblem
from cosim.studies.sizing.year import Year
from cosim.tariff.bill import bill_metrics, demand_kw, monthly_bill

_NEGLIGIBLE_SHARE = 1e-7


@dataclass(frozen=True)
class Design:
    sizes: Floats
    figures: dict[str, Any]
    """As in `summary.json`."""
    timeseries: pd.DataFrame = field(repr=False)


def baseline_design(year: Year) -> Design:
    idle_kw = np.zeros(len(year.loads.other_kw))
    return _priced(year, year.baseline_sizes, _follow(year, year.case.baseline_plant, idle_kw, idle_kw, {}), 0.0)


def planned_design(year: Year, problem: SizingProblem, candidate: Candidate, gap: float) -> Design:
    sizes = np.where(candidate.sizes > _NEGLIGIBLE_SHARE * problem.highest, candidate.sizes, 0.0)
    plant = year.plant(sizes)
    socs = {place: candidate.point[5 + n] / sizes[place] for n, (_, place) in enumerate(problem.stores) if sizes[place]}
    series = _follow(year, plant, candidate.battery_kw, candidate.ice_kw, socs)
    # As in a run, a store that ends emptier than it began is refilled at the highest price.
    started = {
        name: store.model_copy(update={"initial_soc": socs[place]})
        for name, place in (("battery", BATTERY_KWH), ("ice", ICE_KWH))
        if (store := getattr(plant, name))
    }
    last = series.iloc[-1]
    refill_kwh = Plant(**started).refill_kwh(last.get("battery_soc", 0.0), last.get("ice_soc", 0.0))
    design = _priced(year, sizes, series, refill_kwh * max(float(year.rates.price_usd_per_kwh.max()), 0.0))
    design.figures.update(planned_annual_cost_usd=candidate.cost_usd + _unseen_usd(year), gap=gap)
    return design


def _unseen_usd(year: Year) -> float:
    """What the bill charges the baseline and the optimiser does not see: fixed charges, and other tiers."""
    rates, bought_kw = year.rates, np.maximum(year.baseline_kw, 0)
    sold_usd = float(np.maximum(-year.baseline_kw, 0) @ rates.export_usd_per_kwh)
    seen_usd = (float(bought_kw @ rates.price_usd_per_kwh) - sold_usd) * rates.step_hours
    metered_kw = demand_kw(bought_kw, rates.demand_window_steps)
    seen_usd += sum(
        (metered_kw * charge.usd_per_kw)[steps].max() for charge in rates.demand for steps in rates.months()
    )
    return float(monthly_bill(year.baseline_kw, rates)["total_usd"].sum() - seen_usd)


def _follow(
    year: Year, plant: Plant, battery_plan_kw: Floats, ice_plan_kw: Floats, socs: dict[int, float]
) -> pd.DataFrame:
    """The same clipping as in the loop, without a controller to ask."""
    loads, hours = year.loads, year.rates.step_hours
    columns: dict[str, Any] = {"building_kw": loads.other_kw}
    if chiller := plant.chiller:
        available_kw, ice_kw = chiller.available_kw(loads.wetbulb_c), np.zeros(len(loads.other_kw))
        if tank := plant.ice:
            shortfall_kw = loads.cooling_kw - available_kw
            wanted_kw = np.where(shortfall_kw > 1e-6, np.minimum(ice_plan_kw, -shortfall_kw), ice_plan_kw)
            ice_kw, columns["ice_soc"] = map(
                np.array, tank.follow(socs[ICE_KWH], np.maximum(wanted_kw, -loads.cooling_kw).tolist(), hours)
            )
            columns |= {"ice_kw": ice_kw, "building_kw": loads.other_kw + np.maximum(ice_kw, 0) / tank.chiller_cop}
        left_kw = loads.cooling_kw + np.minimum(ice_kw, 0)
        served_kw = np.minimum(left_kw, available_kw)
        columns["building_kw"] = columns["building_kw"] + chiller.electric_kw(served_kw, loads.wetbulb_c)
        columns |= {"cooling_kw": loads.cooling_kw, "unmet_cooling_kw": left_kw - served_kw}
    grid_kw = columns["building_kw"]
    if battery := plant.battery:
        powers_kw, before = battery.follow(socs[BATTERY_KWH], battery_plan_kw.tolist(), hours)
        columns |= {
            "battery_kw": powers_kw,
            "battery_soc": [*before[1:], battery.next_soc(before[-1], powers_kw[-1], hours)],
        }
        grid_kw = grid_kw + np.array(powers_kw)
    price = year.rates.price_usd_per_kwh / year.times_per_year
    return pd.DataFrame({"grid_kw": grid_kw, "price_usd_per_kwh": price} | columns, year.rates.times)


def _priced(year: Year, sizes: Floats, series: pd.DataFrame, end_state_usd: float) -> Design:
    grid_kw, hours = series["grid_kw"].to_numpy(), year.rates.step_hours
    bill = bill_metrics(monthly_bill(grid_kw, year.rates))
    capital_usd = float(year.prices_usd @ sizes)
    annuity_usd = capital_usd * year.settings.annuity_factor
    figures = {
        "sizes": dict(zip(SIZE_NAMES, sizes.tolist(), strict=True)),
        "annual_cost_usd": bill["bill_usd"] + annuity_usd + end_state_usd,
        "capital_usd": capital_usd,
        "annuity_usd": annuity_usd,
        "end_state_usd": end_state_usd,
        **{key: value for key, value in bill.items() if key != "energy_kwh"},
        "emissions_kg": float(np.maximum(grid_kw, 0) @ year.kg_per_kwh) * hours,
        "unmet_cooling_kwh": float(np.sum(series.get("unmet_cooling_kw", 0.0))) * hours,
    }
    return Design(sizes, figures, series)


def savings(figures: dict[str, Any], baseline: dict[str, Any]) -> dict[str, float | None]:
    """Against the baseline. Payback is simple: the extra capital over a year's saving on the bill."""
    bill_usd = baseline["bill_usd"] - figures["bill_usd"] - figures["end_state_usd"]
    extra_usd = figures["capital_usd"] - baseline["capital_usd"]
    return {
        "bill_savings_usd": bill_usd,
        "net_savings_usd": baseline["annual_cost_usd"] - figures["annual_cost_usd"],
        "extra_capital_usd": extra_usd,
        "payback_years": max(extra_usd, 0.0) / bill_usd if bill_usd > 0.005 else None,
    }
