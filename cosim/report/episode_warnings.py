"""What a client that steps the loop from outside must be told, since it may never open a report."""

from typing import cast

from cosim.loop.episode import Episode
from cosim.loop.run import Run
from cosim.report.loop_balance import balance_warnings


def emulator_warnings(episode: Episode) -> list[str]:
    """There are none before the episode has ended."""
    # An episode of part of a day has no `Run`. Without a baseline, only the `details` that both have are read.
    return [*episode.details.get("warnings", ()), *balance_warnings(cast(Run, episode), None)]


def episode_warnings(episode: Episode) -> list[str]:
    return [*episode.case.input_warnings, *episode.case.rates.warnings, *emulator_warnings(episode)]
