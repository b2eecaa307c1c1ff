"""`hybrid`: Brandt's analytical sizing of a battery and a thermal store."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cosim.arguments import checking_types
from cosim.errors import InputError
from cosim.files import PathLike
from cosim.inputs.scenario import Scenario
from cosim.inputs.scenario_file import as_toml
from cosim.loop.case import Case
from cosim.loop.controller_spec import ControllerSpec, is_given
from cosim.loop.run import Tick
from cosim.report.page import Page
from cosim.studies.hybrid.annual import annual_table, most_reduction_kw, sizes_for_reductions
from cosim.studies.hybrid.costs import Costs, battery_of
from cosim.studies.hybrid.keys import Hybrid
from cosim.studies.hybrid.limits import longest_shaving_hours
from cosim.studies.hybrid.loads import Loads
from cosim.studies.hybrid.mix import against_lp, closed_loop, dispatch_series
from cosim.studies.hybrid.report import hybrid_page
from cosim.studies.hybrid.site import Site, Stores
from cosim.studies.output import STUDY_FILES, OutputFolder, summary_head
from cosim.studies.pool import Pool, Progress
from cosim.studies.result import Result
from cosim.studies.sizing.keys import Sizing
from cosim.studies.sizing.source import SiteSource, TariffLike, WeatherLike, scenario_to_size
from cosim.studies.sizing.span import is_part_year, scaling_note, times_per_year

_CSV_FILES = ("grid.csv", "required.csv", "dispatch/timeseries.csv", "closed-loop/timeseries.csv")
_LADDER = np.concatenate([[0], 0.5 ** np.arange(9)[::-1]])
_TARGETS = 30
_NO_THERMAL = (
    "Thermal storage is not considered, since part of a year does not show how much cooling there is to store. To take "
    "these days' cooling for every month's, name ice in sizing.assets."
)
_C_RATES = (1.0, 0.5, 2.0, 0.25, 4.0)  # the first wins where none pays
_POWER_SHARES = np.append(0, 0.75 ** np.arange(20))  # of the peak load


@dataclass(frozen=True, repr=False)
class HybridResult(Result):
    """The result of `hybrid`."""

    _scenario: Scenario
    _case: Case
    _costs: Costs
    _grids: dict[str, pd.DataFrame]
    _figures: dict[str, Any]
    required: pd.DataFrame
    """The sizes that each reduction of each month's peak needs."""
    timeseries: dict[str, pd.DataFrame]
    """The chosen mix's `dispatch`, and its `closed-loop` run if there was one."""

    @property
    def scenario(self) -> Scenario:
        return self._scenario

    @property
    def table(self) -> pd.DataFrame:
        """The grid of battery by thermal sizes, for the whole site."""
        return list(self._grids.values())[-1]

    @property
    def summary(self) -> dict[str, Any]:
        head = summary_head("hybrid", as_toml(self.scenario), self._case.all_hashes, self._case.survey.engine_version)
        return head | self._figures

    def _page(self) -> Page:
        dispatch = self.timeseries["dispatch"]
        return hybrid_page(self.scenario, self._case, self._costs, self._figures, self.table, self.required, dispatch)

    def _csv_files(self) -> dict[str, pd.DataFrame]:
        grids = pd.concat(self._grids, names=["loads"]).droplevel(1)
        series = {f"{name}/timeseries.csv": table for name, table in self.timeseries.items()}
        return {"grid.csv": grids, "required.csv": self.required, **series}


