"""The forecast of one metered series, as it is fitted at a midnight."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from cosim.arrays import Bools, Floats, Ints
from cosim.forecast.lingering import Lingering
from cosim.forecast.load_model import IS_WORKING, KINDS, MIDWEEK, SUNDAY, LoadModel, fit_load
from cosim.forecast.odd_days import LEVEL_DAYS, Day, standing_kw

_RECENT_HOURS = 3
_LEVEL_ROUNDS = 3
_Q=0.5
CAP=1
MODE=0
FLAT=0
# In standard errors: how far a day's level, and the last hours', must move before it is half believed.
_DAY_DOUBT, _HOURS_DOUBT = 1.5, 4.0
# Today is taken for the other sort of day once the two differ by so many errors for so long, and it is mostly like that.
_TELLING_ERRORS, _TELLING_HOURS, _LIKENESS = 3.0, 1.0, 0.6


def _moved_kw(usual_kw: float, latest_kw: float, doubt_kw: float) -> float:
    """Follow the latest level as far as it stands out from the doubt."""
    shift_kw = latest_kw - usual_kw
    return usual_kw + shift_kw**3 / (shift_kw**2 + doubt_kw**2 + 1e-9)


class WeatherDriven:
    """A load that is never negative, and absent at the times at which it always has been: cooling, or PV."""

    def __init__(self, days_kw: Floats, features: Floats, kinds: Ints, screened: Ints) -> None:
        self._per_day = days_kw.shape[1]
        self.usual = self._fit(days_kw, features, kinds, screened == Day.ORDINARY)
        self.lingering = Lingering(self.usual, kinds, screened == Day.ORDINARY)

    def _fit(self, days_kw: Floats, features: Floats, kinds: Ints, is_kept: Bools) -> LoadModel:
        return fit_load(days_kw, features, kinds, is_kept)

    def predict(self, recent_kw: Floats, rows: Ints, features: Floats, today: int) -> Floats:
        """`rows` and `features` cover `recent_kw`, of which the last `today` values are today's, and the steps to come."""
        recent, usual_kw = len(recent_kw), np.maximum(self.usual.predict(rows, features), 0)
        lingering_kw = self.lingering.expected((recent_kw - usual_kw[:recent])[recent - today :], rows[recent - today :])
        return np.asarray(np.maximum(usual_kw[recent:] + lingering_kw, 0) * (self.usual.profile[rows[recent:]] > 0))


class OnStandingLoad(WeatherDriven):
    """A load on top of a standing load that may step."""

    def _fit(self, days_kw: Floats, features: Floats, kinds: Ints, is_kept: Bools) -> LoadModel:
        # Each day is taken above its own standing load, so that a step in that load spoils no profile.
        level_kw, kept = np.zeros(len(days_kw)), np.flatnonzero(is_kept)
        for _ in range(_LEVEL_ROUNDS):
            usual = fit_load(days_kw - level_kw[:, None], features, kinds, is_kept)
            daily_kw = (level_kw + np.clip(0, *np.quantile(usual.misses, [_Q, 1 - _Q], axis=1)))[kept]
            level_kw = np.interp(np.arange(len(days_kw)), kept, median_filter(daily_kw, LEVEL_DAYS, mode="mirror"))
        self._highest_kw = np.tile(maximum_filter1d((days_kw - level_kw[:, None])[kept].max(axis=0), self._per_day // 24 + 1, mode="wrap"), KINDS)
        worst_kw = maximum_filter1d(np.abs(usual.misses).max(axis=0), recent_steps(self._per_day), mode="wrap")
        self._worst_kw = np.tile(worst_kw, KINDS)
        self._error_kw = float(np.sqrt(np.mean(usual.error**2)))
        usual_kw = float(np.median(daily_kw[-LEVEL_DAYS:]))
        self._standing_kw = _moved_kw(usual_kw, daily_kw[-1], _DAY_DOUBT * self._error_kw)
        return usual

    def kind_of_today(self, todays_kw: Floats, kind: int) -> int:
        """The calendar's kind, unless the load so far shows a workday that is none, or a day off that is worked."""
        other, today = SUNDAY if IS_WORKING[kind] else MIDWEEK, len(todays_kw)
        if not today:
            return kind
        profiles_kw = self.usual.profile.reshape(KINDS, -1)[:, :today]
        gap_kw = profiles_kw[other] - profiles_kw[kind]
        gap_kw -= gap_kw.sum() / today  # the standing load may have moved too
        gap = float(gap_kw @ gap_kw)
        is_telling = gap * 24 / self._per_day > _TELLING_HOURS * (_TELLING_ERRORS * self._error_kw) ** 2 + 1e-9
        return other if is_telling and (todays_kw - profiles_kw[kind]) @ gap_kw > _LIKENESS * gap else kind

    def predict(self, recent_kw: Floats, rows: Ints, features: Floats, today: int) -> Floats:
        recent, short, usual_kw = len(recent_kw), recent_steps(self._per_day), self.usual.predict(rows, features)
        misses_kw, day_doubt_kw = recent_kw - usual_kw[:recent], _DAY_DOUBT * self._error_kw
        # The standing load lasts, unless today's quiet hours, or else the last ones, show that it has moved.
        level_kw, doubts_kw = self._standing_kw, self.usual.error[rows[:recent]] + day_doubt_kw / 10 + 1e-9
        if MODE == 0:
            if today:
                weights = doubts_kw[-today:] ** -2
                level_kw = _moved_kw(level_kw, float(misses_kw[-today:] @ weights / weights.sum()), day_doubt_kw)
            latest_kw, doubt_kw = np.sort(misses_kw[-short:])[short // 2], _HOURS_DOUBT * doubts_kw[-short:].sum() / short
            level_kw = _moved_kw(level_kw, float(latest_kw), float(doubt_kw) + day_doubt_kw)
        elif MODE == 1:
            # Only what no past miss at that time of day has reached counts, and only if it has held for hours.
            beyond = (misses_kw - level_kw)[-max(today, short):]
            is_beyond = np.abs(beyond) > self._worst_kw[rows[recent - len(beyond):recent]] + 1e-6
            if is_beyond.sum() >= short * 2 // 3:
                shift_kw = float(np.median(beyond[is_beyond]))
                if abs(np.median(beyond[-short:]) - shift_kw) < abs(shift_kw) / 2:
                    level_kw += float(np.median(beyond[is_beyond][:short]))
        lingering_kw = self.lingering.expected(misses_kw[recent - today :] - level_kw, rows[recent - today :])
        if CAP:
            highest_kw = self._highest_kw[rows]
            beyond_kw = max(float((recent_kw - level_kw - highest_kw[:recent])[-short:].max()), 0.0)
            lingering_kw = np.minimum(lingering_kw, np.maximum(highest_kw[recent:] - usual_kw[recent:], 0) + beyond_kw)
        return usual_kw[recent:] + level_kw + lingering_kw


def recent_steps(per_day: int) -> int:
    """The fewest past steps that `predict` needs."""
    return _RECENT_HOURS * per_day // 24
