"""The scenarios in which a search by delivery runs: a fast replay of the year, and other years to try its choice on."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.errors import RunError
from cosim.files import sha256, write_whole
from cosim.inputs.scenario import Scenario
from cosim.inputs.scenario_file import load_scenario
from cosim.studies.output import as_csv
from cosim.studies.preparing import replay_table
from cosim.studies.sizing.closed_loop import closed_loop_scenario
from cosim.studies.sizing.meter import whole_years
from cosim.studies.sizing.span import days_in_year_from
from cosim.studies.sizing.year import Year

_REPEATS = 2
_SHIFTS_WEEKS = {"the load 2 weeks earlier": 2, "the load 2 weeks later": -2}


def search_scenario(year: Year, folder: Path) -> Scenario:
    """At the sizing's step. Any building but a replay is replayed from its year without storage."""
    scenario = closed_loop_scenario(year, year.settings.step_minutes)
    return scenario if scenario.building.emulator == "replay" else _replayed(year, scenario, folder, 0)


def repeat_scenarios(year: Year, scenario: Scenario, folder: Path) -> dict[str, Scenario]:
    """The file's other years; or else other errors of the weather forecast; or else the load moved by whole weeks.

    A seed moves nothing where there is no weather. Moving the load puts its peaks into other months of the bill.
    """
    if starts := whole_years(year.case.scenario)[-_REPEATS:]:
        periods = {start: {"period.start": start, "period.days": days_in_year_from(start)} for start in starts}
        return {f"the year from {start}": load_scenario(scenario, keys) for start, keys in periods.items()}
    if year.case.weather:
        seeds = range(scenario.controller.seed + 1, scenario.controller.seed + 1 + _REPEATS)
        return {f"seed {seed}": load_scenario(scenario, {"controller.seed": seed}) for seed in seeds}
    shifts = {label: weeks for label, weeks in _SHIFTS_WEEKS.items() if year.case.timeline.days >= 14 * abs(weeks)}
    return {label: _replayed(year, scenario, folder, weeks) for label, weeks in shifts.items()}


def _replayed(year: Year, scenario: Scenario, folder: Path, weeks_ahead: int) -> Scenario:
    """Days from beyond either end, such as those of history, are taken from the other end, on the same weekday."""
    case, timeline = year.case, year.case.timeline
    week = 7 * timeline.steps_per_day
    whole_weeks = timeline.steps // week * week or timeline.steps
    steps = np.arange(-case.scored.start, timeline.steps) + weeks_ahead * week
    steps = np.where((steps >= 0) & (steps < timeline.steps), steps, steps % whole_weeks)
    loads: dict[str, Floats] = {"load_kw": year.baseline_kw - case.whole_site_kw[case.scored]}
    building: dict[str, Any] = {"load_column": "load_kw"}
    if peak_kw := case.survey.peak_cooling_kw:
        loads["cooling_kw"], building["peak_cooling_kw"] = year.cooling_kw, peak_kw
    text = as_csv(pd.DataFrame(loads).iloc[steps].set_axis(case.whole_timeline.times.rename("time")))
    try:
        write_whole(path := folder / f"load-{sha256(text)[:16]}.csv", text)
    except OSError as error:
        raise RunError(f"The load to replay could not be written to {folder}: {error.strerror}.") from None
    stores = [name for name in scenario.controller.use.split("+") if name != "building"]
    changes = {
        "building": building | replay_table(case, path),
        "converters": None,
        "controller.use": "+".join(stores) or None,
    }
    return load_scenario(scenario, changes)
