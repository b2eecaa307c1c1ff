"""What a client that steps the loop from outside must be told, since it may never open a report."""

from cosim.loop.episode import Episode
from cosim.report.loop_balance import own_balance_warnings


def emulator_warnings(episode: Episode) -> list[str]:
    """There are none before the episode has ended."""
    return [*episode.details.get("warnings", ()), *own_balance_warnings(episode.details)]


def episode_warnings(episode: Episode) -> list[str]:
    return [*episode.case.input_warnings, *episode.case.rates.warnings, *emulator_warnings(episode)]
