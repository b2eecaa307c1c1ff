"""The first step of every study."""

from cosim.inputs.scenario import Scenario
from cosim.loop.case import Case
from cosim.studies.pool import Pool


def prepare(scenario: Scenario, pool: Pool) -> Case:
    with pool.announcing("reading inputs, sizing the building"):
        return Case.prepare(scenario)
