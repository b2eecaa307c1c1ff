"""One closed-loop run, step by step: what the controller may see, and the record of what happened."""

from collections import defaultdict
from collections.abc import Callable
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from cosim.adapter import observed, request_of
from cosim.arrays import Floats
from cosim.devices.device import Request, Row, State, Step
from cosim.forecast.forecaster import Series
from cosim.forecast.record import ForecastReview
from cosim.forecast.site import ForecasterCode
from cosim.inputs.scenario import ControllerSettings
from cosim.loop.case import Case
from cosim.loop.controls import building_controls
from cosim.loop.forecasts import Forecasts
from cosim.loop.stepper import Stepper
from cosim.loop.trail import Hold, Mark, Trail
from cosim.plant.plant import Plant
from cosim.protocols import Action, Command, Forecast, History, Observation, Reading, Setup
from cosim.tariff.peaks import PeaksSoFar
from cosim.tariff.rates import Rates

_HISTORY_DAYS = 90
_FIRST_COLUMNS = ("grid_kw", "building_kw", "price_usd_per_kwh")
# Electric loads: `other_kw` leaves out every device, `bare_kw` PV and EV too, and `rest_kw` only chiller and stores.
_MEASURED = ("building_kw", "other_kw", "bare_kw", "rest_kw", "cooling_kw")


@dataclass(frozen=True)
class Snapshot:
    """A run between two steps. What each step recorded hangs on the trail's marks, which snapshots share."""

    hold: Hold
    last_step: Step
    state: State
    first_state: State
    peaks: PeaksSoFar
    building_controls_used: frozenset[str]
    forecasts: tuple[Forecasts, Any] | None


