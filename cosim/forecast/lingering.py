"""How a miss of the usual load carries on, and what was left to chance on past days."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cosim.arrays import Bools, Floats, Ints
from cosim.forecast.load_model import KINDS, LoadModel

# The coming misses are predicted from the last one, and from means that fade over these times.
_MEMORIES_HOURS = np.array([1e-3, 2.0, 16.0])
# Until the history says otherwise, the last miss fades over this time.
_USUAL_FADING_HOURS = 4.0
_PRIOR_DAYS = 2.0
# Misses count in units of the usual error at their time of day plus so many mean errors, so quiet hours do not rule.
_EVENNESS = 3.0


class Lingering:
    def __init__(self, model: LoadModel, kinds: Ints, is_used: Bools) -> None:
        """The misses of the days that are not used count as 0."""
        days, per_day = model.misses.shape
        error, hours = model.error.reshape(KINDS, per_day), np.arange(per_day) * 24 / per_day
        scale = error + _EVENNESS * (error.mean(axis=1, keepdims=True) + error.mean()) / 2 + 1e-9
        self._per_day, self._scale = per_day, scale.ravel()
        self._misses = (model.misses / scale[kinds] * is_used[:, None]).ravel()
        memories = np.exp(-hours[::-1, None] / _MEMORIES_HOURS)
        self._memories = memories / memories.sum(axis=0)
        # What was known at the start of each step of the history.
        self._known = sliding_window_view(np.r_[np.zeros(per_day), self._misses], per_day)[:-1] @ self._memories
        self._effects = np.zeros((len(_MEMORIES_HOURS), per_day))
        self._effects[0] = np.exp(-(hours + hours[1]) / _USUAL_FADING_HOURS)
        starts = np.arange(0, (days - 1) * per_day, per_day // 24)
        if len(starts := starts[(is_used & model.is_tested)[starts // per_day]]):
            known, later = self._known[starts], sliding_window_view(self._misses, per_day)[starts]
            gram = known.T @ known
            penalty = _PRIOR_DAYS * 24 / len(starts) * np.trace(gram) / len(gram) + 1e-12
            self._effects = np.linalg.solve(
                gram + penalty * np.eye(len(gram)), known.T @ later + penalty * self._effects
            )

    def expected(self, todays_misses: Floats, rows: Ints) -> Floats:
        """The miss in each coming step. `rows` cover today's misses and those steps."""
        today = len(todays_misses)
        last_day = np.concatenate([self._misses[today - self._per_day :], todays_misses / self._scale[rows[:today]]])
        return np.asarray(self._within_a_day(last_day @ self._memories, len(rows) - today) * self._scale[rows[today:]])

    def errors(self, days: Ints, today: int, rows: Ints) -> Floats:
        """What this forecast got wrong from the same time on each of `days`, scaled to the coming steps' `rows`."""
        starts = days * self._per_day + today
        later = self._misses.take(starts[:, None] + np.arange(len(rows)), mode="wrap")
        return np.asarray((later - self._within_a_day(self._known[starts], len(rows))) * self._scale[rows])

    def _within_a_day(self, known: Floats, steps: int) -> Floats:
        carried = known @ self._effects[:, :steps]
        beyond = steps - self._per_day
        return carried if beyond <= 0 else np.concatenate([carried, np.zeros((*known.shape[:-1], beyond))], axis=-1)
