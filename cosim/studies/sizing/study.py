"""`size`: the best design, with perfect foresight or under a real controller."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from cosim.arguments import checking_types
from cosim.dataframes import FileOrFrame, Frame
from cosim.errors import InputError
from cosim.files import PathLike
from cosim.inputs.scenario import Scenario
from cosim.inputs.scenario_file import ScenarioLike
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
from cosim.studies.sizing.sized import Sized, design_notes, figures_table, ready_to_size
from cosim.studies.sizing.source import is_meter_file, scenario_to_size
from cosim.studies.sizing.validation import run_validation
from cosim.studies.sizing.year import CHILLER_KW, Year


@dataclass(frozen=True, repr=False)
class SizingResult(Sized):
    """The result of `size`. After a search by delivery, `sizes` are those that deliver most."""

    _alternatives: list[dict[str, Any]]
    _delivered: Delivered | None
    _is_from_meter: bool

    def _resolved(self) -> Scenario:
        """For a meter file, or after a search by delivery, it holds the recommended sizes and their year."""
        year = self._year
        if self._delivered:
            return year.with_sizes(closed_loop_scenario(year, year.asked.period.step_minutes), self.sizes)
        return year.with_sizes(year.case.scenario, self._recommended.sizes) if self._is_from_meter else year.asked

    @property
    def sizes(self) -> dict[str, float]:
        return (self._delivered.design if self._delivered else self._chosen).sizes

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
        return self._head("size") | self._chosen.figures | {"alternatives": self._alternatives} | delivered

    def _page(self) -> Page:
        shown, baseline = self._chosen.timeseries, self._baseline.timeseries
        runs: Mapping[str, Run] = self._validation.runs if self._validation else {}
        if self._delivered:
            shown, baseline = self._delivered.design.timeseries, self._delivered.baseline_series
            runs = runs or self._delivered.runs
        return sizing_page(self._year, self.summary, shown, baseline, runs)

    @property
    def _recommended(self) -> Design:
        """As in the report. A validation may have enlarged the chiller."""
        run = self._delivered or self._validation
        return run.design if run else self._chosen

    def _csv_files(self) -> dict[str, pd.DataFrame]:
        files = {"cash-flow.csv": pd.DataFrame(self._recommended.figures["cash_flow"]).set_index("year")}
        if self._delivered:
            files["tried.csv"] = figures_table(dict(enumerate(self._delivered.figures["tried"]))).rename_axis("design")
        return super()._csv_files() | files


@checking_types
def size(
    scenario: "ScenarioLike | Frame | Sequence[FileOrFrame]",
    *,
    tariff: "FileOrFrame | Mapping[str, Any] | None" = None,
    weather: "FileOrFrame | tuple[pd.DataFrame, Mapping[str, Any]] | None" = None,
    assets: Sequence[str] | None = None,
    delivered: bool = False,
    validate: bool = False,
    scheduler: str | None = None,
    out: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> SizingResult:
    """Choose the sizes with the highest NPV, which are those with the lowest yearly bill plus annuity.

    `scenario` may be a meter's file, Series or DataFrame, or several that make up one site; it then needs a `tariff`.
    That, `weather` and `assets` also take the place of a scenario's own. The `[sizing]` table has the prices, terms
    and limits.

    With `delivered`, the sizes are then moved to where MPC with the learned forecast delivers the highest NPV, in
    runs that `scheduler` can send to a Dask cluster. With `validate`, the perfect-foresight design runs under that
    controller in the scenario's own emulator. The other parameters are those of `compare`.
    """
    if scheduler and not delivered:
        raise InputError("Only the search of --delivered runs on a cluster. Add --delivered, or leave --scheduler out.")
    with (
        scenario_to_size(scenario, tariff, weather, assets, overrides) as asked,
        Pool(workers, progress, scheduler) as pool,
    ):
        year = Year.prepare(ready_to_size(asked, out), pool)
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
            search = size_by_delivery(foresight, list(subsets.values()), baseline, CaseCache.within(out), pool)
        validation = run_validation(year, chosen, usd_per_kg, pool) if validate else None
    rows = [
        {"assets": list(subset)} | design.figures | (search.npv_at(design.sizes) if search else {})
        for subset, design in subsets.items()
    ]
    from_meter = is_meter_file(scenario)
    notes = [asked.description] * bool(from_meter and asked.description) + design_notes(year, problem, [chosen])
    return SizingResult(year, baseline, chosen, validation, notes, rows, search, from_meter)._saved_to(out)


def _equipment_figures(year: Year, bare: Design, baseline: Design) -> dict[str, Any]:
    """What the chiller alone would save, with no storage."""
    saved = bare.against(baseline, year.settings).figures
    without = {"base_chiller_kw": bare.sizes[CHILLER_KW], "breaches": bare.figures["breaches"]}
    without |= {name: saved[name] for name in ("bill_savings_usd", "net_savings_usd")}
    return {"equipment_savings_usd": saved["bill_savings_usd"], "without_storage": without}
