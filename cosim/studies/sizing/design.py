"""A set of sizes with its year and its money, and what it costs when the nonlinear plant follows a plan."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.devices.device import State
from cosim.loop.breaches import breaches
from cosim.loop.ledger import savings_usd
from cosim.loop.playback import Playback
from cosim.loop.stepper import follow
from cosim.plant.plant import Plant
from cosim.studies.sizing.cash_flow import Purchase, annuity_usd, cash_flow, measures
from cosim.studies.sizing.keys import Sizing
from cosim.studies.sizing.life import BatteryLife
from cosim.studies.sizing.model import SizingProblem
from cosim.studies.sizing.span import yearly_ledger
from cosim.studies.sizing.year import CHILLER_KW, Year

_BILL_LINES_LEFT_OUT = ("energy_kwh", "unmet_hours")
_FIRST_COLUMNS = ("grid_kw", "price_usd_per_kwh", "building_kw", "ice_soc", "ice_kw", "cooling_kw", "unmet_cooling_kw")


@dataclass(frozen=True)
class Design:
    figures: dict[str, Any]
    """As in `summary.json`."""
    timeseries: pd.DataFrame = field(repr=False)
    purchase: Purchase = field(repr=False)
    life: BatteryLife = field(repr=False)

    @classmethod
    def of(
        cls,
        year: Year,
        sizes: Mapping[str, float],
        account: Mapping[str, Any],
        timeseries: pd.DataFrame,
        life: BatteryLife | None = None,
    ) -> Self:
        """From a year's account in the ledger."""
        life = life or BatteryLife()
        purchase = year.purchase(sizes, life)
        yearly_usd = annuity_usd(year.settings, purchase)
        money = {
            "annual_cost_usd": account["bill_usd"] + yearly_usd + account["end_state_usd"],
            "capital_usd": purchase.capital_usd,
            "annuity_usd": yearly_usd,
            "end_state_usd": account["end_state_usd"],
        }
        life_years = life.years if math.isfinite(life.years) else None
        return cls(
            {"sizes": dict(sizes), **money, **account, "battery_life_years": life_years}, timeseries, purchase, life
        )

    @property
    def sizes(self) -> dict[str, float]:
        return dict(self.figures["sizes"])

    def objective_usd(self, usd_per_kg: float) -> float:
        return float(self.figures["annual_cost_usd"] + usd_per_kg * self.figures["emissions_kg"])

    def with_figures(self, **figures: Any) -> Self:
        return replace(self, figures=self.figures | figures)

    def cash_flow(self, baseline: "Design", terms: Sizing) -> pd.DataFrame:
        return cash_flow(terms, savings_usd(baseline.figures, self.figures), self.purchase, baseline.purchase)

    def against(self, baseline: "Design", terms: Sizing) -> Self:
        """With what it saves. `payback_years` is simple: the extra capital over the first year's saving."""
        bill_usd = savings_usd(baseline.figures, self.figures)
        extra_usd = self.purchase.capital_usd - baseline.purchase.capital_usd
        return self.with_figures(
            bill_savings_usd=bill_usd,
            net_savings_usd=baseline.figures["annual_cost_usd"] - self.figures["annual_cost_usd"],
            extra_capital_usd=extra_usd,
            payback_years=max(extra_usd, 0.0) / bill_usd if bill_usd > 0.005 else None,
            **measures(terms, self.cash_flow(baseline, terms)),
        )


def baseline_design(year: Year) -> Design:
    return _idle(year, year.baseline_sizes)


def design_without_storage(year: Year, problem: SizingProblem, baseline: Design) -> Design:
    """The chiller alone: the smallest that serves every step's load if it is to be chosen, and else as stated."""
    chiller, place = year.case.baseline_plant.chiller, problem.names.index(CHILLER_KW)
    if chiller is None:
        return baseline
    needed_kw = float((year.cooling_kw / chiller.sized(1.0).available_kw(year.case.wetbulb_c)).max())
    if step_kw := problem.steps[place]:
        needed_kw = step_kw * np.ceil(needed_kw / step_kw - 1e-9)
    sizes = year.baseline_sizes | {CHILLER_KW: float(np.clip(needed_kw, problem.lowest[place], problem.highest[place]))}
    return baseline if sizes == year.baseline_sizes else _idle(year, sizes)


def _idle(year: Year, sizes: dict[str, float]) -> Design:
    return Design.of(year, sizes, *followed(year, year.plant(sizes), {}, {}))


def followed(
    year: Year, plant: Plant, requests: Mapping[str, Floats], socs: State
) -> tuple[dict[str, Any], pd.DataFrame]:
    """The year's account and time series."""
    hours, wetbulb_c, ledger = year.rates.step_hours, year.case.wetbulb_c, yearly_ledger(year.case, plant)
    building = Playback(plant, hours, year.other_kw, year.cooling_kw, wetbulb_c)
    result = follow(plant, building.step, hours, wetbulb_c, requests, socs)
    columns = result.columns | {"price_usd_per_kwh": year.case.rates.for_load(year.baseline_kw).price_usd_per_kwh}
    account = bill_lines(ledger.account(columns, result.first, result.last, year.baseline_kw)) | {
        "unmet_cooling_kwh": float(np.sum(columns.get("unmet_cooling_kw", 0.0))) * hours,
        "breaches": breaches(ledger, columns, wetbulb_c),
    }
    shown = [name for name in _FIRST_COLUMNS if name in columns]
    shown += [name for store in plant.stores.values() for name in (store.control, store.soc_key) if name not in shown]
    return account, pd.DataFrame(columns, year.rates.times)[shown]


def bill_lines(account: Mapping[str, float]) -> dict[str, Any]:
    return {key: value for key, value in account.items() if key not in _BILL_LINES_LEFT_OUT}
