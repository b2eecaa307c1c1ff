"""The search of `size`: move the sizes from the perfect-foresight optimum to where a real controller earns most."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.errors import RunError
from cosim.inputs.scenario import Scenario
from cosim.loop.run import Run
from cosim.report.page import dollars
from cosim.studies.case_cache import CaseCache
from cosim.studies.pool import Pool
from cosim.studies.sizing.appraisal import appraised
from cosim.studies.sizing.design import Design
from cosim.studies.sizing.foresight import Foresight
from cosim.studies.sizing.replays import repeat_scenarios, search_scenario
from cosim.studies.sizing.search import SizeSearch, Trial
from cosim.studies.sizing.span import ENOUGH_HISTORY_DAYS, measured_days
from cosim.studies.sizing.validation import run_validation
from cosim.studies.sizing.year import CHILLER_KW, Year
from cosim.studies.sizing.year_runner import Outcome, YearRunner

_ENOUGH_DAYS = 90
_REPEAT_FIGURES = ("npv_usd", "bill_savings_usd", "breaches")
_RUNS, _RUNS_PER_SIZE = 6, 3
_MOST_EXTENSION = 3  # a search that still gains goes on to this many times its runs
_WORTH_A_RUN_SHARE, _SETTLED_SHARE, NEAR_BEST_SHARE = 0.002, 0.01, 0.05  # of the best NPV


@dataclass(frozen=True)
class Delivered:
    figures: dict[str, Any]
    """As in `summary.json`."""
    design: Design
    baseline_series: pd.DataFrame
    runs: dict[str, Run]
    """Of the confirmation, if there was one."""

    def npv_at(self, sizes: Mapping[str, float]) -> dict[str, Any]:
        row = next((row for row in self.figures["tried"] if row["sizes"] == sizes), None)
        return {"delivered_npv_usd": row["npv_usd"], "delivered_breaches": row["breaches"]} if row else {}


def size_by_delivery(
    foresight: Foresight, alternatives: Sequence[Design], baseline: Design, cache: CaseCache, pool: Pool
) -> Delivered:
    """`alternatives` are the perfect-foresight designs, from that with no asset to that with all."""
    year, folder = foresight.year, cache.folder or pool.scratch
    runner, scenario = YearRunner(year, cache, pool), search_scenario(year, folder)
    distinct = {tuple(one.sizes.values()): one for one in reversed(alternatives)}.values()
    starts = [one for one in distinct if _has_storage(one)]
    # Without storage there is nothing to control, so the promise is delivered.
    idle = [Outcome(one, one, baseline) for one in distinct if not _has_storage(one)][::-1]
    tried, settled = _search(foresight, runner, scenario, starts, idle, baseline) if starts else (idle, True)
    best = _best(tried, year.usd_per_kg)
    figures: dict[str, Any] = {
        "tried": [one.row for one in tried],
        "at_promised_sizes": next(one.row for one in tried if one.design.sizes == alternatives[-1].sizes),
        "settled": settled,
        "near_best": _near(best, tried),
        "search_step_minutes": scenario.period.step_minutes,
        "confirmation": None,
    }
    others = repeat_scenarios(year, scenario, folder) if _has_storage(best.design) else {}
    repeats, warnings = _repeats(runner, others, best.promised)
    warnings += [*best.warnings, *(_search_warnings(year, settled) if starts else [])]
    runs: dict[str, Run] = {}
    if best.design.sizes != baseline.sizes and not _is_own_run(year, scenario):
        check = run_validation(year, best.promised, year.usd_per_kg, pool)
        figures["confirmation"] = check.figures | {"search_npv_usd": best.design.figures["npv_usd"]}
        confirmed = Outcome(check.design, _promised(foresight, check.design.sizes, baseline), check.baseline)
        nothing = [one for one in idle if one.design.sizes == baseline.sizes]
        found, best = best, _best([*nothing, confirmed], year.usd_per_kg)
        if best is confirmed:
            runs = check.runs
        else:
            repeats, warnings = [], [_failed_confirmation(found.design, check.design)]
    design = best.design if runs else appraised(best.design, best.baseline, year.settings, year.case.rates)
    if breaches := design.figures["breaches"]:
        warnings.append(f"No design that was tried is free of a breach. This one has: {', '.join(breaches)}.")
    npvs_usd = [design.figures["npv_usd"], *(one["npv_usd"] for one in repeats)]
    if runs:
        npvs_usd.append(figures["confirmation"]["search_npv_usd"])
    figures |= {
        "promised": appraised(best.promised, baseline, year.settings, year.case.rates).figures,
        "repeats": repeats,
        "npv_range_usd": [min(npvs_usd), max(npvs_usd)],
        "warnings": warnings,
    }
    return Delivered(design.figures | figures, design, best.baseline.timeseries, runs)


def _is_own_run(year: Year, searched: Scenario) -> bool:
    """Whether the search ran the scenario as it is stated, so that there is nothing to confirm."""
    asked = year.asked
    return asked.building.emulator == "replay" and asked.period.step_minutes == searched.period.step_minutes


def _repeats(
    runner: YearRunner, scenarios: Mapping[str, Scenario], promised: Design
) -> tuple[list[dict[str, Any]], list[str]]:
    """A row for each that ran, and a warning for each that did not."""
    cases = [(one, promised) for one in scenarios.values()]
    outcomes = runner.run("the chosen size in other years", cases) if cases else []
    rows, warnings = [], []
    for label, one in zip(scenarios, outcomes, strict=True):
        if isinstance(one, str):
            warnings.append(f"The design could not be run on {label}: {one}")
        else:
            rows.append({"label": label} | {key: one.design.figures[key] for key in _REPEAT_FIGURES})
    return rows, warnings


def _search(
    foresight: Foresight,
    runner: YearRunner,
    scenario: Scenario,
    starts: list[Design],
    idle: list[Outcome],
    baseline: Design,
) -> tuple[list[Outcome], bool]:
    """Every outcome, and whether the best had stopped rising."""
    tried = list(idle)
    names, terms, usd_per_kg = foresight.benders.problem.names, foresight.year.settings, foresight.usd_per_kg

    def values(design: Design) -> Floats:
        return np.array([design.sizes[name] for name in names])

    def promised(sizes: Floats) -> Design:
        return _promised(foresight, dict(zip(names, sizes.tolist(), strict=True)), baseline)

    bare = foresight.benders.plan(values(baseline), foresight.like, usd_per_kg)
    search = SizeSearch(foresight, bare.objective_usd(usd_per_kg))
    most_runs = terms.most_runs or _RUNS + _RUNS_PER_SIZE * int(search.is_free.sum())
    second = search.second_guess(values(starts[0]))
    is_new = len(starts) < most_runs and not any(np.allclose(second, values(one)) for one in starts)
    designs, bests_usd = starts + ([promised(second)] if is_new else []), list[float]()
    while designs:
        number = len(bests_usd) + 1
        for one in runner.run(f"closed loop, round {number}", [(scenario, design) for design in designs]):
            if isinstance(one, str):
                raise RunError(f"A closed-loop run of the search failed. {one}")
            tried.append(replace(one, round=number))
            search.add(Trial(values(one.design), one.gain_usd(usd_per_kg), one.design.figures["breaches"]))
        best = _best(tried, usd_per_kg)
        bests_usd.append(best.gain_usd(usd_per_kg))
        # Near zero, a share of the best NPV would be no measure of what matters.
        stake_usd = max(abs(bests_usd[-1]), 0.1 * abs(starts[0].figures["net_savings_usd"]))
        if (count := min(terms.runs_per_round, most_runs - len(search.trials))) <= 0:
            # A design that breached, but would have paid more, shows that the last round was still hunting too.
            hoped_usd = max(bests_usd[-1], *(one.gain_usd(usd_per_kg) for one in tried if one.round == number))
            is_settled = number > 1 and hoped_usd - bests_usd[-2] <= _SETTLED_SHARE * stake_usd
            if is_settled or terms.most_runs or len(search.trials) >= _MOST_EXTENSION * most_runs:
                return tried, is_settled
            count = terms.runs_per_round
        to_beat_usd = bests_usd[-1]
        if best.design.figures["breaches"]:  # any design that holds would be better, even at twice the cost
            to_beat_usd -= max(one.design.figures["annuity_usd"] for one in tried) + stake_usd
        designs = [promised(sizes) for sizes in search.propose(count, to_beat_usd, _WORTH_A_RUN_SHARE * stake_usd)]
    return tried, True


def _promised(foresight: Foresight, sizes: Mapping[str, float], baseline: Design) -> Design:
    return foresight.at(sizes).against(baseline, foresight.year.settings)


def _has_storage(design: Design) -> bool:
    return any(size for name, size in design.sizes.items() if name != CHILLER_KW)


def _best(outcomes: Sequence[Outcome], usd_per_kg: float) -> Outcome:
    """A design with a breach wins only if all have one, and then the one that keeps nearest to the grid limit."""

    def merit(one: Outcome) -> tuple[int, float, float]:
        figures = one.design.figures
        return -len(figures["breaches"]), -round(figures.get("over_limit_kw", 0.0), 1), one.gain_usd(usd_per_kg)

    return max(outcomes, key=merit)


def _near(best: Outcome, tried: Sequence[Outcome]) -> dict[str, Any]:
    best_usd = best.design.figures["npv_usd"]
    within_usd = NEAR_BEST_SHARE * abs(best_usd)
    others = (one.design for one in tried if not one.design.figures["breaches"])
    near = pd.DataFrame(
        [best.design.sizes, *(one.sizes for one in others if one.figures["npv_usd"] >= best_usd - within_usd)]
    )
    return {"within_usd": within_usd, "sizes": {name: [near[name].min(), near[name].max()] for name in near}}


def _search_warnings(year: Year, settled: bool) -> list[str]:
    days, history_days = measured_days(year.case), year.case.survey.history_days
    warnings = []
    if not settled:
        warnings.append("The search ended before the NPV had settled. Raise sizing.most_runs to let it go on.")
    if history_days < ENOUGH_HISTORY_DAYS:
        warnings.append(
            f"The forecast has {history_days} days of history as the run starts, so its first month is likely to be "
            "weak. That month counts in every year, which understates the NPV. Three more weeks of load would mend it."
        )
    if days < _ENOUGH_DAYS:
        warnings.append(f"In {days} days, one peak that the controller misses or catches decides the whole NPV.")
    return warnings


def _failed_confirmation(searched: Design, confirmed: Design) -> str:
    breaches = confirmed.figures["breaches"]
    fault = f"a breach ({', '.join(breaches)})" if breaches else f"an NPV of {dollars(confirmed.figures['npv_usd'])}"
    return (
        f"The search's best design has an NPV of {dollars(searched.figures['npv_usd'])} in the fast replay, but "
        f"{fault} in the full run, so no storage is recommended. A smaller design may still pay."
    )
