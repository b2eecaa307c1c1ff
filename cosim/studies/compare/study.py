"""`run` and `compare`."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import pandas as pd

from cosim.errors import InputError
from cosim.files import PathLike, read_bytes, sha256
from cosim.forecast.forecaster import Outlook
from cosim.inputs.scenario import STORES, Scenario
from cosim.inputs.scenario_file import ScenarioLike, as_toml, load_scenario
from cosim.loop.case import Case
from cosim.loop.entrant import ControllerLike, Entrant, folder_name, with_unique_labels
from cosim.loop.run import Run, RunStopped, Tick, baseline_entrant, baseline_loads, run_entrant, with_gas
from cosim.optimize.campus_period import ideal_campus
from cosim.optimize.ideal import ideal_grid_kw
from cosim.report.page import Page
from cosim.studies.compare.report import comparison_page
from cosim.studies.output import STUDY_FILES, OutputFolder, as_csv, summary_head
from cosim.studies.pool import Pool, Progress
from cosim.studies.result import Result
from cosim.tariff.bill import bill_metrics, monthly_bill

Controllers = ControllerLike | Sequence[ControllerLike] | Mapping[str, ControllerLike] | None

_SMALLEST_IDEAL_SAVING_USD = 0.005


@dataclass(frozen=True, repr=False)
class Comparison(Result):
    """The result of `run` or `compare`."""

    _case: Case
    _runs: dict[str, Run]
    _controller_hashes: dict[str, str]
    ideal: dict[str, float] | None = None
    """The bill of the whole-period optimum. `run` has none."""

    @property
    def scenario(self) -> Scenario:
        return self._case.scenario

    @property
    def table(self) -> pd.DataFrame:
        """One row for each controller."""
        table = pd.DataFrame([run.metrics for run in self._runs.values()], pd.Index(self._runs, name="controller"))
        if self.ideal:
            table["savings_usd"] = table["bill_usd"]["baseline"] - table["bill_usd"] - table["end_state_usd"]
            promised_usd = self.ideal["savings_usd"]
            has_promise = promised_usd > _SMALLEST_IDEAL_SAVING_USD
            table["capture"] = table["savings_usd"] / promised_usd if has_promise else float("nan")
        return table.assign(
            forecast=pd.Series({label: run.forecast for label, run in self._runs.items()}, dtype=object)
        )

    @property
    def timeseries(self) -> dict[str, pd.DataFrame]:
        return {label: run.timeseries for label, run in self._runs.items()}

    @property
    def monthly_bills(self) -> dict[str, pd.DataFrame]:
        return {label: run.monthly_bill for label, run in self._runs.items()}

    @property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        case, study = self._case, "compare" if self.ideal else "run"
        hashes = case.all_hashes | self._controller_hashes
        runs = {
            label: row | {"timeseries": _series_file(label), "details": self._runs[label].details}
            for label, row in ((str(label), row) for label, row in self.table.to_dict("index").items())
        }
        head = summary_head(study, as_toml(case.scenario), hashes, case.survey.engine_version)
        return head | {"runs": runs} | ({"ideal": self.ideal} if self.ideal else {})

    def page(self) -> Page:
        return comparison_page(self._case, self._runs, self.table, self.ideal)

    def _csv_files(self) -> dict[str, pd.DataFrame]:
        return {_series_file(label): run.timeseries for label, run in self._runs.items()}


def run(
    scenario: ScenarioLike,
    controller: ControllerLike | None = None,
    *,
    out: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Run one controller, by default the scenario's, in this process. Files are written only with `out`."""
    loaded = load_scenario(scenario, overrides)
    entrant = Entrant.parse(controller or loaded.controller.name, loaded.controller)
    if entrant.code is None:
        loaded = loaded.with_tables(controller=entrant.settings)
    with _saving_steps_so_far(out, [entrant]), Pool(1, progress) as pool:
        case = prepare(loaded, pool)
        steps, truth = case.whole_timeline.steps, None
        if entrant.forecast == "perfect":
            truth = pool.result(pool.submit("baseline, for the perfect forecast", steps, baseline_loads, case, None))
        finished = pool.result(pool.submit(entrant.label, steps, run_entrant, case, entrant, truth))
    return Comparison(case, {entrant.label: finished}, _file_hashes([entrant]))._saved_to(out)


