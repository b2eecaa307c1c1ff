"""`bench`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.arguments import checking_types
from cosim.errors import InputError, RunError, suggest
from cosim.file_record import named_hashes
from cosim.files import PathLike
from cosim.inputs.datasets import DataMissing
from cosim.inputs.scenario import ControllerSettings, Scenario
from cosim.inputs.scenario_file import as_toml
from cosim.loop.controller_spec import ControllerSpec, one_or_several, with_unique_labels
from cosim.report.facts import WHAT_IF_WARNING
from cosim.report.page import Page
from cosim.studies.batch import run_batch, with_whole_paths
from cosim.studies.bench.meters import METERS
from cosim.studies.bench.report import bench_page
from cosim.studies.bench.scores import COLUMNS, MONTH, by_case, score_month, scores, stored_runs
from cosim.studies.bench.suite import HALVES, PARTS, SUITE, Month, months
from cosim.studies.case_cache import CaseCache
from cosim.studies.output import STUDY_FILES, OutputFolder, summary_head
from cosim.studies.pool import Pool, Progress
from cosim.studies.result import Result
from cosim.studies.worker import CaseOrder

_USUAL_CONTROLLERS = ("chiller-priority", "storage-priority", "mpc")
_CSV_FILES = ("cases.csv", "runs.csv")


@dataclass(frozen=True, repr=False)
class Bench(Result):
    """The result of `bench`. docs/bench.md explains every figure."""

    _scenario: Scenario
    _choice: dict[str, Any]
    _notes: list[str]
    _reference: pd.DataFrame
    runs: pd.DataFrame
    """One row for each month and controller."""
    failures: dict[str, str]
    """By the month's name. The case that a failed month belongs to is in no score."""
    _hashes: dict[str, str] = field(default_factory=dict)

    @property
    def scenario(self) -> Scenario:
        """That of the first month."""
        return self._scenario

    @property
    def table(self) -> pd.DataFrame:
        """One row for each controller."""
        return pd.DataFrame(scores(self.runs)).T.drop(columns="parts").infer_objects().rename_axis("controller")

    @property
    def cases(self) -> pd.DataFrame:
        """The capture of each controller in each case."""
        return by_case(self.runs)

    @property
    def summary(self) -> dict[str, Any]:
        found = {"scores": scores(self.runs), "reference": scores(self._reference)}
        head = summary_head("bench", as_toml(self._scenario), self._hashes, None) | {"suite_version": SUITE["version"]}
        return head | self._choice | found | {"failures": self.failures, "notes": self._notes}

    def _page(self) -> Page:
        return bench_page(self._choice, self.runs, self._reference, self._notes, self.failures)

    def _csv_files(self) -> dict[str, pd.DataFrame]:
        return dict(zip(_CSV_FILES, (self.cases, self.runs.set_index(MONTH)), strict=True))

    def __repr__(self) -> str:
        return f"Bench, version {SUITE['version']}\n{self.table.round(2)}"


