"""The clock windows over which a meter averages demand, laid over steps of any length."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cosim.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from scipy import sparse

_DAY_S = 86400


class Pieces(NamedTuple):
    """The stretches of time that lie in one step and one window, in order."""

    step: Ints
    window: Ints
    step_share: Floats


@dataclass(frozen=True)
class DemandWindows:
    """Windows count from each midnight, and the load is constant within a step.

    A window that the steps cover only in part has the mean of that part. The windows within one step all have the
    same mean, so if they fill it, they count as one.
    """

    steps: int
    step_s: int
    window_s: int
    start_s: int = 0
    """Of the first step, after midnight."""

    @property
    def are_steps(self) -> bool:
        return not self.step_s % self.window_s

    @property
    def fit_steps(self) -> bool:
        """Whether each step lies in one window."""
        return self.are_steps or not (self.window_s % self.step_s or _DAY_S % self.window_s)

    @cached_property
    def pieces(self) -> Pieces:
        step = np.arange(self.steps)
        if self.fit_steps:
            per_window, late = self._whole_steps
            return Pieces(step, np.arange(late, late + self.steps) // per_window, np.ones(self.steps))
        end_s = self.start_s + self.steps * self.step_s
        starts_s = np.add.outer(np.arange(0, end_s, _DAY_S), np.arange(0, _DAY_S, self.window_s)).ravel()
        starts_s = starts_s[(self.start_s < starts_s) & (starts_s < end_s)]
        edges_s = np.union1d(self.start_s + step * self.step_s, starts_s)
        return Pieces(
            (edges_s - self.start_s) // self.step_s,
            np.searchsorted(starts_s, edges_s, side="right"),
            np.diff(edges_s, append=end_s) / self.step_s,
        )

    def means_kw(self, load_kw: Floats) -> Floats:
        """For each window, from a value for each step."""
        if self.are_steps:
            return load_kw
        if self.fit_steps:
            return np.asarray(self._whole_step_sums(load_kw) / self._whole_step_sums(np.ones(self.steps)))
        step, window, share = self.pieces
        return np.asarray(np.bincount(window, load_kw[step] * share) / np.bincount(window, share), float)

    def mean_matrix(self) -> "sparse.csr_array":
        """Windows by steps: `means_kw` for an optimiser."""
        from scipy import sparse  # a bill alone does not need it

        step, window, share = self.pieces
        return sparse.csr_array((share / np.bincount(window, share)[window], (window, step)))

    def first_steps(self) -> Ints:
        """The step in which each window starts."""
        step, window, _ = self.pieces
        return step[np.flatnonzero(np.diff(window, prepend=-1))]

    def touching(self, steps: Bools, parts: Bools | None = None) -> Bools:
        """Which windows overlap these steps. `parts`, steps by their equal parts, narrows them to those parts."""
        if self.are_steps:
            return steps
        if parts is not None:
            finer = DemandWindows(parts.size, self.step_s // parts.shape[1], self.window_s, self.start_s)
            return finer.touching((parts & steps[:, None]).ravel())
        if self.fit_steps:
            return self._whole_step_sums(steps) > 0
        step, window, _ = self.pieces
        return np.bincount(window, steps[step]) > 0

    @property
    def _whole_steps(self) -> tuple[int, int]:
        """Where windows fit the steps: how many each has, and how many of them the first lacks."""
        per_window = max(self.window_s // self.step_s, 1)
        return per_window, self.start_s // self.step_s % per_window

    def _whole_step_sums(self, values: Floats | Bools) -> Floats:
        """By window, without the cost of `pieces`: a running bill does this at every step."""
        per_window, late = self._whole_steps
        padded = np.concatenate([np.zeros(late), values, np.zeros(-(late + self.steps) % per_window)])
        return np.asarray(sum(padded[place::per_window] for place in range(per_window)))
