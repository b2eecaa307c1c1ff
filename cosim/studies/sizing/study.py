"""`size`: the design that delivers most under a real controller, beside the best with perfect foresight."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from cosim.arguments import checking_types
from cosim.errors import InputError
from cosim.files import PathLike
from cosim.inputs.scenario import Scenario
from cosim.loop.run import Run
from cosim.report.page import Page
from cosim.studies.case_cache import CaseCache
from cosim.studies.pool import Pool, Progress
from cosim.studies.sizing.alternatives import alternatives
from cosim.studies.sizing.appraisal import appraised
from cosim.studies.sizing.closed_loop import closed_loop_scenario
from cosim.studies.sizing.delivered import Delivered, size_by_delivery
from cosim.studies.sizing.design import Design, baseline_design, design_without_storage
from cosim.studies.sizing.foresight import cheapest
from cosim.studies.sizing.report import sizing_page
from cosim.studies.sizing.sized import Sized, check_out, design_notes, figures_table
from cosim.studies.sizing.source import SiteSource, TariffLike, WeatherLike, scenario_to_size
from cosim.studies.sizing.validation import run_validation
from cosim.studies.sizing.year import CHILLER_KW, Year

# The optimiser's proof, and what a chiller alone would do, hold whichever design is recommended.
_OF_THE_STUDY = ("planned_annual_cost_usd", "gap", "equipment_savings_usd", "without_storage")


@dataclass(frozen=True, repr=False)
class SizingResult(Sized):
    """The result of `size`. Its `sizes`, its `scenario` and the figures at the top of its summary are of one design."""

    _alternatives: list[dict[str, Any]]
    _delivered: Delivered | None

    @property
    def scenario(self) -> Scenario:
        """With the recommended sizes, over the year that was sized."""
        year = self._year
        if self._delivered or self._validation:
            return year.with_sizes(closed_loop_scenario(year, year.asked.period.step_minutes), self.sizes)
        return year.with_sizes(year.case.scenario, self.sizes)

    @property
    def sizes(self) -> dict[str, float]:
        return self._recommended.sizes

    @property
    def timeseries(self) -> dict[str, pd.DataFrame]:
        """The `plan`; after validation the `baseline` and `mpc` runs; after a search, the `delivered` one."""
        return super().timeseries | ({"delivered": self._delivered.design.timeseries} if self._delivered else {})

    @property
    def table(self) -> pd.DataFrame:
        """The baseline, the perfect-foresight design, what that `delivered` in validation, and the search's best."""
        rows = {"baseline": self._baseline.figures, "promised": self._chosen.figures}
        if self._validation:
            rows["delivered"] = self._validation.design.figures
        if self._delivered:
            rows["delivered-best"] = self._delivered.design.figures
        return figures_table(rows)

    @property
    def summary(self) -> dict[str, Any]:
        delivered = {"delivered": self._delivered.figures} if self._delivered else {}
        promised = self._chosen.figures
        recommended = {key: promised[key] for key in _OF_THE_STUDY} | self._recommended.figures
        others = {"promised": promised, "alternatives": self._alternatives}
        return self._head("size") | recommended | others | delivered

    def _page(self) -> Page:
        shown, baseline = self._chosen.timeseries, self._baseline.timeseries
        runs: Mapping[str, Run] = self._validation.runs if self._validation else {}
        if self._delivered:
            shown, baseline = self._delivered.design.timeseries, self._delivered.baseline_series
            runs = runs or self._delivered.runs
        return sizing_page(self._year, self.summary, shown, baseline, runs)

    @property
    def _recommended(self) -> Design:
        """Without a search it is the bound, of which a validation may have enlarged the chiller."""
        run = self._delivered or self._validation
        return run.design if run else self._chosen

    def _csv_files(self) -> dict[str, pd.DataFrame]:
        files = {"cash-flow.csv": pd.DataFrame(self._recommended.figures["cash_flow"]).set_index("year")}
        if self._delivered:
            files["tried.csv"] = figures_table(dict(enumerate(self._delivered.figures["tried"]))).rename_axis("design")
        return super()._csv_files() | files


@checking_types
def size(
    scenario: SiteSource,
    *,
    tariff: TariffLike = None,
    weather: WeatherLike = None,
    assets: Sequence[str] | None = None,
    delivered: bool = True,
    validate: bool = False,
    scheduler: str | None = None,
    resume: bool | None = None,
    out: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> SizingResult:
    """Recommend the sizes with the highest NPV under a real controller: MPC with the learned forecast.

    `scenario` may be a meter's file, Series or DataFrame, or several that make up one site; it then needs a `tariff`.
    That, `weather` and `assets` also take the place of a scenario's own. The `[sizing]` table has the prices, terms
    and limits.

    The search starts from the best design with perfect foresight, and runs whole years, which `scheduler` can send to
    a Dask cluster. With `delivered=False` there is no search, and the result is only that upper bound. With
    `validate`, the perfect-foresight design also runs under the controller in the scenario's own emulator. The other
    parameters are those of `sweep`.
    """
    if scheduler and not delivered:
        raise InputError("--foresight runs no search, so it has nothing for a cluster. Leave out one of the two.")
    check_out(out)
    cache = CaseCache.within(out, resume)
    with (
        scenario_to_size(scenario, tariff, weather, assets, overrides) as asked,
        Pool(workers, progress, scheduler) as pool,
    ):
        year = Year.prepare(asked, pool)
        usd_per_kg, terms = year.usd_per_kg, year.settings
        foresight, planned = pool.run_here("sizing", 20, cheapest, year, usd_per_kg, usd_per_kg, pool.workers)
        year, problem, baseline = foresight.year, foresight.benders.problem, baseline_design(year)
        subsets = pool.run_here("alternatives", 20, alternatives, foresight, planned, baseline)
        subsets = {subset: design.against(baseline, terms) for subset, design in subsets.items()}
        chosen = appraised(list(subsets.values())[-1], baseline, terms, year.case.rates)
        chosen = chosen.with_figures(
            **_equipment_figures(year, design_without_storage(year, problem, baseline), baseline)
        )
        search = None
        if delivered:
            search = size_by_delivery(foresight, list(subsets.values()), baseline, cache, pool)
        validation = run_validation(year, chosen, usd_per_kg, pool) if validate else None
    rows = [
        {"assets": list(subset)} | design.figures | (search.npv_at(design.sizes) if search else {})
        for subset, design in subsets.items()
    ]
    notes = design_notes(year, problem, [chosen])
    return cache.finished(SizingResult(year, baseline, chosen, validation, notes, rows, search)._saved_to(out))


def _equipment_figures(year: Year, bare: Design, baseline: Design) -> dict[str, Any]:
    """What the chiller alone would save, with no storage."""
    saved = bare.against(baseline, year.settings).figures
    without = {"base_chiller_kw": bare.sizes[CHILLER_KW], "breaches": bare.figures["breaches"]}
    without |= {name: saved[name] for name in ("bill_savings_usd", "net_savings_usd")}
    return {"equipment_savings_usd": saved["bill_savings_usd"], "without_storage": without}
