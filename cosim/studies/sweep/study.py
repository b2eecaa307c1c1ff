"""`sweep`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cosim.arguments import checking_types
from cosim.dataframes import with_frames_named
from cosim.errors import InputError, suggest
from cosim.file_record import named_hashes
from cosim.files import PathLike
from cosim.inputs.scenario import Scenario
from cosim.inputs.scenario_file import ScenarioLike, as_toml, load_scenario
from cosim.report.page import Page
from cosim.studies.batch import run_batch, with_whole_paths
from cosim.studies.case_cache import CaseCache
from cosim.studies.output import STUDY_FILES, OutputFolder, summary_head
from cosim.studies.pool import Pool, Progress
from cosim.studies.result import Result
from cosim.studies.sweep.case import run_case, study_function
from cosim.studies.sweep.differences import is_seed, paired_differences
from cosim.studies.sweep.report import sweep_page
from cosim.studies.sweep.variants import all_variants
from cosim.studies.worker import CaseOrder

_MOST_WARNINGS = 10
_CSV_FILES = ("cases.csv", "differences.csv")
_HEADLINE_METRICS = ("annual_cost_usd", "net_cost_usd", "cost_usd", "capital_usd", "annualised_savings_usd")


@dataclass(frozen=True, repr=False)
class Sweep(Result):
    """The result of `sweep`."""

    _scenario: Scenario
    _study: str
    _table: pd.DataFrame
    _keys: list[str]
    _metric: str
    _counts: dict[str, int]
    differences: pd.DataFrame
    """Of the headline metric, between the arms, with a 95 % interval over seeds."""
    _warnings: tuple[str, ...] = ()
    _hashes: dict[str, str] = field(default_factory=dict)

    @property
    def scenario(self) -> Scenario:
        """That of the first case."""
        return self._scenario

    @property
    def table(self) -> pd.DataFrame:
        """For each case, the varied keys beside each row of its study's table. A failed case has one row."""
        return self._table

    @property
    def failures(self) -> dict[int, str]:
        return {int(str(case)): str(error) for case, error in self._table["error"].dropna().items()}

    @property
    def summary(self) -> dict[str, Any]:
        head = summary_head("sweep", as_toml(self._scenario), self._hashes, None) | {"swept_study": self._study}
        differences = {"metric": self._metric, "differences": self.differences.to_dict("records")}
        return head | self._counts | {"failures": self.failures, "warnings": self._warnings} | differences

    def _page(self) -> Page:
        page = sweep_page(
            self._scenario.name, self._study, self._table, self._keys, self._metric, self._counts, self.differences
        )
        return replace(page, warnings=[*self._warnings[:_MOST_WARNINGS], *page.warnings])

    def _csv_files(self) -> dict[str, pd.DataFrame]:
        return dict(zip(_CSV_FILES, (self._table, self.differences.rename_axis("pair")), strict=True))


@checking_types
def sweep(
    scenario: ScenarioLike,
    grid: Mapping[str, Sequence[Any]] | None = None,
    cases: Sequence[Mapping[str, Any]] | None = None,
    *,
    study: str = "compare",
    options: Mapping[str, Any] | None = None,
    ab: str | None = None,
    scheduler: str | None = None,
    resume: bool | None = None,
    out: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Run a study for every combination in `grid`, and for each of `cases`. Both use dotted scenario keys.

    `options` go to the study, such as `{"controllers": "mpc,mine.py"}`. `ab` is the key whose values are compared:
    by default the controller, or else the first key. A failed case is in `failures`, and stops no other.
    With `out`, finished cases are kept there, and a stopped sweep resumes. Those that ran your own code are reused only
    with `resume=True`, and an unfinished sweep's are discarded only with `resume=False`. More than 200,000 cases are
    refused. `scheduler` is the address of a Dask scheduler that runs the cases. The other parameters are those
    of `compare`.
    """
    grid, settings = dict(grid or {}), with_whole_paths(options or {})
    study_function(study, settings)
    variants = all_variants(grid, cases)
    keys = list(dict.fromkeys([*(key for one in variants for key in one if key not in grid), *grid]))
    if not keys:
        raise InputError("Name a key to sweep over, such as --vary battery.energy_kwh=300,600.")
    if ab not in (None, "controller", *keys):
        raise InputError(f"'{ab}' is not swept over, so its values cannot be compared. {suggest(str(ab), keys)}")
    if out is not None:
        OutputFolder(out).check([*STUDY_FILES, *_CSV_FILES])
    loaded = list[Scenario]()
    cache = CaseCache.within(out, resume)

    def order_of(number: int) -> CaseOrder:
        one = load_scenario(scenario, dict(overrides or {}) | variants[number])
        loaded[:] = loaded or [one]
        return CaseOrder.of(one, settings)

    with Pool(workers, progress, scheduler) as pool:
        batch = run_batch(study, partial(run_case, study), order_of, len(variants), cache, pool)
    if not loaded:
        raise InputError(batch.outcomes[0]["error"])
    counts = {"cases": len(variants), "reused": batch.reused}
    result = _gathered(loaded[0], study, variants, keys, batch.outcomes, counts, ab)
    return cache.finished(replace(result, _hashes=named_hashes(batch.files))._saved_to(out))


def _gathered(
    scenario: Scenario,
    study: str,
    variants: Sequence[Mapping[str, Any]],
    keys: list[str],
    outcomes: Mapping[int, Mapping[str, Any]],
    counts: dict[str, int],
    ab: str | None,
) -> Sweep:
    def cell(value: Any) -> Any:
        return value if isinstance(value, int | float | str | np.number) else str(with_frames_named(value))

    rows = (
        {"case": number, **{key: cell(variant.get(key, "unchanged")) for key in keys}, **row}
        | {"case_wall_s": outcomes[number].get("wall_s"), "error": outcomes[number].get("error")}
        for number, variant in enumerate(variants)
        for row in outcomes[number].get("rows", [{}])
    )
    table = pd.DataFrame(rows).set_index("case")
    if "end_state_usd" in table and "bill_usd" in table:
        table["net_cost_usd"] = table["bill_usd"] + table["end_state_usd"]
    labels: list[str] = next((one["labels"] for one in outcomes.values() if "labels" in one and study != "run"), [])
    metric = next((name for name in _HEADLINE_METRICS if name in table), "case_wall_s")
    arms = [key for key in ("controller", *keys) if key in (*keys, *labels) and not is_seed(key)]
    done, arm = table[table["error"].isna()], ab if ab in arms else next(iter(arms), None)
    differences = paired_differences(done, [*keys, *labels], arm, metric) if arm and len(done) else pd.DataFrame()
    counts = counts | {"failed": len(table) - len(done)}
    warnings = dict.fromkeys(one for number in sorted(outcomes) for one in outcomes[number].get("warnings", ()))
    return Sweep(scenario, study, table, [*keys, *labels], metric, counts, differences, tuple(warnings))
