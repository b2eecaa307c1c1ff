"""What `size` and `pareto` share: the checks before them, their notes and their result."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from cosim.files import PathLike
from cosim.inputs.scenario import Scenario
from cosim.inputs.scenario_file import as_toml
from cosim.report.facts import tariff_warnings
from cosim.report.page import number
from cosim.studies.output import STUDY_FILES, OutputFolder, summary_head
from cosim.studies.result import Result
from cosim.studies.sizing.design import Design
from cosim.studies.sizing.model import SizingProblem
from cosim.studies.sizing.span import scaling_note
from cosim.studies.sizing.validation import Validation
from cosim.studies.sizing.year import Year, planned_chiller_share

_NESTED = ("sizes", "without_storage", "cash_flow", "months", "sensitivity")
_SAME_CHILLER_SHARE = 0.15
_CSV_FILES = (
    *(f"{name}/timeseries.csv" for name in ("plan", "baseline", "mpc", "delivered")),
    *("points.csv", "cash-flow.csv", "tried.csv"),
)


@dataclass(frozen=True, repr=False)
class Sized(Result):
    _year: Year
    _baseline: Design
    _chosen: Design
    _validation: Validation | None
    _notes: list[str]

    @property
    def scenario(self) -> Scenario:
        return self._year.asked

    @property
    def sizes(self) -> dict[str, float]:
        return dict(self._chosen.figures["sizes"])

    @property
    def timeseries(self) -> dict[str, pd.DataFrame]:
        """The `plan`, and after validation the `baseline` and `mpc` runs."""
        runs = self._validation.runs if self._validation else {}
        return {"plan": self._chosen.timeseries} | {label: run.timeseries for label, run in runs.items()}

    def _head(self, study: str) -> dict[str, Any]:
        case = self._year.case
        head = summary_head(study, as_toml(self.scenario), case.all_hashes, case.survey.engine_version)
        validation = {"validation": self._validation.figures} if self._validation else {}
        return head | {"notes": self._notes, "baseline": self._baseline.figures} | validation

    def _csv_files(self) -> dict[str, pd.DataFrame]:
        return {f"{label}/timeseries.csv": series for label, series in self.timeseries.items()}


def figures_table(rows: Mapping[Any, Mapping[str, Any]]) -> pd.DataFrame:
    flat = {name: row["sizes"] | {key: row[key] for key in row if key not in _NESTED} for name, row in rows.items()}
    return pd.DataFrame.from_dict(flat, orient="index")


def check_out(out: PathLike | None) -> None:
    if out is not None:
        OutputFolder(out).check([*STUDY_FILES, *_CSV_FILES])


def design_notes(year: Year, problem: SizingProblem, designs: Sequence[Design]) -> list[str]:
    settings, grid_kw = year.settings, designs[0].timeseries["grid_kw"].to_numpy()
    notes = [
        *year.case.input_warnings,
        *tariff_warnings(year.case.rates, year.baseline_kw, grid_kw, "sizing"),
        *_stated_cop_note(year),
        *scaling_note(year.case),
    ]
    for (name, (device, spec)), most in zip(year.specs.items(), problem.nameplate(problem.highest), strict=True):
        step = settings.steps.get(name) or 0.0
        is_full = any(one.sizes[name] + step > (1.000001 if step else 0.999) * most for one in designs)
        if device in settings.assets and most and is_full:
            cause = f"has no room for one step of {number(step)} within" if step > most else "reaches"
            notes.append(f"{spec.title} {cause} its limit of {number(most)}; see sizing.max.{name}.")
    unmet_kwh = max(design.figures["unmet_cooling_kwh"] for design in designs)
    if unmet_kwh > 1e-4 * year.cooling_kw.sum() * year.rates.step_hours:
        notes.append(f"{number(unmet_kwh)} kWh of cooling go unmet: the limits on the chiller and tank are too tight.")
    excess_kw = max(one.timeseries["grid_kw"].max() for one in designs) - (problem.grid_limit_kw or math.inf)
    if excess_kw > 0.01 * (problem.grid_limit_kw or 0):
        notes.append(f"No affordable design holds the grid limit; it is exceeded by up to {number(excess_kw)} kW.")
    return notes


def _stated_cop_note(year: Year) -> list[str]:
    share = planned_chiller_share(year.case, year.loads)
    if share is None or abs(share - 1) <= _SAME_CHILLER_SHARE:
        return []
    return [
        f"At the stated chiller.cop, the optimiser's chiller takes {share:.0%} of the electricity that the model's own "
        "take, so it misjudges what ice saves. Without that key, the COP is fitted to the model."
    ]