def compare(
    scenario: ScenarioLike,
    controllers: Controllers = None,
    *,
    out: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Run several controllers side by side, with the baseline and the ideal bound.

    By default they are the rules and the scenario's controller. A dict gives them labels of your choice.
    "mixes" races the MPC with every mix of the battery, the ice and the office's own mass.
    """
    loaded = load_scenario(scenario, overrides)
    entrants = _entrants(loaded, controllers)
    with _saving_steps_so_far(out, entrants), Pool(workers, progress) as pool:
        result = compare_case(prepare(loaded, pool), entrants[1:], pool)
    return result._saved_to(out)


def prepare(scenario: Scenario, pool: Pool) -> Case:
    with pool.announcing("reading inputs, sizing the building"):
        return Case.prepare(scenario)


def compare_case(case: Case, rivals: Sequence[Entrant], pool: Pool) -> Comparison:
    steps = case.whole_timeline.steps
    futures = {"baseline": pool.submit("baseline", steps, run_entrant, case, baseline_entrant(case))}
    # Those that forecast are the slow ones, so they start first.
    for entrant in sorted(rivals, key=lambda entrant: entrant.forecast is None):
        if entrant.forecast != "perfect":
            futures[entrant.label] = pool.submit(entrant.label, steps, run_entrant, case, entrant)
    baseline = pool.result(futures["baseline"])
    truth = baseline_loads(case, baseline)
    for entrant in rivals:
        if entrant.forecast == "perfect":
            futures[entrant.label] = pool.submit(entrant.label, steps, run_entrant, case, entrant, truth)
    ideal = pool.result(pool.submit("ideal", 1, _ideal, case, truth))
    ideal["savings_usd"] = baseline.metrics["bill_usd"] - ideal["bill_usd"]
    runs = {"baseline": baseline} | {entrant.label: pool.result(futures[entrant.label]) for entrant in rivals}
    return Comparison(case, runs, _file_hashes(rivals), ideal)


def _ideal(case: Case, truth: Outlook, tick: Tick) -> dict[str, float]:
    load_kw = truth.other_kw + case.baseline_plant.chiller_electric_kw(truth.cooling_kw, truth.wetbulb_c)
    setup = replace(case.setup(case.plant, case.scenario.controller), rates=case.rates.for_load(load_kw))
    if setup.plant.campus:
        grid_kw, gas_kwh, starts_usd = ideal_campus(setup, truth.other_kw, truth.drybulb_c)
        return with_gas(bill_metrics(monthly_bill(grid_kw, case.rates)), case, gas_kwh, starts_usd)
    grid_kw = ideal_grid_kw(setup, truth.other_kw, truth.cooling_kw, truth.wetbulb_c)
    return bill_metrics(monthly_bill(grid_kw, case.rates))


def _entrants(scenario: Scenario, controllers: Controllers) -> list[Entrant]:
    """The baseline comes first."""
    defaults = scenario.controller
    if controllers is None:
        controllers = list(dict.fromkeys(["chiller-priority", "storage-priority", defaults.name]))
    if controllers == "mixes":
        stores = [name for name in STORES if getattr(scenario, name)]
        mixes = ("+".join(mix) for size in (1, 2, 3) for mix in combinations(stores, size))
        controllers = {mix: f"mpc:use={mix}" for mix in mixes}
    if isinstance(controllers, str):
        controllers = [spec for spec in controllers.split(",") if spec.strip()]
    elif callable(controllers) or isinstance(controllers, os.PathLike):
        controllers = [controllers]
    if not controllers:
        raise InputError("Name at least one controller to compare with the baseline.")
    if isinstance(controllers, Mapping):
        entrants = [replace(Entrant.parse(spec, defaults), label=str(label)) for label, spec in controllers.items()]
    else:
        entrants = [Entrant.parse(spec, defaults) for spec in controllers]
    baseline = Entrant.parse("baseline", defaults)
    return with_unique_labels([baseline, *(entrant for entrant in entrants if entrant != baseline)])


def _file_hashes(entrants: Sequence[Entrant]) -> dict[str, str]:
    return {f"controller {entrant.label}": sha256(read_bytes(entrant.file)) for entrant in entrants if entrant.file}


def _series_file(label: str, stem: str = "timeseries") -> str:
    return f"{folder_name(label)}/{stem}.csv"


@contextmanager
def _saving_steps_so_far(out: PathLike | None, entrants: Sequence[Entrant]) -> Iterator[None]:
    stems = ("timeseries", "timeseries.partial")
    if out is not None:
        OutputFolder(out).check([*STUDY_FILES, *(_series_file(one.label, stem) for one in entrants for stem in stems)])
    try:
        yield
    except RunStopped as stopped:
        if out is not None and len(stopped.timeseries):
            folder, name = OutputFolder(out), _series_file(stopped.label, stems[1])
            folder.write({name: as_csv(stopped.timeseries)}, replace_all=False)
            stopped.args = (f"{stopped}\nThe steps so far are in {folder.path / name}",)
        raise
