"""How the MPC divides its horizon.

A stretch of time keeps its slot for as long as it can, so the solver's last basis is nearly right.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.timeline import Timeline

_FINE_HOURS = 2


@dataclass(frozen=True)
class Slots:
    """One value for each slot, but for `order`, which lists the slots in order of time."""

    order: Ints
    first: Ints
    """How many steps ahead it starts."""
    length: Ints
    """In steps. It is 0 for a slot that has passed, or lies past the run's end."""
    fine: int = 0
    """So many slots of one step come before a ring of hours."""

    @cached_property
    def steps(self) -> int:
        return int(self.length.sum())

    @cached_property
    def now(self) -> int:
        return int(self._slot_of_step[0])

    @cached_property
    def usable(self) -> Floats:
        return (self.length > 0).astype(float)

    @cached_property
    def is_first(self) -> Floats:
        return self._only(0)

    @cached_property
    def is_now(self) -> Floats:
        """1 in the present step's slot. Slots that have passed come before it."""
        return np.asarray(np.arange(len(self.order)) == self.now, float)

    @cached_property
    def is_last(self) -> Floats:
        return self._only(-1)

    @cached_property
    def is_final(self) -> Floats:
        """1 in the last slot that has any steps. It is the ring's last unless the run ends within the horizon."""
        return np.asarray(np.arange(len(self.order)) == self._slot_of_step[-1], float)

    @cached_property
    def bridge(self) -> Floats | None:
        """Within the ring of hours, 1 where it starts."""
        return self._only(self.fine)[self.fine :] if self.fine else None

    @cached_property
    def carry(self) -> Floats:
        return 1 - np.maximum(self.is_first, self._only(self.fine))

    @cached_property
    def previous(self) -> Ints:
        return self.order[np.argsort(self.order) - 1]

    @cached_property
    def known(self) -> Ints:
        """A step of the forecast for every slot, even an empty one."""
        return np.minimum(self.first, self.steps - 1)

    @cached_property
    def delay(self) -> Floats:
        """Each slot's lead times its length, both in steps."""
        return np.asarray(self.first * self.length, float)

    @cached_property
    def of_step(self) -> Floats:
        """Steps by slots, 1 where the slot holds the step."""
        return np.asarray(self._slot_of_step[:, None] == np.arange(len(self.order)), float)

    def holding(self, leads: Ints) -> Ints:
        """The slot of each of these steps, or the last one."""
        return self._slot_of_step[np.minimum(leads, self.steps - 1)]

    def mean(self, values: Floats) -> Floats:
        """Of values that start with the present step. An empty slot gets some step's value."""
        return self._means @ values[: self.steps] if self.fine else values[self.known]

    def _only(self, position: int) -> Floats:
        return np.asarray(np.arange(len(self.order)) == self.order[position], float)

    @cached_property
    def _slot_of_step(self) -> Ints:
        return np.repeat(self.order, self.length[self.order])

    @cached_property
    def _means(self) -> Floats:
        lead, spans = np.arange(self.steps) - self.known[:, None], np.maximum(self.length, 1)[:, None]
        return np.asarray(((lead >= 0) & (lead < spans)) / spans)


class Layout:
    def __init__(self, timeline: Timeline, horizon_hours: float, is_even: bool) -> None:
        """Unless `is_even`, only the present hour and the next are planned step by step, and the rest by the hour."""
        self._run_steps, per_hour = timeline.steps, timeline.steps_per_day // 24
        self._steps = min(round(horizon_hours / timeline.step_hours), timeline.steps)
        is_even = is_even or per_hour == 1 or horizon_hours <= 2 * _FINE_HOURS
        self._fine, self._stride = (0, 1) if is_even else (_FINE_HOURS * per_hour, per_hour)
        self._edges = np.r_[np.arange(self._fine), np.arange(self._fine, self._steps + self._stride, self._stride)]
        self._ring = len(self._edges) - 1 - self._fine
        self._made: dict[tuple[int, int], Slots] = {}

    def at(self, now: int) -> Slots:
        key = now % (self._ring * self._stride), min(self._run_steps - now, self._steps)
        if key not in self._made:
            turn, passed = divmod(key[0], self._stride)
            order = np.r_[np.arange(self._fine), self._fine + (np.arange(self._ring) + turn) % self._ring]
            edges, place = np.clip(self._edges - passed, 0, key[1]), np.argsort(order)
            self._made[key] = Slots(order, edges[:-1][place], np.diff(edges)[place], self._fine)
        return self._made[key]