@checking_types
def bench(
    controllers: str | os.PathLike[str] | Sequence[PathLike] | Mapping[str, PathLike] | None = None,
    *,
    quick: bool = False,
    half: str | None = None,
    part: str | None = None,
    scheduler: str | None = None,
    resume: bool | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Bench:
    """Score controllers on the fixed suite, beside the stored scores of the built-in ones.

    `controllers` are names or .py files, by default the two rules and the MPC. A dict gives them labels.
    `half` is "test", the default, or "tuning" or "both". `quick` runs a sample of the tuning half.
    `part` is "meters" or "office", by default both. A meter whose file cannot be had is left out, with a note.
    With `out`, finished months are kept there, and a stopped run resumes. The other parameters are those of `sweep`.
    """
    half = half or ("tuning" if quick else "test")
    chosen, labelled = _chosen(quick, half, part), _labelled(() if controllers is None else controllers)
    if out is not None:
        OutputFolder(out).check([*STUDY_FILES, *_CSV_FILES])
    cache = CaseCache.within(out, resume)
    with Pool(workers, progress, scheduler) as pool:
        with pool.announcing("reading the meters"):
            paths, missing = _meter_files(chosen)
        present = [month for month in chosen if paths.keys() >= set(month.meters)]
        if not present:
            raise missing[0]

        def order_of(number: int) -> CaseOrder:
            return CaseOrder.of(present[number].scenario(paths), {"controllers": labelled})

        batch = run_batch("bench", score_month, order_of, len(present), cache, pool)
    outcomes = {month: batch.outcomes[number] for number, month in enumerate(present)}
    failures = {month.scenario(paths).name: one["error"] for month, one in outcomes.items() if "error" in one}
    runs = _whole_cases(outcomes)
    if runs.empty:
        raise RunError("No case finished. {}: {}".format(*next(iter(failures.items()))))
    left_out = list(dict.fromkeys(month.site for month in chosen if month not in present))
    choice = {"half": half, "quick": quick, "left_out": left_out, "reused": batch.reused}
    notes = [_missing_note(left_out, present, missing[0])] if missing else []
    notes += _foresight_notes(labelled)
    reference = runs[MONTH].drop_duplicates().merge(stored_runs(), on=MONTH)
    result = Bench(present[0].scenario(paths), choice, notes, reference, runs, failures, named_hashes(batch.files))
    return cache.finished(result._saved_to(out))


def _chosen(quick: bool, half: str, part: str | None) -> list[Month]:
    for name, value, known in (("half", half, (*HALVES, "both")), ("part", part or PARTS[0], PARTS)):
        if value not in known:
            raise InputError(f"unknown {name} '{value}'. {suggest(value, known)}")
    if quick and half != "tuning":
        raise InputError("The quick suite is a sample of the tuning half. Leave out either quick or half.")
    return [
        one for one in months() if half in (one.half, "both") and part in (one.part, None) and one.is_quick >= quick
    ]


def _labelled(controllers: Any) -> dict[str, str]:
    """A fault in a controller stops the benchmark before it starts."""
    controllers = controllers if isinstance(controllers, str | Mapping) else one_or_several(controllers)
    controllers = _USUAL_CONTROLLERS if len(controllers) == 0 else controllers
    given = with_whole_paths({"controllers": controllers})["controllers"]
    if not isinstance(given, dict):
        given = [one for one in one_or_several(given) if not isinstance(one, str) or one]
        labels = with_unique_labels([ControllerSpec.parse(one, ControllerSettings()) for one in given])
        given = {spec.label: one for spec, one in zip(labels, given, strict=True)}
    if not given:
        raise InputError("Name at least one controller to score.")
    for one in given.values():
        ControllerSpec.parse(one, ControllerSettings())
    return {str(label): one for label, one in given.items()}


def _foresight_notes(labelled: Mapping[str, str]) -> list[str]:
    specs = {label: ControllerSpec.parse(given, ControllerSettings()) for label, given in labelled.items()}
    notes = [f"{label}: {WHAT_IF_WARNING}" for label, spec in specs.items() if spec.uses_what_if]
    return notes + [f"{label}: It was given a perfect forecast." for label, spec in specs.items() if spec.sees_future]


def _meter_files(chosen: Sequence[Month]) -> tuple[dict[str, Path], list[DataMissing]]:
    paths, missing = {}, []
    for name in dict.fromkeys(name for month in chosen for name in month.meters):
        try:
            paths[name] = METERS[name].fetch()
        except DataMissing as error:
            missing.append(error)
    return paths, missing


def _missing_note(left_out: Sequence[str], present: Sequence[Month], cause: DataMissing) -> str:
    what = "These scores leave out" if any(one.meters for one in present) else "Only the office was run. It leaves out"
    return f"{what} {', '.join(left_out)}, for lack of their meter files. {' '.join(str(cause).split())}"


def _whole_cases(outcomes: Mapping[Month, Mapping[str, Any]]) -> pd.DataFrame:
    broken = {(month.half, month.site, month.tariff) for month, one in outcomes.items() if "error" in one}
    rows = (
        month.labels | row
        for month, outcome in outcomes.items()
        if (month.half, month.site, month.tariff) not in broken
        for row in outcome["rows"]
    )
    return pd.DataFrame(rows, columns=COLUMNS).astype({"savings_usd": float})
