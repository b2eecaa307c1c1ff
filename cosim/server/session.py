"""One client's test. Each public method is a route: it takes the body, and returns the payload."""

import threading
import time
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from cosim.errors import InputError, RunError, suggest
from cosim.inputs.scenario import Scenario
from cosim.server import forecasts
from cosim.server.live_test import DAY_S, LiveTest, Span
from cosim.server.points import number, point_names
from cosim.studies.compare.study import Comparison

Body = Mapping[str, Any]

_YEAR_S = 366 * DAY_S
_MOST_FORECAST_VALUES = 100_000
_CHOICES: dict[str, Any] = {
    "electricity_price": forecasts.PRICES,
    "time_period": forecasts.TIME_PERIODS,
    "temperature_uncertainty": forecasts.ERROR_SCALES,
    "solar_uncertainty": forecasts.ERROR_SCALES,
}


class Session:
    """A request that is refused changes nothing."""

    def __init__(self, name: str, scenario: Scenario) -> None:
        self.lock, self.last_used_s = threading.Lock(), time.monotonic()
        self.warnings: list[str] = []
        self._name, self._scenario, period = name, scenario, scenario.period
        start_s = (period.start - date(period.start.year, 1, 1)).days * DAY_S
        self._span = Span(start_s, period.history_days * DAY_S, start_s + period.days * DAY_S, period.step_minutes)
        self._step_s = 60.0 * period.step_minutes
        self._settings: dict[str, Any] = dict.fromkeys([*_CHOICES, "seed"]) | {"electricity_price": "constant"}
        self._running: LiveTest | None = None
        self._is_closed = False

    @property
    def _test(self) -> LiveTest:
        """Until a client initialises it, a test is the scenario's own period. That starts only when needed."""
        return self._running or self._restart(self._span)

    @property
    def is_quick(self) -> bool:
        """Whether an advance would take only milliseconds."""
        return self._running is not None and self._step_s <= 3600 and not self.lock.locked()

    def _restart(self, span: Span) -> LiveTest:
        if self._is_closed:
            raise InputError("This test has been stopped.")
        test, old = LiveTest(self._scenario, span), self._running
        self._running, self._span = test, span
        if old:
            old.episode.close()
        return test

    def close(self) -> None:
        self._is_closed = True
        if self._running:
            self._running.episode.close()
        self._running = None

    def get_name(self, body: Body) -> Any:
        return {"name": self._name}

    def get_inputs(self, body: Body) -> Any:
        return self._test.inputs.described

    def get_measurements(self, body: Body) -> Any:
        return {name: point.described() for name, point in self._test.measurements.items()}

    def get_forecast_points(self, body: Body) -> Any:
        return {name: {"Unit": unit, "Description": text} for name, (unit, text) in forecasts.POINTS.items()}

    def get_step(self, body: Body) -> Any:
        return self._step_s

    def put_step(self, body: Body) -> Any:
        """A step that the building's own does not divide starts the test again at a finer one."""
        step_s = number(body, "step", 300, 31 * DAY_S)
        if step_s % (60 * self._span.step_minutes):
            if step_s % 300 or (self._running and self._running.steps_done):
                raise InputError(
                    f"The step must be a multiple of {60 * self._span.step_minutes} s "
                    "or, before the first advance, of 300 s."
                )
            self._restart(replace(self._span, step_minutes=10 if step_s % 600 == 0 else 5))
        self._step_s = step_s
        return {"step": step_s}

    def put_initialize(self, body: Body) -> Any:
        start_s, warmup_s = number(body, "start_time", 0, _YEAR_S), number(body, "warmup_period", 0)
        final_s = np.inf if body.get("final_time") is None else number(body, "final_time", start_s + 1)
        return self._initialized(start_s, warmup_s, final_s)

    def _initialized(self, start_s: float, warmup_s: float, final_s: float) -> Any:
        span = Span(start_s, min(warmup_s, start_s), min(final_s, start_s + _YEAR_S), self._span.step_minutes)
        return self._restart(span).state()

    def post_advance(self, body: Body) -> Any:
        test = self._test
        values, self.warnings = test.inputs.read(body)
        try:
            return test.advance(values, self._step_s)
        except RunError as error:
            test.episode.close()
            self._running = None
            raise RunError(f"{error}\nThe test starts again from its beginning.") from None

    def put_results(self, body: Body) -> Any:
        names = point_names(body, self._test.state())
        return self._test.results(names, number(body, "start_time"), number(body, "final_time"))

    def put_forecast(self, body: Body) -> Any:
        names, interval_s = point_names(body, forecasts.POINTS), number(body, "interval", 1e-3, _YEAR_S)
        count = int(number(body, "horizon", 0, forecasts.LONGEST_HORIZON_DAYS * DAY_S) // interval_s) + 1
        if count > _MOST_FORECAST_VALUES:
            raise InputError(f"That is more than {_MOST_FORECAST_VALUES:,} values. Ask for a longer interval.")
        test, ahead_s, settings = self._test, np.arange(count) * interval_s, self._settings
        payload = {"time": (test.now_s + ahead_s).tolist()}
        for name in names:
            scale = forecasts.ERROR_SCALES[
                settings["solar_uncertainty" if name == "HGloHor" else "temperature_uncertainty"]
            ]
            values = test.forecasts.at(name, test.episode.simulation, ahead_s, scale, settings["seed"] or 0)
            payload[name] = values.tolist()
        return payload

    def get_scenario(self, body: Body) -> Any:
        return self._settings

    def put_scenario(self, body: Body) -> Any:
        given = {key: value for key, value in body.items() if value is not None}
        for key, value in given.items():
            if key not in self._settings:
                raise InputError(f"Unknown key '{key:.60}'. {suggest(key[:60], self._settings)}")
            if key != "seed" and (not isinstance(value, str) or value not in _CHOICES[key]):
                raise InputError(f"'{key}' must be one of {', '.join(filter(None, _CHOICES[key]))}, not {value!r:.40}.")
        if "seed" in given:
            if (seed := number(given, "seed", 0, 2**53)) % 1:
                raise InputError("'seed' must be a whole number.")
            given["seed"] = int(seed)
        reply = dict.fromkeys(self._settings) | given
        if "time_period" in given:
            day = forecasts.central_day(given["time_period"], self._test.case.weather, self._scenario.period.start.year)
            reply["time_period"] = self._initialized((day - 7) * DAY_S, 7 * DAY_S, (day + 7) * DAY_S)
        kept = {key: self._settings[key] for key in ("electricity_price", "time_period")}
        self._settings = dict.fromkeys(self._settings) | kept | given
        return reply

    def get_kpi(self, body: Body) -> Any:
        return self._test.kpis(self._settings["electricity_price"])

    def get_report(self, body: Body) -> Any:
        episode = self._test.episode
        return Comparison(episode.case, {"outside": episode.run()}, {}).page().html()
