"""Run a design for the year under MPC with the learned forecast, in the scenario's own emulator."""

import math
from dataclasses import dataclass, replace
from typing import Any

from cosim.loop.breaches import GRID_LIMIT
from cosim.loop.case import Case
from cosim.loop.controller_spec import ControllerSpec
from cosim.loop.run import Run, baseline_spec, run_controller
from cosim.report.facts import run_warnings
from cosim.studies.pool import Pool
from cosim.studies.preparing import prepare
from cosim.studies.sizing.design import Design, savings, yearly_figures
from cosim.studies.sizing.year import CHILLER_KW, Year, yearly_ledger

# The shares of the way from the chosen chiller to the baseline's that are tried, in turn.
_ENLARGEMENTS = (0.0, 0.2, 0.45, 0.7, 1.0)


@dataclass(frozen=True)
class Validation:
    figures: dict[str, Any]
    """As in `summary.json`."""
    runs: dict[str, Run]


def run_validation(year: Year, design: Design, usd_per_kg: float, pool: Pool) -> Validation:
    period = year.case.scenario.period.model_copy(update={"step_minutes": year.asked.period.step_minutes})
    emissions = year.asked.emissions.model_copy(update={"usd_per_tonne": 1000 * usd_per_kg})
    case = prepare(year.asked.with_tables(period=period, emissions=emissions), pool)
    mpc = replace(ControllerSpec.parse("mpc:forecast=learned", case.scenario.controller), label="mpc")
    steps = case.whole_timeline.steps
    baseline_future = pool.submit("validation: baseline", steps, run_controller, case, baseline_spec(case))
    attempts = []
    for chiller_kw in _chiller_sizes_kw(year, design):
        sizes = design.sizes | {CHILLER_KW: chiller_kw}
        sized = replace(case, scenario=year.with_sizes(case.scenario, sizes))
        label = "validation: MPC" + (f", {chiller_kw:,.0f} kW chiller" if chiller_kw else "")
        run = pool.result(pool.submit(label, steps, run_controller, sized, mpc))
        baseline = pool.result(baseline_future)
        run = run.against(baseline, case)
        plain, delivered = _yearly(year, case, baseline, year.baseline_sizes), _yearly(year, case, run, sizes)
        holds = set(run.breaches) <= {GRID_LIMIT}
        attempts.append(delivered | savings(delivered, plain) | {"base_chiller_kw": chiller_kw, "comfort_holds": holds})
        if holds:
            break
    runs = {"baseline": baseline, "mpc": run}
    figures = {
        "emulator": case.scenario.building.emulator,
        "step_minutes": period.step_minutes,
        "sizes": design.figures["sizes"] | {"base_chiller_kw": attempts[-1]["base_chiller_kw"]},
        "baseline": plain,
        "delivered": attempts[-1],
        "attempts": attempts,
        "warnings": run_warnings(runs),
    }
    return Validation(figures, runs)


def _chiller_sizes_kw(year: Year, design: Design) -> list[float]:
    chosen_kw, full_kw = design.sizes[CHILLER_KW], year.baseline_sizes[CHILLER_KW]
    if "chiller" not in year.settings.assets or chosen_kw >= full_kw:
        return [chosen_kw]
    sizes_kw = [chosen_kw + share * (full_kw - chosen_kw) for share in _ENLARGEMENTS]
    if step_kw := year.settings.steps.base_chiller_kw:
        sizes_kw = [step_kw * math.ceil(size_kw / step_kw - 1e-9) for size_kw in sizes_kw]
    most_kw = year.settings.limit("base_chiller_kw") or math.inf
    return [size_kw for size_kw in dict.fromkeys(sizes_kw) if size_kw <= most_kw or size_kw == chosen_kw]


def _yearly(year: Year, case: Case, run: Run, sizes: dict[str, float]) -> dict[str, Any]:
    account = yearly_ledger(case, run.plant).account(
        run.timeseries, run.first_state, run.last_state, run.loads["idle_kw"]
    )
    counts = {name: run.metrics[name] for name in ("unmet_hours", "fallback_steps")}
    return yearly_figures(year, sizes, account) | counts | {"breaches": run.breaches}
