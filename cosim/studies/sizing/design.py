"""What a design costs when the nonlinear plant follows the optimiser's plan."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.devices.device import State
from cosim.loop.breaches import breaches
from cosim.loop.ledger import savings_usd
from cosim.loop.playback import Playback
from cosim.loop.stepper import follow
from cosim.optimize.tariff import unplanned_usd
from cosim.plant.plant import Plant
from cosim.studies.sizing.benders import Candidate
from cosim.studies.sizing.model import SizingProblem
from cosim.studies.sizing.year import CHILLER_KW, Year, yearly_ledger

_NEGLIGIBLE_SHARE = 1e-7
_BILL_LINES_LEFT_OUT = ("energy_kwh", "unmet_hours")
_FIRST_COLUMNS = ("grid_kw", "price_usd_per_kwh", "building_kw", "ice_soc", "ice_kw", "cooling_kw", "unmet_cooling_kw")


@dataclass(frozen=True)
class Design:
    figures: dict[str, Any]
    """As in `summary.json`."""
    timeseries: pd.DataFrame = field(repr=False)

    @property
    def sizes(self) -> dict[str, float]:
        return dict(self.figures["sizes"])

    def objective_usd(self, usd_per_kg: float) -> float:
        return float(self.figures["annual_cost_usd"] + usd_per_kg * self.figures["emissions_kg"])


def baseline_design(year: Year) -> Design:
    return _followed(year, year.baseline_sizes, year.plant(year.baseline_sizes), {}, {})


def design_without_storage(year: Year, problem: SizingProblem, baseline: Design) -> Design:
    """The chiller alone: the smallest that serves every step's load if it is to be chosen, and else as stated."""
    chiller, place = year.case.baseline_plant.chiller, problem.names.index(CHILLER_KW)
    if chiller is None:
        return Design(dict(baseline.figures), baseline.timeseries)
    needed_kw = float((year.cooling_kw / chiller.sized(1.0).available_kw(year.case.wetbulb_c)).max())
    if step_kw := problem.steps[place]:
        needed_kw = step_kw * np.ceil(needed_kw / step_kw - 1e-9)
    sizes = year.baseline_sizes | {CHILLER_KW: float(np.clip(needed_kw, problem.lowest[place], problem.highest[place]))}
    if sizes == year.baseline_sizes:
        return Design(dict(baseline.figures), baseline.timeseries)
    return _followed(year, sizes, year.plant(sizes), {}, {})


def planned_design(year: Year, problem: SizingProblem, candidate: Candidate, gap: float) -> Design:
    found = np.where(candidate.sizes > _NEGLIGIBLE_SHARE * problem.highest, candidate.sizes, 0.0)
    sizes = dict(zip(problem.names, found.tolist(), strict=True))
    plant, requests, socs = year.plant(sizes), {}, {}
    for position, (store, place) in enumerate(problem.stores):
        if store.name in plant.stores:
            requests[store.control] = candidate.plans_kw[position]
            socs[store.soc_key] = float(candidate.starts_kwh[position] / found[place])
    plant = plant.without_timers()
    if plant.ice:
        plant = replace(plant, ice_assists=True)
    design = _followed(year, sizes, plant, requests, socs)
    planned_usd = candidate.cost_usd + float(unplanned_usd(year.rates, year.baseline_kw).sum())
    design.figures.update(planned_annual_cost_usd=max(planned_usd, year.rates.minimum_usd_per_year or -np.inf), gap=gap)
    return design


def refitted_plant(problem: SizingProblem, design: Design) -> Plant | None:
    """The problem's plant with each store fitted to its use in the design; None if no store needs that."""
    series, fitted = design.timeseries, {}
    for store, place in problem.stores:
        if store.control in series:
            use = series[store.control].to_numpy(), series[store.soc_key].to_numpy()
            if better := store.refitted(*use, design.sizes[problem.names[place]], problem.rates.step_hours):
                fitted[store.name] = better
    return problem.plant.with_devices(fitted) if fitted else None


def _followed(year: Year, sizes: dict[str, float], plant: Plant, requests: Mapping[str, Floats], socs: State) -> Design:
    hours, wetbulb_c, ledger = year.rates.step_hours, year.case.wetbulb_c, yearly_ledger(year.case, plant)
    building = Playback(plant, hours, year.other_kw, year.cooling_kw, wetbulb_c)
    followed = follow(plant, building.step, hours, wetbulb_c, requests, socs)
    columns = followed.columns | {"price_usd_per_kwh": year.case.rates.for_load(year.baseline_kw).price_usd_per_kwh}
    account = ledger.account(columns, followed.first, followed.last, year.baseline_kw)
    figures = yearly_figures(year, sizes, account) | {
        "unmet_cooling_kwh": float(np.sum(columns.get("unmet_cooling_kw", 0.0))) * hours,
        "breaches": breaches(ledger, columns, wetbulb_c),
    }
    shown = [name for name in _FIRST_COLUMNS if name in columns]
    shown += [name for store in plant.stores.values() for name in (store.control, store.soc_key) if name not in shown]
    return Design({"sizes": sizes} | figures, pd.DataFrame(columns, year.rates.times)[shown])


def yearly_figures(year: Year, sizes: Mapping[str, float], account: Mapping[str, float]) -> dict[str, Any]:
    """A year's account from the ledger, with the capital of these sizes and its annuity."""
    capital_usd = sum(year.prices_usd[name] * size for name, size in sizes.items())
    annuity_usd = capital_usd * year.settings.annuity_factor
    return {
        "annual_cost_usd": account["bill_usd"] + annuity_usd + account["end_state_usd"],
        "capital_usd": capital_usd,
        "annuity_usd": annuity_usd,
        "end_state_usd": account["end_state_usd"],
        **{key: value for key, value in account.items() if key not in _BILL_LINES_LEFT_OUT},
    }


def savings(figures: Mapping[str, Any], baseline: Mapping[str, Any]) -> dict[str, float | None]:
    """Against the baseline. Payback is simple: the extra capital over a year's saving on the bill."""
    bill_usd, extra_usd = savings_usd(baseline, figures), figures["capital_usd"] - baseline["capital_usd"]
    return {
        "bill_savings_usd": bill_usd,
        "net_savings_usd": baseline["annual_cost_usd"] - figures["annual_cost_usd"],
        "extra_capital_usd": extra_usd,
        "payback_years": max(extra_usd, 0.0) / bill_usd if bill_usd > 0.005 else None,
    }
