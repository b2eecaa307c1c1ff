"""Closed-loop years of several designs, side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from cosim.inputs.scenario import Scenario
from cosim.studies.batch import run_batch
from cosim.studies.case_cache import CaseCache
from cosim.studies.pool import Pool
from cosim.studies.sizing.closed_loop import delivered_design, run_year
from cosim.studies.sizing.design import Design
from cosim.studies.sizing.year import Year
from cosim.studies.worker import CaseOrder


@dataclass(frozen=True)
class Outcome:
    """What a design delivered, what its sizes promised, and the baseline of its run."""

    design: Design
    promised: Design
    baseline: Design
    round: int = 0
    warnings: Sequence[str] = ()

    @property
    def row(self) -> dict[str, Any]:
        return self.design.figures | {"round": self.round, "promised_npv_usd": self.promised.figures["npv_usd"]}

    def gain_usd(self, usd_per_kg: float) -> float:
        return self.baseline.objective_usd(usd_per_kg) - self.design.objective_usd(usd_per_kg)


@dataclass
class YearRunner:
    """They run here or on a cluster. Finished runs are kept, so a stopped search resumes."""

    year: Year
    cache: CaseCache
    pool: Pool

    def run(self, label: str, cases: Sequence[tuple[Scenario, Design]]) -> list[Outcome | str]:
        """For each scenario with a promised design, its outcome or its error."""
        orders = [self._order(scenario, promised) for scenario, promised in cases]
        batch = run_batch("year", run_year, orders.__getitem__, len(orders), self.cache, self.pool, label)
        return [self._outcome(*case, batch.outcomes[number]) for number, case in enumerate(cases)]

    def _order(self, scenario: Scenario, promised: Design) -> CaseOrder:
        """Without the keys that steer only the search, so that a longer search finds the years of a shorter one."""
        order = CaseOrder.of(self.year.with_sizes(scenario, promised.sizes), {})
        for key in ("most_runs", "runs_per_round"):
            order.table.get("sizing", {}).pop(key, None)
        return order

    def _outcome(self, scenario: Scenario, promised: Design, found: Mapping[str, Any]) -> Outcome | str:
        if "error" in found:
            return str(found["error"])
        year, times = self.year, scenario.period.timeline.times
        plain, series = (pd.DataFrame(found[name]["columns"], times, dtype=float) for name in ("baseline", "mpc"))
        baseline = Design.of(year, year.baseline_sizes, found["baseline"]["account"], plain)
        design = delivered_design(year, promised.sizes, found["mpc"]["account"], series, baseline, promised)
        return Outcome(design, promised, baseline, warnings=found["warnings"])
