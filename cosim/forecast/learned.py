"""A forecast from past measurements, the calendar and the weather forecast. docs/control.md has the method."""

import numpy as np
from scipy.ndimage import median_filter

from cosim.arrays import Floats, Ints
from cosim.forecast.forecaster import DAY_OFF, WORKDAY, ForecastSetup, Persistence, Series, day_types
from cosim.forecast.load_model import AFTER_DAY_OFF, RECENT_HOURS, LoadModel, fit_lingering, fit_load
from cosim.forecast.weather import QUANTITIES

_TRAINING_DAYS = 35
_LEVEL_DAYS = 5
_LEVEL_ROUNDS = 3
_LAG_HOURS = 4
_TYPICAL_COP = 5.0
# The change in each feature when the air is 1 K warmer, with half as much on the wet bulb.
_PER_KELVIN = np.array([1, 0.5, 0, 0.5, 0.5, 0.25])


def _moved_kw(usual_kw: float, latest_kw: float, doubt_kw: float) -> float:
    """Follow the latest level as far as it stands out from the doubt."""
    shift_kw = latest_kw - usual_kw
    return usual_kw + shift_kw**3 / (shift_kw**2 + doubt_kw**2 + 1e-9)


class Learned:
    """Mean days, a response to the weather and a standing load, fitted anew each midnight."""

    sees_future = False
    states_error = True

    def __init__(self, setup: ForecastSetup) -> None:
        self._setup, timeline = setup, setup.timeline
        self._per_day = per_day = timeline.steps_per_day
        self._recent, self._lag = RECENT_HOURS * per_day // 24, _LAG_HOURS * per_day // 24
        self._first_day = Persistence(setup)
        kinds = day_types(timeline.extended(days_before=1).times[::per_day], setup.holidays)
        self._kinds = np.where((kinds[1:] == WORKDAY) & (kinds[:-1] == DAY_OFF), AFTER_DAY_OFF, kinds[1:])
        self._rows = (self._kinds[:, None] * per_day + np.arange(per_day)).ravel()
        self._trained_days = 0

    def predict(self, past: Series, steps: int) -> Series:
        now = len(past["other_kw"])
        if now < self._per_day:
            return self._first_day.predict(past, steps)
        if now // self._per_day > self._trained_days:
            self._train(past)
        today = now % self._per_day
        recent = max(today, self._recent)
        rows, weather = self._rows[now - recent : now + steps], self._setup.weather_forecast(steps)
        since = now - recent - self._lag
        features = self._features(np.column_stack([np.concatenate([past[q][since:], weather[q]]) for q in QUANTITIES]))
        coming, error_kw = {name: weather[name] for name in QUANTITIES}, np.zeros(steps)
        for models in self._meters:
            fit_error_kw, kw_per_k = np.zeros(steps), np.zeros(steps)
            for name, model in models.items():
                coming[name], share_left = model.predict(past[name][-recent:], rows, features, today)
                kw_per_unit = 1 / _TYPICAL_COP if name == "cooling_kw" else 1.0
                fit_error_kw = np.hypot(fit_error_kw, model.usual.error[rows[recent:]] * share_left * kw_per_unit)
                kw_per_k += model.kw_per_k[rows[recent:]] * kw_per_unit
            error_kw = np.hypot(error_kw, np.hypot(fit_error_kw, kw_per_k * weather["error_k"]))
        if "ev_kw" in coming:
            coming["ev_kw"] = np.maximum(coming["ev_kw"], 0)
        return coming | {"error_kw": error_kw}

    def _features(self, weather: Floats) -> Floats:
        """After the first hours: the weather, the air's recent mean, and what lies above the usual highs."""
        sums, present = np.cumsum(weather[:, :1], axis=0), weather[self._lag :]
        lagged = (sums[self._lag :] - sums[: -self._lag]) / self._lag
        return np.concatenate([present, lagged, np.maximum(present[:, :2] - self._high_c, 0)], axis=1)

    def _train(self, past: Series) -> None:
        self._trained_days = days = len(past["other_kw"]) // self._per_day
        first_day = max(days - _TRAINING_DAYS, 0)
        steps, kinds = slice(first_day * self._per_day, days * self._per_day), self._kinds[first_day:days]
        weather = np.column_stack([past[name][steps] for name in QUANTITIES])
        self._high_c = np.quantile(weather[:, :2], 0.7, axis=0)
        features = self._features(np.concatenate([weather[:1].repeat(self._lag, axis=0), weather]))
        features = features.reshape(len(kinds), self._per_day, -1)
        self._meters = [
            {
                name: model(past[name][steps].reshape(-1, self._per_day), features, kinds)
                for name, model in models.items()
                if name in past
            }
            for models in _METERS
            if models.keys() & past.keys()
        ]


