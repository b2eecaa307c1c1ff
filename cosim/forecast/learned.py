"""A forecast from past measurements, the calendar and the weather forecast. docs/forecasts.md has the method."""

from copy import copy
from typing import Self

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.forecast.forecaster import (
    DAY_OFF,
    NORMAL_SCORES,
    WORKDAY,
    ForecastSetup,
    Persistence,
    Series,
    day_types,
)
from cosim.forecast.load_model import IS_WORKING, KINDS, MONDAY, SUNDAY
from cosim.forecast.odd_days import LEARNING_DAYS, REASONS, Day, screen
from cosim.forecast.ranks import quantile
from cosim.forecast.series_model import OnStandingLoad, WeatherDriven, recent_steps
from cosim.forecast.weather import QUANTITIES

_LAG_HOURS = 4
_TYPICAL_COP = 5.0
# The weather's effect on the load is uncertain by this share, except in the next hours, which the last miss foretells.
_EFFECT_DOUBT, _FORETOLD_HOURS = 0.3, 2.0
# The change in each feature when the air is 1 K warmer, with half as much on the wet bulb.
_PER_KELVIN = np.array([1, 0.5, 0, 0.5, 0.5, 0.25])
# Each series' model, and what one of its units adds to the site's load.
_SERIES: dict[str, tuple[type[WeatherDriven], float]] = {
    "other_kw": (OnStandingLoad, 1.0),
    "cooling_kw": (WeatherDriven, 1 / _TYPICAL_COP),
    "ev_kw": (OnStandingLoad, 1.0),
    "pv_kw": (WeatherDriven, -1.0),
}
# With fewer days than this to judge its errors by, it also allows for a share of the day's swing.
_FEWEST_DAYS, _UNTESTED_SHARE = 3, 0.2


