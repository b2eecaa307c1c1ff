"""The first step of every study."""

from cosim.inputs.scenario import Scenario
from cosim.loop.case import USUAL_STEP_MINUTES, Case
from cosim.studies.pool import Pool


def prepare(scenario: Scenario, pool: Pool, longest_step_minutes: int = USUAL_STEP_MINUTES) -> Case:
    with pool.announcing("reading inputs, sizing the building"):
        return Case.prepare(scenario, longest_step_minutes)
