"""One client's test. A method named for a verb and a path is a route: it takes the body, and returns the payload."""

import logging
import math
import threading
import time
import uuid
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import numpy as np

from cosim.errors import InputError, RunError, suggest
from cosim.inputs.scenario import Scenario
from cosim.loop.trail import MOST_LIVE_SNAPSHOTS
from cosim.report.episode_warnings import emulator_warnings, episode_warnings
from cosim.server import forecasts
from cosim.server.live_test import DAY_S, LiveTest, Span, TestSnapshot
from cosim.server.points import number, point_names
from cosim.studies.compare.study import Comparison

Body = Mapping[str, Any]

log = logging.getLogger("uvicorn.error")

_YEAR_S = 366 * DAY_S
_MOST_QUICK_STEPS = 12
_MOST_FORECAST_VALUES = 100_000
_CHOICES: dict[str, Any] = {
    "electricity_price": forecasts.PRICES,
    "time_period": forecasts.TIME_PERIODS,
    "temperature_uncertainty": forecasts.ERROR_SCALES,
    "solar_uncertainty": forecasts.ERROR_SCALES,
}


class _NegativeStep(InputError):
    pass


class Session:
    """A request that is refused changes nothing, but that a refused step bars advancing.

    Some clients never look at the reply to `PUT /step`, and would go on at another step than they believe.
    """

    def __init__(self, name: str, scenario: Scenario) -> None:
        self.lock, self.last_used_s = threading.Lock(), time.monotonic()
        self.warnings: list[str] = []
        """For the reply to the present request."""
        self.step_refusal: str | None = None
        """Why the step that the client last asked for is not in force."""
        self._name, self._scenario, period = name, scenario, scenario.period
        start_s = (period.start - date(period.start.year, 1, 1)).days * DAY_S
        self._span = Span(start_s, period.history_days * DAY_S, start_s + period.days * DAY_S)
        self._own_end_s, self._step_s = self._span.final_s, 60 * period.step_minutes
        self._settings: dict[str, Any] = dict.fromkeys([*_CHOICES, "seed"]) | {"electricity_price": "constant"}
        self._running: LiveTest | None = None
        self._snapshots: dict[str, TestSnapshot] = {}
        self._logged: set[str] = set()
        self._is_closed = False

    @property
    def _test(self) -> LiveTest:
        """Until a client initialises it, a test is the scenario's own period. That starts only when needed."""
        return self._running or self._restart(self._span, self._step_s)

    @property
    def is_quick(self) -> bool:
        """Whether an advance would take only milliseconds."""
        test = self._running
        return test is not None and self._step_s <= _MOST_QUICK_STEPS * test.step_s and not self.lock.locked()

    def _building_step_s(self, step_s: int) -> int:
        """The longest that divides the scenario's step too, so that no peak of its load is averaged away."""
        return math.gcd(step_s, 60 * self._scenario.period.step_minutes)

    def _restart(self, span: Span, step_s: int) -> LiveTest:
        if self._is_closed:
            raise InputError("This test has been stopped.")
        old, step_s = self._running, self._building_step_s(step_s)
        test = old if old and old.can_start_again(span, step_s) else LiveTest(self._scenario, span, step_s)
        if old and not old.has_ended:
            old.episode.end()
            self._warn(f"In the test before this one: {warning}" for warning in emulator_warnings(old.episode))
        self._running = None
        if test is old:
            test.start_again()
        elif old:
            old.close()
        self._running, self._span = test, span
        self._warn(episode_warnings(test.episode))
        return test

    def _warn(self, warnings: Iterable[str]) -> None:
        """In the reply, and once on the server's console, because few clients read a reply's message."""
        for warning in warnings:
            if (line := f"Warning: {warning}") not in self.warnings:
                self.warnings.append(line)
            if warning not in self._logged:
                self._logged.add(warning)
                log.warning("%s: %s", self._name, warning)

    def stop(self) -> list[str]:
        """Returns the test's warnings, with what the emulator says of a test that has not reached its end."""
        self.warnings = []
        if self._running:
            self._running.episode.end()
            self._warn(episode_warnings(self._running.episode))
        self.close()
        return self.warnings

    def close(self) -> None:
        self._is_closed = True
        if self._running:
            self._running.close()
        for snapshot in self._snapshots.values():
            snapshot.run.hold.release()
            snapshot.test.close()
        self._running, self._snapshots = None, {}

    def get_name(self, body: Body) -> Any:
        return {"name": self._name}

    def get_inputs(self, body: Body) -> Any:
        return self._test.inputs.described

    def get_measurements(self, body: Body) -> Any:
        return {name: point.described() for name, point in self._test.measurements.items()}

    def get_forecast_points(self, body: Body) -> Any:
        return {name: {"Unit": unit, "Description": text} for name, (unit, text) in forecasts.POINTS.items()}

    def get_step(self, body: Body) -> Any:
        return float(self._step_s)

    def put_step(self, body: Body) -> Any:
        earlier_refusal = self.step_refusal
        try:
            self._set_step(body)
        except Exception as error:
            # Nobody can believe that time runs backwards.
            self.step_refusal = earlier_refusal if isinstance(error, _NegativeStep) else str(error)
            raise
        self.step_refusal = None
        return {"step": float(self._step_s)}

    def _set_step(self, body: Body) -> None:
        asked_s = number(body, "step")
        if not 60 <= asked_s <= _YEAR_S or asked_s % 60:
            raise (_NegativeStep if asked_s < 0 else InputError)(
                f"The step must be a multiple of 60 s, up to 366 days, not {asked_s:.15g} s. "
                "EnergyPlus has no finer clock."
            )
        step_s, test = int(asked_s), self._running
        if test is None or not test.steps_done:
            if self._building_step_s(step_s) != (test.step_s if test else self._building_step_s(self._step_s)):
                self._restart(self._span, step_s)
        elif step_s % test.step_s and not test.has_ended:
            self._running = finer = test.refined(math.gcd(step_s, test.step_s))
            test.close()
            before_usd, after_usd = (one.episode.bill()["bill_usd"] for one in (test, finer))
            again = f"The test so far was simulated again in steps of {finer.step_s} s."
            self._warn([f"{again} Its bill was ${before_usd:,.2f}, and is ${after_usd:,.2f}."])
        self._step_s = step_s

    def put_initialize(self, body: Body) -> Any:
        start_s, warmup_s = number(body, "start_time", 0, _YEAR_S), number(body, "warmup_period", 0)
        final_s = math.inf if body.get("final_time") is None else number(body, "final_time", start_s + 1)
        try:
            return self._initialized(start_s, warmup_s, final_s)
        except InputError:
            # boptest-gym names no end, and a site's files need not cover a year.
            if final_s < math.inf or start_s >= self._own_end_s:
                raise
            state = self._initialized(start_s, warmup_s, self._own_end_s)
            self._warn([f"The inputs do not cover a year, so the test ends with the scenario, at {self._own_end_s} s."])
            return state

    def _initialized(self, start_s: float, warmup_s: float, final_s: float) -> Any:
        span = Span(start_s, min(warmup_s, start_s), min(final_s, start_s + _YEAR_S))
        return self._restart(span, self._step_s).state()

    def post_advance(self, body: Body) -> Any:
        if self.step_refusal:
            cause = f"The last request to set the step was refused: {self.step_refusal}"
            self._warn([cause])
            raise InputError(f"{cause} The test does not advance until PUT /step succeeds.")
        test = self._test
        values, clamped = test.inputs.read(body)
        self.warnings += clamped
        try:
            state = test.advance(values, self._step_s)
        except RunError as error:
            raise RunError(f"{error}\nThe test starts again from its beginning.") from None
        finally:
            if not (test.episode.is_running or test.has_ended):
                self._running = None
        if test.has_ended:
            self._warn(episode_warnings(test.episode))
        return state

    def post_snapshot(self, body: Body) -> Any:
        if len(self._snapshots) >= MOST_LIVE_SNAPSHOTS:
            raise InputError(
                f"This test has {MOST_LIVE_SNAPSHOTS} snapshots, which is the limit. Drop one with DELETE /snapshot."
            )
        self._snapshots[name := str(uuid.uuid4())] = self._test.snapshot()
        return {"snapshot": name, "time": self._test.now_s}

    def delete_snapshot(self, body: Body) -> Any:
        self._snapshots.pop(name := self._snapshot_name(body)).run.hold.release()
        return {"snapshot": name}

    def put_restore(self, body: Body) -> Any:
        """The client's step and its choices under /scenario stay as they are, if the snapshot's building allows."""
        snapshot = self._snapshots[self._snapshot_name(body)]
        if self._step_s % snapshot.test.step_s:
            raise InputError(
                f"The snapshot's building runs in steps of {snapshot.test.step_s} s. Set the step to a multiple first."
            )
        if (old := self._running) and old.episode.simulation is not snapshot.test.episode.simulation:
            old.close()
        self._running = None
        self._running = test = snapshot.restored()
        self._span = test.span
        return test.state()

    def _snapshot_name(self, body: Body) -> str:
        if not isinstance(name := body.get("snapshot"), str) or name not in self._snapshots:
            raise InputError(f"'snapshot' must be an id that POST /snapshot gave for this test, not {name!r:.60}.")
        return name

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
        test = self._test
        self._warn(episode_warnings(test.episode))
        return test.kpis(self._settings["electricity_price"])

    def get_warnings(self, body: Body) -> Any:
        return episode_warnings(self._test.episode)

    def get_report(self, body: Body) -> Any:
        episode = self._test.episode
        return Comparison(episode.case, {"outside": episode.run()}, {}).page().html()