class Learned:
    """Mean days, the weather's effect and a standing load, fitted each midnight, with scenarios from past errors."""

    sees_future = False
    states_error = True

    def __init__(self, setup: ForecastSetup) -> None:
        self._setup, timeline = setup, setup.timeline
        self._per_day = per_day = timeline.steps_per_day
        self._lag = _LAG_HOURS * per_day // 24
        self._first_day = Persistence(setup)
        days = timeline.extended(days_before=1).times[::per_day]
        self._types, self._weekdays = day_types(days, setup.holidays), np.asarray(days.day_of_week)[1:]
        self._dates, self._trained_days = days.date[1:], 0

    def __deepcopy__(self, memo: object) -> Self:
        """Training replaces what it has learned and changes none of it, so snapshots can share that."""
        return copy(self)

    def predict(self, past: Series, steps: int) -> Series:
        now = len(past["other_kw"])
        if now < self._per_day:
            return self._first_day.predict(past, steps)
        day, today = divmod(now, self._per_day)
        if day > self._trained_days:
            self._train(past)
        recent, weather = max(today, recent_steps(self._per_day)), self._setup.weather_forecast(steps)
        kind = self._other.kind_of_today(past["other_kw"][now - today :], self._kinds[day])
        rows = self._rows[now - recent : now + steps].copy()
        rows[recent - today : recent - today + self._per_day] += (kind - self._kinds[day]) * self._per_day
        coming = {name: weather[name] for name in QUANTITIES} | {name: np.zeros(steps) for name in self._absent}
        is_working, ahead = bool(IS_WORKING[kind]), rows[recent:]
        features: Floats | None = None
        spread_kw: Floats = np.zeros(steps)
        if self._follows_weather:
            since = now - recent - self._lag
            columns = [np.concatenate([past[name][since:], weather[name]]) for name in QUANTITIES]
            features = self._features(np.column_stack(columns))
            spread_kw = self._weather_doubt_kw(ahead, features[recent:], weather["error_k"])
        paths_kw = NORMAL_SCORES[:, None] * np.hypot(spread_kw, self._untested_kw[is_working])
        days, signs = self._past_days[is_working]
        for name, model in self._models.items():
            coming[name] = model.predict(past[name][-recent:], rows, features, today)
            paths_kw += _SERIES[name][1] * signs * model.lingering.errors(days, today, ahead)
        if "ev_kw" in coming:
            coming["ev_kw"] = np.maximum(coming["ev_kw"], 0)
        return coming | {"error_paths_kw": paths_kw - paths_kw.sum(axis=0) / len(paths_kw)}

    def _weather_doubt_kw(self, rows: Ints, features: Floats, error_k: Floats) -> Floats:
        """The standard error that comes from the weather forecast, and from the fitted response to it."""
        if not self._kw_per_k.any():
            return np.zeros(len(rows))
        effect_kw = sum(
            _SERIES[name][1] * (model.usual.predict(rows, features) - model.usual.profile[rows])
            for name, model in self._models.items()
        )
        unknown_share = 1 - np.exp(-np.arange(1, len(rows) + 1) * self._setup.timeline.step_hours / _FORETOLD_HOURS)
        return np.asarray(np.hypot(self._kw_per_k[rows] * error_k, _EFFECT_DOUBT * unknown_share * effect_kw))

    def _features(self, weather: Floats) -> Floats:
        """After the first hours: the weather, the air's recent mean, and what lies above the usual highs."""
        sums, present = weather[:, :1].cumsum(axis=0), weather[self._lag :]
        lagged = (sums[self._lag :] - sums[: -self._lag]) / self._lag
        return np.concatenate([present, lagged, np.maximum(present[:, :2] - self._high_c, 0)], axis=1)

    def _train(self, past: Series) -> None:
        self._trained_days = last = len(past["other_kw"]) // self._per_day
        first = max(last - LEARNING_DAYS, 0)
        steps = slice(first * self._per_day, last * self._per_day)
        days_kw = {name: past[name][steps].reshape(-1, self._per_day) for name in _SERIES if name in past}
        screened = screen(days_kw["other_kw"], self._types[1:][first:last])
        self._set_kinds(first + np.flatnonzero(screened == Day.CLOSED))
        self._report(first, screened)
        kinds = self._kinds[first:last]
        weather = np.column_stack([past[name][steps] for name in QUANTITIES])
        self._high_c = quantile(weather[:, :2], 0.7, axis=0)
        features = self._features(np.concatenate([weather[:1].repeat(self._lag, axis=0), weather]))
        features = features.reshape(len(kinds), self._per_day, -1)
        self._absent = [name for name, values in days_kw.items() if name != "other_kw" and not values.any()]
        self._models = {
            name: _SERIES[name][0](values, features, kinds, screened)
            for name, values in days_kw.items()
            if name not in self._absent
        }
        other = self._models["other_kw"]
        assert isinstance(other, OnStandingLoad)
        self._other = other
        self._kw_per_k = np.zeros(KINDS * self._per_day)
        for name, model in self._models.items():
            self._kw_per_k += _SERIES[name][1] * model.usual.slopes @ _PER_KELVIN
        self._follows_weather = any(model.usual.slopes.any() for model in self._models.values())
        is_usable = (screened == Day.ORDINARY) & other.usual.is_tested
        alike = {working: np.flatnonzero(is_usable & (IS_WORKING[kinds] == working)) for working in (True, False)}
        swing_kw = float(np.ptp(sum(_SERIES[name][1] * values for name, values in days_kw.items())))
        self._past_days = {working: _scenario_days(days) for working, days in alike.items()}
        self._untested_kw = {
            working: _UNTESTED_SHARE * swing_kw * max(1 - len(days) / _FEWEST_DAYS, 0)
            for working, days in alike.items()
        }

    def _report(self, first: int, screened: Ints) -> None:
        for day, verdict in zip(self._dates[first:], screened.tolist(), strict=False):
            if verdict == Day.ORDINARY:
                self._setup.days_set_aside.pop(day, None)
            else:
                self._setup.days_set_aside[day] = REASONS[Day(verdict)]

    def _set_kinds(self, closed_days: Ints) -> None:
        """A building is warm, or cold, after a day off, whether the calendar knew of that day or not."""
        types = self._types.copy()
        types[closed_days + 1] = DAY_OFF
        follows_day_off = (types[1:] == WORKDAY) & (types[:-1] == DAY_OFF)
        self._kinds = np.where(types[1:] == DAY_OFF, SUNDAY, np.where(follows_day_off, MONDAY, self._weekdays))
        self._rows = (self._kinds[:, None] * self._per_day + np.arange(self._per_day)).ravel()


def _scenario_days(days: Ints) -> tuple[Ints, Floats]:
    """The past day whose error each scenario takes, the latest first, and its sign. Too few days are also mirrored."""
    if not len(days):
        return np.zeros(len(NORMAL_SCORES), np.int64), np.zeros((len(NORMAL_SCORES), 1))
    turn, place = np.divmod(np.arange(len(NORMAL_SCORES)), len(days))
    return days[::-1][place], (-1.0) ** turn[:, None]