class Simulation:
    """Entering it starts the emulator and runs the days of history."""

    def __init__(
        self,
        case: Case,
        plant: Plant,
        settings: ControllerSettings,
        forecaster: ForecasterCode,
        future: Series | None = None,
        on_step: Callable[[], None] = lambda: None,
        is_restorable: bool = False,
    ) -> None:
        """`future` is for a forecaster that sees it. Only a run that `is_restorable` keeps what snapshots need."""
        self.case, self.plant, self._on_step, self._future = case, plant, on_step, future
        self.forecast_with(settings, forecaster)
        self._timeline, self._wetbulb_c = case.timeline, case.whole_conditions["wetbulb_c"].to_numpy()
        self._measured = {name: np.zeros(len(self._wetbulb_c)) for name in _MEASURED}
        self._steps_run = self.step_number = 0
        self.real_steps = 0
        """Of the scored steps so far, those that are no trial."""
        self._history_rows: list[Row] = []
        self.columns: dict[str, list[float]] = defaultdict(list)
        """Of the scored steps so far."""
        self.building_controls_used: set[str] = set()
        whole, wetbulb_c = case.whole_timeline, self._wetbulb_c
        self.trail = Trail(case.new_emulator, lambda emulator: emulator.start(whole, plant, wetbulb_c), is_restorable)
        self._recorded_to = self.trail.here
        self.stepper = Stepper(plant, self._emulate, case.timeline.step_hours)

    def __enter__(self) -> Self:
        """The case then has the planning prices that the days of history suggest."""
        try:
            self.trail.start()
            resting: Row = {}
            for store in self.plant.stores.values():
                resting |= {store.control: 0.0, store.soc_key: store.initial_soc}
            for _ in range(self.case.scored.start):
                self.stepper.hold_for_warm_up()
                row = self._step({}, {})
                self._on_step()
                self._history_rows.append({name: row[name] for name in _FIRST_COLUMNS} | resting | row | resting)
            self.stepper.start()
            self._recorded_to = self.trail.here
            if self.case.rates.is_tiered and self._steps_run:
                self.case = replace(self.case, recent_load_kw=self._measured["building_kw"][: self._steps_run])
            self._prices = self.case.price_outlook()
            self._peaks = PeaksSoFar(self.case.rates)
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.trail.close()

    def forecast_with(self, settings: ControllerSettings, forecaster: ForecasterCode) -> None:
        """A new forecaster, which has yet to learn from the past."""
        self._forecasts = Forecasts(self.case, settings, forecaster, self._future)

    @property
    def forecaster(self) -> ForecasterCode:
        return self._forecasts.code

    @property
    def done(self) -> bool:
        return self.step_number == self._timeline.steps

    def setup(self) -> Setup:
        return self.case.setup(self.plant, self._forecasts.settings, self.forecaster)

    def known_rates(self) -> Rates | None:
        """The period's rates as they are known now, if prices are not all known at the start."""
        market = self.case.rates.market
        return self._prices.at(self.step_number) if market and market.known != "all" else None

    def observe(self) -> Observation:
        step, last, rates = self.step_number, self.stepper.last.reading, self._prices.at(self.step_number)
        return Observation(
            step=step,
            time=self._timeline.time_at(step),
            price_usd_per_kwh=float(rates.price_usd_per_kwh[step]),
            building_kw=last.building_kw,
            cooling_kw=last.cooling_kw,
            peaks_kw=dict(self._peaks.by_charge_kw),
            forecast=self._forecast,
            history=self._history,
            rates=self.known_rates(),
            **observed(self.plant, self.stepper.state, last.extras),
        )

    def step(self, action: Action, is_trial: bool = False) -> Row:
        """Returns the step's row of the time series. A trial is a step that will be taken back."""
        case = self.case
        for_building = building_controls(action, self.plant, case.survey, case.scenario.building.emulator)
        self.building_controls_used.update(for_building)
        row = self._step(request_of(action), for_building) | {"fallback": int(action.is_fallback)}
        self._add_row(row)
        if self.trail.keeps:
            self.trail.here.note = dict(row), [values.item(self._steps_run - 1) for values in self._measured.values()]
        if not is_trial:
            self.real_steps = self.step_number
            self._on_step()
        if not self.done:
            self._peaks.add(self.step_number - 1, row["grid_kw"])
        return row

    def _add_row(self, row: Row) -> None:
        for name, value in row.items():
            self.columns[name].append(value)
        self.step_number += 1
        self._recorded_to = self.trail.here

    def start_afresh(self) -> None:
        """As if the period began at this step: the devices are in their start state, and no peak has been paid for."""
        self.stepper.start()
        self._peaks.forget()

    def snapshot(self, with_forecaster: bool = True) -> Snapshot:
        stepper, forecasts = self.stepper, self._forecasts
        saved = (forecasts, forecasts.snapshot()) if with_forecaster else None
        states, used = (stepper.state, stepper.first_state), frozenset(self.building_controls_used)
        return Snapshot(self.trail.hold(), copy(stepper.last), *states, copy(self._peaks), used, saved)

    def restore(self, snapshot: Snapshot) -> None:
        """It also revives a run that has been finished or closed."""
        try:
            self.trail.return_to(snapshot.hold)
        except BaseException:
            self.close()
            raise
        self._rewrite_records(snapshot.hold.mark)
        self.real_steps = self.step_number
        self.stepper.state, self.stepper.first_state = dict(snapshot.state), snapshot.first_state
        self.stepper.last, self._peaks = copy(snapshot.last_step), copy(snapshot.peaks)
        self.building_controls_used = set(snapshot.building_controls_used)
        if snapshot.forecasts:
            self._forecasts, saved = snapshot.forecasts
            self._forecasts.restore(saved)

    def _rewrite_records(self, mark: Mark) -> None:
        """Only the steps since the two branches parted."""
        parting = mark.last_in_common(self._recorded_to)
        self._steps_run, self.step_number = mark.steps, parting.steps - self.case.scored.start
        for values in self.columns.values():
            del values[self.step_number :]
        if not self.step_number:
            self.columns.clear()
        for one in mark.since(parting):
            row, measured = one.note
            self._add_row(row)
            for array, value in zip(self._measured.values(), measured, strict=True):
                array[one.steps - 1] = value
        self._recorded_to = mark

    def finish(self) -> dict[str, Any]:
        return self.trail.finish()

    def timeseries(self) -> pd.DataFrame:
        """The scored steps so far."""
        columns = {name: values[: self.real_steps] for name, values in self.columns.items()}
        return pd.DataFrame(columns, index=self._timeline.times[: self.real_steps])

    def rows_so_far(self) -> list[Row]:
        """Those of the days of history too, in which the stores stood idle."""
        rows = zip(*self.columns.values(), strict=True)
        return self._history_rows + [dict(zip(self.columns, values, strict=True)) for values in rows]

    def loads(self) -> dict[str, Floats]:
        """Of the scored steps so far: `other_kw`, which no device draws, `cooling_kw`, and the site's `idle_kw`."""
        steps = slice(self.case.scored.start, self._steps_run)
        other_kw, cooling_kw, rest_kw = (
            self._measured[name][steps].copy() for name in ("other_kw", "cooling_kw", "rest_kw")
        )
        idle_kw = rest_kw + self.plant.chiller_electric_kw(cooling_kw, self._wetbulb_c[steps])
        return {"other_kw": other_kw, "cooling_kw": cooling_kw, "idle_kw": idle_kw}

    def forecast_review(self) -> ForecastReview | None:
        loads = self.loads()
        wetbulb_c = self._wetbulb_c[self.case.scored.start : self._steps_run]
        return self._forecasts.review(
            loads["other_kw"] + self.plant.chiller_electric_kw(loads["cooling_kw"], wetbulb_c)
        )

    def _step(self, request: Request, for_building: dict[str, float]) -> Row:
        now, plant, before = self._steps_run, self.plant, self.stepper.state
        row = self.stepper.step(request, float(self._wetbulb_c[now]), for_building)
        step, measured = self.stepper.last, self._measured
        other_kw = rest_kw = measured["building_kw"][now] = step.reading.building_kw
        for name, device in plant.devices.items():
            other_kw -= (metered_kw := device.metered_kw(before, step))
            if name in plant.stores or device is plant.chiller:
                rest_kw -= metered_kw
        measured["other_kw"][now], measured["rest_kw"][now] = other_kw, rest_kw
        measured["bare_kw"][now] = other_kw - self.case.whole_site_kw[now]
        measured["cooling_kw"][now] = step.reading.cooling_kw
        self._steps_run += 1
        price = float(self.case.whole_rates.price_usd_per_kwh[now])
        return dict.fromkeys(_FIRST_COLUMNS, 0.0) | row | {"price_usd_per_kwh": price}

    def _emulate(self, command: Command) -> Reading:
        """With the site's PV and EV charging, which share the building's meter."""
        reading, now = self.trail.step(command), self._steps_run
        if parts_kw := {name: float(values[now]) for name, values in self.case.whole_parts_kw.items()}:
            building_kw = reading.building_kw + float(self.case.whole_site_kw[now])
            return replace(reading, building_kw=building_kw, extras={**reading.extras, **parts_kw})
        return reading

    def _history(self) -> History:
        per_day = self._timeline.steps_per_day
        past = slice(max(self._steps_run // per_day - _HISTORY_DAYS, 0) * per_day, self._steps_run)
        measured = {name: self._measured[name][past].copy() for name in ("building_kw", "other_kw", "cooling_kw")}
        return History(rates=deepcopy(self.case.whole_rates[past]), wetbulb_c=self._wetbulb_c[past].copy(), **measured)

    def _forecast(self, hours: float) -> Forecast:
        now, step = self._steps_run, self.step_number
        steps = min(max(round(hours / self._timeline.step_hours), 1), self._timeline.steps - step)
        past = self._measured["bare_kw"][:now], self._measured["cooling_kw"][:now]
        price_usd_per_kwh = self._prices.at(step).price_usd_per_kwh[step : step + steps].copy()
        return self._forecasts.make(self.plant, step, *past, price_usd_per_kwh)
