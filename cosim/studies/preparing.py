"""The first step of every study."""

from pathlib import Path
from typing import Any

from cosim.inputs.scenario import Scenario
from cosim.loop.case import USUAL_STEP_MINUTES, Case
from cosim.studies.pool import Pool


def prepare(scenario: Scenario, pool: Pool, longest_step_minutes: int = USUAL_STEP_MINUTES) -> Case:
    with pool.announcing("reading inputs, sizing the building"):
        return Case.prepare(scenario, longest_step_minutes)


def replay_table(case: Case, load: Path) -> dict[str, Any]:
    """The `[building]` of a replay of the case's site, from a load that a study has written in standard time."""
    clock: dict[str, Any] = {"meter_keeps": case.survey.series[0].keeps} if case.survey.series else {}
    if zone := case.zone:
        clock |= {"utc_offset_hours": zone.utc_offset_hours, "rules": zone.rules}
    return {"emulator": "replay", "load": load, "holidays": sorted(case.survey.holidays), "known_clock": clock}
