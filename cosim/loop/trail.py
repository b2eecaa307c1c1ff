"""An emulator with the steps that it has taken, so that it can go back to any of them."""

import logging
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import isnan
from typing import Any

from cosim.errors import RunError, SnapshotUnavailable
from cosim.protocols import Command, Emulator, Reading, Restorable

MOST_LIVE_SNAPSHOTS = 16

log = logging.getLogger("cosim")


class NotRepeatable(RunError):
    """The same commands gave other readings, so repeating them does not restore a run."""


@dataclass(eq=False, slots=True)
class Mark:
    """The moment after a step. Branches share the marks before their parting."""

    before: "Mark | None"
    steps: int
    command: Command
    readings: tuple[float, ...]
    """What a repeat of the step must give again."""
    note: Any = None
    """What the loop recorded of the step."""
    state: Any = None
    """The emulator's own snapshot, for as long as there are `holders`."""
    holders: int = 0

    def back(self) -> Iterator["Mark"]:
        """This one and all before it."""
        mark: Mark | None = self
        while mark:
            yield mark
            mark = mark.before

    def last_in_common(self, other: "Mark") -> "Mark":
        ours = self
        while ours is not other:
            if ours.steps < other.steps:
                ours, other = other, ours
            assert ours.before
            ours = ours.before
        return ours

    def since(self, earlier: "Mark") -> list["Mark"]:
        """In order of time, up to this one."""
        return [mark for _, mark in zip(range(self.steps - earlier.steps), self.back(), strict=False)][::-1]

    def let_go(self) -> None:
        self.holders -= 1
        if not self.holders:
            self.drop_state()

    def drop_state(self) -> None:
        state, self.state = self.state, None
        if close := getattr(state, "close", None):
            close()


class Hold:
    """Keeps the emulator's state at a mark alive, until it is released or dropped. The mark can be reached without."""

    def __init__(self, mark: Mark) -> None:
        self.mark = mark
        self.take()

    def take(self) -> None:
        self.mark.holders += 1
        self.release = weakref.finalize(self, self.mark.let_go)


class LiveLimit:
    """Of more than `most` holds, it releases those that were used longest ago."""

    def __init__(self, most: int = MOST_LIVE_SNAPSHOTS) -> None:
        self._most, self._holds = most, list[weakref.ref[Hold]]()

    def use(self, hold: Hold) -> None:
        holds = [one for one in self._live() if one is not hold] + [hold] * hold.release.alive
        for one in holds[: -self._most]:
            one.release()
        self._holds = [weakref.ref(one) for one in holds[-self._most :]]

    def release_all(self) -> None:
        for hold in self._live():
            hold.release()

    def _live(self) -> list[Hold]:
        return [hold for reference in self._holds if (hold := reference()) and hold.release.alive]


class Trail:
    """It goes back to the emulator's nearest snapshot, or else to a new emulator, and repeats the later commands."""

    def __init__(self, new_emulator: Callable[[], Emulator], start: Callable[[Emulator], None], keeps: bool) -> None:
        """Unless it `keeps` its steps, it cannot go back."""
        self._new_emulator, self._start, self.keeps = new_emulator, start, keeps
        self.emulator, self.here = new_emulator(), Mark(None, 0, Command(), ())
        self._is_here = True
        """False once the emulator has failed or ended."""
        self.repeated_steps = 0

    def start(self) -> None:
        self._start(self.emulator)

    def step(self, command: Command) -> Reading:
        self._is_here = False
        reading = self.emulator.step(command)
        if self.keeps:
            self.here, self._is_here = Mark(self.here, self.here.steps + 1, command, _checked(reading)), True
        return reading

    def hold(self) -> Hold:
        assert self.keeps
        self._save_state()
        return Hold(self.here)

    def _save_state(self) -> None:
        # A subclass may have state that an inherited snapshot knows nothing of.
        is_own = "snapshot" in vars(type(self.emulator))
        if self.here.state is None and is_own and isinstance(self.emulator, Restorable):
            try:
                self.here.state = self.emulator.snapshot()
            except SnapshotUnavailable as cause:
                log.info("%s A restore will repeat the steps.", cause)

    def return_to(self, hold: Hold) -> None:
        """A hold that was released is taken again, so that the next return is quick."""
        if hold.mark is not self.here or not self._is_here:
            self._go_to(hold.mark)
        if not hold.release.alive:
            hold.take()
        self._save_state()

    def _go_to(self, mark: Mark) -> None:
        self._is_here = False
        for one in mark.since(self._restore_nearest(mark)):
            self.repeated_steps += 1
            if _checked(self.emulator.step(one.command)) != one.readings:
                raise NotRepeatable(
                    f"The run cannot be restored: in step {one.steps - 1} since its start, the emulator answered the "
                    "same commands differently. Seed its random numbers, or give it snapshot and restore methods."
                )
        self.here, self._is_here = mark, True

    def _restore_nearest(self, target: Mark) -> Mark:
        for mark in target.back():
            if mark.state is not None and isinstance(self.emulator, Restorable):
                try:
                    self.emulator.restore(mark.state)
                    return mark
                except SnapshotUnavailable as cause:
                    log.info("%s The steps are repeated instead.", cause)
                    mark.drop_state()
        self.emulator.close()
        self.emulator = self._new_emulator()
        self.start()
        return mark

    def finish(self) -> dict[str, Any]:
        self._is_here = False
        return self.emulator.finish()

    def close(self) -> None:
        self._is_here = False
        self.emulator.close()


def _checked(reading: Reading) -> tuple[float, ...]:
    """NaN, which stands for an actuator that is not set, would not equal itself."""
    named = reading.building_kw, reading.cooling_kw, reading.ice_charge_kw, reading.ice_discharge_kw
    return tuple(value for value in (*named, *reading.extras.values()) if not isnan(value))