@checking_types
def hybrid(
    scenario: SiteSource,
    mix: tuple[float, float] | None = None,
    *,
    tariff: TariffLike = None,
    weather: WeatherLike = None,
    check: bool = False,
    controller: str | None = None,
    out: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> HybridResult:
    """Map a year's savings over battery and thermal sizes, without a solver.

    `mix` is the battery and thermal kWh to look at closely; by default the best. With `check`, its peaks
    are set against an LP's. With a `controller`, it also runs for the year in closed loop.
    The other parameters are those of `size`.
    """
    if mix is not None and not (len(mix) == 2 and all(0 <= size <= 1e8 for size in mix)):
        raise InputError("A mix is two sizes in kWh, the battery's and the thermal store's, and neither is negative.")
    if out is not None:
        OutputFolder(out).check([*STUDY_FILES, *_CSV_FILES])
    with scenario_to_size(scenario, tariff, weather, None, overrides) as asked, Pool(workers, progress) as pool:
        if is_given(controller):
            ControllerSpec.parse(controller, asked.controller)
        settings = _settings(asked)
        costs, loads = Costs.of(asked.with_tables(hybrid=settings)), Loads.prepare(asked, pool)
        # As in `size`, a few months' cooling does not stand for a year's unless the user asks for that.
        asks_for_thermal = (mix and mix[1]) or "ice" in (asked.sizing or Sizing()).assets
        if is_thermal_left_out := is_part_year(loads.case) and not asks_for_thermal:
            loads = replace(loads, thermal_kw=np.zeros_like(loads.thermal_kw))
        sites = {name: loads.site(load_kw, settings) for name, load_kw in loads.variants().items()}
        site, times = list(sites.values())[-1], times_per_year(loads.case)
        if not settings.states("battery_c_rate"):
            with pool.announcing("choosing the battery's C-rate"):
                settings = _with_best_c_rate(site, settings, costs, times)
        here = pool if len(sites) > 1 else Pool(1, progress)
        futures = {name: here.submit(name, 2, _survey, one, settings, costs, times) for name, one in sites.items()}
        grids, required = zip(*(here.result(future) for future in futures.values()), strict=True)
        variants = {name: _best_mixes(grid) for name, grid in zip(sites, grids, strict=True)}
        best = list(variants.values())[-1]["best"]
        battery_kwh, thermal_kwh = mix or (best["battery_kwh"], best["thermal_kwh"])
        stores = Stores.of(battery_kwh, thermal_kwh, settings)
        series, billed_usd = dispatch_series(site, stores)
        timeseries = {"dispatch": series}
        row = annual_table(site, stores, times, costs).iloc[0].to_dict()
        chosen = row | {"billed_savings_usd": billed_usd} | costs.measures(row, settings.battery_c_rate)
        figures = {
            "notes": [
                *loads.case.input_warnings,
                *site.rates.warnings,
                *scaling_note(loads.case),
                *[_NO_THERMAL] * is_thermal_left_out,
            ],
            "limits": _limits(site, stores),
            "terms": costs.figures(settings.battery_c_rate),
            "npv_usd": chosen["npv_usd"],
            "best": best,
            "mix": chosen,
        }
        checking = pool.submit("the LP", 1, against_lp, site, stores) if check and site.counts.any() else None
        if controller:
            job = closed_loop, loads.case, site, stores, controller
            figures["closed_loop"], timeseries["closed-loop"] = pool.run_here(controller, len(site.load_kw), *job)
        figures |= {"variants": variants} | ({"lp": pool.result(checking)} if checking else {})
    by_name = dict(zip(sites, grids, strict=True))
    settled = asked.with_tables(hybrid=settings)
    return HybridResult(settled, loads.case, costs, by_name, figures, required[-1], timeseries)._saved_to(out)


def _settings(scenario: Scenario) -> Hybrid:
    """What `[hybrid]` leaves open of its stores is as in `size`."""
    stated, battery = scenario.hybrid or Hybrid(), battery_of(scenario)
    shared = {
        "battery_efficiency": battery.charge_efficiency * battery.discharge_efficiency,
        "cop_base": scenario.chiller.cop,
    }
    settings = stated.model_copy(update={key: value for key, value in shared.items() if not stated.states(key)})
    if not 0.2 <= settings.thermal_efficiency <= 2:
        raise InputError(
            f"The COPs of [hybrid] give a thermal round trip of {settings.thermal_efficiency:.2f}. Check them."
        )
    return settings


def _with_best_c_rate(site: Site, settings: Hybrid, costs: Costs, repeats: float) -> Hybrid:
    """That at which a battery alone pays best."""

    def best_usd(one: Hybrid) -> float:
        stores = Stores.of(_POWER_SHARES * max(site.load_kw.max(), 0) / one.battery_c_rate, 0, one)
        return float(annual_table(site, stores, repeats, costs)["annualised_savings_usd"].round(6).max())

    return max((settings.model_copy(update={"battery_c_rate": c_rate}) for c_rate in _C_RATES), key=best_usd)


def _survey(
    site: Site, settings: Hybrid, costs: Costs, repeats: float, tick: Tick
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The annual grid, and the sizes that each month's reductions need."""
    most_kw = most_reduction_kw(site, settings) if site.counts.any() else np.zeros(len(site.months))
    required = pd.concat(
        {
            f"{site.rates.times[span.start]:%Y-%m}": sizes_for_reductions(
                site, month, np.linspace(0, most_kw[month], _TARGETS), settings
            )
            for month, span in enumerate(site.months)
        },
        names=["month"],
    )
    daily_kwh = np.maximum(site.load_kw, 0).reshape(-1, site.per_day).sum(axis=1).max() * site.hours
    useful_kwh = max(float(required["battery_alone_kwh"].max()) if site.counts.any() else daily_kwh / 2, 1e-3)
    # The largest useful size is far beyond any that pays, so a coarse look first sets the grid's range.
    ladder = Stores.of(useful_kwh * _LADDER[:, None], useful_kwh * _LADDER, settings)
    coarse = _best_mixes(annual_table(site, ladder, repeats, costs))
    tick()
    axes = []
    for store, stated_kwh in (("battery", settings.max_battery_kwh), ("thermal", settings.max_thermal_kwh)):
        paying_kwh = max(coarse["best"][f"{store}_kwh"], coarse[f"{store}_alone"][f"{store}_kwh"])
        most_kwh = stated_kwh or float(f"{np.clip(2.5 * paying_kwh, useful_kwh / 50, useful_kwh):.2g}")
        axes.append(np.linspace(0, most_kwh, settings.grid_points))
    return annual_table(site, Stores.of(axes[0][:, None], axes[1], settings), repeats, costs), required


def _best_mixes(grid: pd.DataFrame) -> dict[str, Any]:
    def best(rows: pd.DataFrame) -> dict[Any, Any]:
        return rows.iloc[int(rows["annualised_savings_usd"].round(6).argmax())].to_dict()

    overall = best(grid)
    same_battery = grid[(grid["battery_kwh"] == overall["battery_kwh"]) & (grid["thermal_kwh"] == 0)]
    same_thermal = grid[(grid["thermal_kwh"] == overall["thermal_kwh"]) & (grid["battery_kwh"] == 0)]
    return {
        "best": overall,
        "battery_alone": best(grid[grid["thermal_kwh"] == 0]),
        "thermal_alone": best(grid[grid["battery_kwh"] == 0]),
        "best_without_thermal": best(same_battery),
        "best_without_battery": best(same_thermal),
    }


def _limits(site: Site, stores: Stores) -> dict[str, float]:
    price = site.rates.price_usd_per_kwh
    return {
        "battery_efficiency": stores.settings.battery_efficiency,
        "thermal_efficiency": stores.settings.thermal_efficiency,
        "price_ratio": float(price.min() / price.max()) if price.max() > 0 else 1.0,
        "longest_shaving_hours": longest_shaving_hours(
            float(site.demand_usd_per_kw.max()), float(price.mean()), stores.efficiency
        ),
    }