class _WeatherDriven:
    """A load that is never negative, and absent at the times at which it always has been: cooling, or PV."""

    def __init__(self, days_kw: Floats, features: Floats, kinds: Ints) -> None:
        self._short = RECENT_HOURS * days_kw.shape[1] // 24
        self.usual = self._fit(days_kw, features, kinds)
        self._misses = fit_lingering(self.usual, kinds)
        self.kw_per_k = self.usual.slopes @ _PER_KELVIN

    def _fit(self, days_kw: Floats, features: Floats, kinds: Ints) -> LoadModel:
        return fit_load(days_kw, features, kinds)

    def predict(self, recent_kw: Floats, rows: Ints, features: Floats, today: int) -> tuple[Floats, Floats]:
        """The load, and the share of its usual error that is left. `rows` cover `recent_kw` and the steps to come."""
        recent, short = len(recent_kw), self._short
        usual_kw = np.maximum(self.usual.predict(rows, features), 0)
        misses_kw = recent_kw[-short:] - usual_kw[recent - short : recent]
        lingering_kw, share_left = self._misses.ahead(misses_kw, rows[recent - short :])
        return np.maximum(usual_kw[recent:] + lingering_kw, 0) * (self.usual.profile[rows[recent:]] > 0), share_left


class _OnStandingLoad(_WeatherDriven):
    """A load on top of a standing load that may step."""

    def _fit(self, days_kw: Floats, features: Floats, kinds: Ints) -> LoadModel:
        # Each day is taken above its own standing load, so that a step in that load spoils no profile.
        daily_kw = np.quantile(days_kw, 0.1, axis=1)
        for _ in range(_LEVEL_ROUNDS):
            standing_kw = median_filter(daily_kw, _LEVEL_DAYS, mode="nearest")
            usual = fit_load(days_kw - standing_kw[:, None], features, kinds)
            daily_kw = standing_kw + np.median(usual.misses, axis=1)
        self._doubt_kw = 1.5 * float(np.sqrt(np.mean(usual.error**2)))
        self._standing_kw = _moved_kw(float(np.median(daily_kw[-_LEVEL_DAYS:])), daily_kw[-1], self._doubt_kw)
        return usual

    def predict(self, recent_kw: Floats, rows: Ints, features: Floats, today: int) -> tuple[Floats, Floats]:
        recent, short, usual_kw = len(recent_kw), self._short, self.usual.predict(rows, features)
        misses_kw = recent_kw - usual_kw[:recent]
        # The standing load lasts, unless today's quiet hours, or else the last ones, show that it has moved.
        level_kw, doubts_kw = self._standing_kw, self.usual.error[rows[:recent]] + self._doubt_kw / 10 + 1e-9
        if today:
            weights = doubts_kw[-today:] ** -2
            level_kw = _moved_kw(level_kw, float(misses_kw[-today:] @ weights / weights.sum()), self._doubt_kw)
        latest_kw, doubt_kw = np.sort(misses_kw[-short:])[short // 2], 4 * doubts_kw[-short:].sum() / short
        level_kw = _moved_kw(level_kw, float(latest_kw), float(doubt_kw) + self._doubt_kw)
        lingering_kw, share_left = self._misses.ahead(misses_kw[-short:] - level_kw, rows[recent - short :])
        return usual_kw[recent:] + level_kw + lingering_kw, share_left


# An error in the weather forecast moves the loads within each group together. The groups' errors are independent.
_METERS: tuple[dict[str, type[_WeatherDriven]], ...] = (
    {"other_kw": _OnStandingLoad, "cooling_kw": _WeatherDriven},
    {"ev_kw": _OnStandingLoad, "pv_kw": _WeatherDriven},
)
