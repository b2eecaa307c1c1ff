"""Notices that all of an FMU's outputs stand still, as they do when a simulator inside it has stopped."""

from cosim.arrays import Floats
from cosim.timeline import Timeline

_SUSPECT_AT_END_HOURS = 2
_SUSPECT_ANYWHERE_HOURS = 24


class FreezeWatch:
    """A healthy model may be constant through a night. One that has died stays so to the end of the run."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._last: bytes | None = None
        self._steps = self._repeats = 0
        self._longest_ended = 0, 0
        """The longest standstill that the outputs came out of: its steps, and the step after it."""

    def add(self, outputs: Floats) -> None:
        """`outputs` has a row for each of the FMU's own steps within one of ours."""
        rows = [row.tobytes() for row in outputs]  # as bytes, a NaN equals itself
        if all(row == self._last for row in rows):
            self._repeats += 1
        else:
            self._longest_ended = max(self._longest_ended, (self._repeats, self._steps))
            self._repeats = 0
        self._last = rows[-1]
        self._steps += 1

    def warnings(self, file_name: str) -> list[str]:
        step_hours = self._timeline.step_hours
        repeats, end = self._longest_ended
        if self._repeats * step_hours >= (
            _SUSPECT_AT_END_HOURS if self._repeats > repeats else _SUSPECT_ANYWHERE_HOURS
        ):
            repeats, end = self._repeats, self._steps
        elif repeats * step_hours < _SUSPECT_ANYWHERE_HOURS:
            return []
        until = "the end of the run" if end == self._steps else f"{self._timeline.time_at(end):%Y-%m-%d %H:%M}"
        return [
            f"All outputs of {file_name} were frozen for {repeats * step_hours:g} hours, from "
            f"{self._timeline.time_at(end - repeats):%Y-%m-%d %H:%M} to {until}. Unless the model is meant to be "
            "constant, a simulator inside it has stopped and these results are wrong."
        ]
