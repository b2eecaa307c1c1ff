"""One run, step by step: clip the request, step the emulator, follow the state of charge, keep the record."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from cosim.devices.battery.device import hold_grid_limit_kw
from cosim.devices.zone.device import ZoneState
from cosim.errors import RunError, suggest
from cosim.forecast.site import SiteForecaster
from cosim.loop.case import Case
from cosim.plant.plant import Plant
from cosim.protocols import Action, Command, Forecast, History, Observation, Reading
from cosim.tariff.bill import Peaks

# An ice chiller is not started for less than this share of its rating.
_SMALLEST_CHARGE_SHARE = 0.01
_HISTORY_DAYS = 90


class Simulation:
    """Entering it starts the emulator and runs the days of history."""

    def __init__(
        self, case: Case, plant: Plant, forecaster: SiteForecaster, on_step: Callable[[], None] = lambda: None
    ) -> None:
        self._case, self._plant, self._forecaster, self._on_step = case, plant, forecaster, on_step
        self._hours = case.timeline.step_hours
        self._wetbulb_c = case.whole_conditions["wetbulb_c"].to_numpy()
        self._measured = {name: np.zeros(len(self._wetbulb_c)) for name in ("building_kw", "other_kw", "cooling_kw")}
        self._chiller = plant.chiller.at(self._wetbulb_c) if plant.chiller else None
        self._steps_run = 0
        self._history_readings: list[Reading] = []
        self._last = Reading(building_kw=0.0)
        self._owed_heat_kw = np.zeros(2)
        self._timeline = case.timeline
        self._columns: dict[str, list[float]] = defaultdict(list)
        self._measured_peaks_kw: Peaks = defaultdict(dict)
        self._emulator = case.new_emulator()
        self._precooled = ZoneState(plant.zone) if plant.zone and case.survey.cooling_range_c else None
        self.step_number = 0
        self.battery_soc = plant.battery.initial_soc if plant.battery else 0.0
        self.ice_soc = plant.ice.initial_soc if plant.ice else 0.0

    def __enter__(self) -> Self:
        try:
            self._emulator.start(self._case.whole_timeline, self._plant, self._wetbulb_c)
            # Before the scored period the tank helps a small chiller for free, so every run starts alike.
            ice = self._plant.ice
            assist_kw = ice.max_discharge_kw(ice.max_soc, self._hours) if ice and self._plant.ice_assists else 0.0
            for _ in range(self._case.scored.start):
                self._history_readings.append(self._emulate(Command(ice_assist_kw=assist_kw)))
            if self._case.rates.is_tiered and self._steps_run:
                self._case = replace(self._case, recent_load_kw=self._measured["building_kw"][: self._steps_run])
            self._peaks_kw = {charge.name: 0.0 for charge in self._case.rates.demand}
        except BaseException:
            self._emulator.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._emulator.close()

    @property
    def case(self) -> Case:
        """Once entered, with the planning prices that the days of history suggest."""
        return self._case

    @property
    def plant(self) -> Plant:
        return self._plant

    @property
    def done(self) -> bool:
        return self.step_number == self._timeline.steps

    def observe(self) -> Observation:
        step = self.step_number
        return Observation(
            step=step,
            time=self._timeline.time_at(step),
            price_usd_per_kwh=float(self._case.rates.price_usd_per_kwh[step]),
            battery_soc=self.battery_soc,
            ice_soc=self.ice_soc,
            building_kw=self._last.building_kw,
            cooling_kw=self._last.cooling_kw,
            measurements=self._last.extras,
            peaks_kw=dict(self._peaks_kw),
            forecast=self._forecast,
            history=self._history,
        )

    def step(self, action: Action) -> dict[str, float]:
        """Returns the step's row of the time series."""
        battery, ice, hours = self._plant.battery, self._plant.ice, self._hours
        reading = self._emulate(
            Command(
                **self._clip_ice(action.ice_kw),
                **self._battery_heat(action),
                **self._clip_setpoint(action),
                actuators=self._known_actuators(action),
            )
        )
        row = {
            "grid_kw": reading.building_kw,
            "building_kw": reading.building_kw,
            "price_usd_per_kwh": float(self._case.rates.price_usd_per_kwh[self.step_number]),
        }
        if battery:
            asked_kw = hold_grid_limit_kw(action.battery_kw, reading.building_kw, action.grid_limit_kw)
            battery_kw = battery.clip_kw(self.battery_soc, asked_kw, hours)
            self._owed_heat_kw += battery.heat_kw(self.battery_soc, battery_kw)
            self.battery_soc = battery.next_soc(self.battery_soc, battery_kw, hours)
            row["grid_kw"] += battery_kw
            row |= {"battery_request_kw": action.battery_kw, "battery_kw": battery_kw, "battery_soc": self.battery_soc}
            row["grid_limit_kw"] = math.nan if action.grid_limit_kw is None else action.grid_limit_kw
        if self._plant.chiller:
            row["cooling_kw"] = reading.cooling_kw
        if ice:
            ice_kw = reading.ice_charge_kw - reading.ice_discharge_kw
            self.ice_soc = ice.next_soc(self.ice_soc, ice_kw, hours)
            row |= {"ice_request_kw": action.ice_kw, "ice_kw": ice_kw, "ice_soc": self.ice_soc}
        row |= {**reading.extras, "unmet_hours": reading.unmet_hours, "fallback": int(action.is_fallback)}
        for name, value in row.items():
            self._columns[name].append(value)
        self.step_number += 1
        self._follow_peaks()
        return row

    def finish(self) -> dict[str, Any]:
        return self._emulator.finish()

    def timeseries(self) -> pd.DataFrame:
        """The scored steps so far."""
        return pd.DataFrame(self._columns, index=self._timeline.times[: self.step_number])

    def rows_so_far(self) -> list[dict[str, float]]:
        """Those of the days of history too, in which the stores stood idle."""
        battery, ice, rows = self._plant.battery, self._plant.ice, []
        idle = {"battery_kw": 0.0, "battery_soc": battery.initial_soc} if battery else {}
        idle |= {"ice_kw": 0.0, "ice_soc": ice.initial_soc} if ice else {}
        for reading, price in zip(
            self._history_readings, self._case.whole_rates.price_usd_per_kwh.tolist(), strict=False
        ):
            row = dict.fromkeys(("grid_kw", "building_kw"), reading.building_kw) | {"price_usd_per_kwh": price} | idle
            row |= {"cooling_kw": reading.cooling_kw} if self._plant.chiller else {}
            rows.append(row | {**reading.extras, "unmet_hours": reading.unmet_hours})
        return rows + [
            dict(zip(self._columns, values, strict=True)) for values in zip(*self._columns.values(), strict=True)
        ]

    def _battery_heat(self, action: Action) -> dict[str, float]:
        """Under a grid limit the battery's power is known only after the step, so the next step makes up for it."""
        battery = self._plant.battery
        if battery is None:
            return {}
        likely_kw = hold_grid_limit_kw(action.battery_kw, self._last.building_kw, action.grid_limit_kw)
        expected_kw = battery.heat_kw(self.battery_soc, battery.clip_kw(self.battery_soc, likely_kw, self._hours))
        heat_kw = np.maximum(self._owed_heat_kw + expected_kw, 0.0)
        self._owed_heat_kw -= heat_kw
        return dict(zip(("cell_heat_kw", "pcs_heat_kw"), heat_kw.tolist(), strict=True))

    def _clip_setpoint(self, action: Action) -> dict[str, float]:
        survey, clipped_c = self._case.survey, {}
        for kind, asked_c, allowed_c in (
            ("heating", action.heating_setpoint_c, survey.setpoint_range_c),
            ("cooling", action.cooling_setpoint_c, survey.cooling_range_c),
        ):
            if asked_c is None:
                continue
            if allowed_c is None:
                raise RunError(f"The {self._case.scenario.building.emulator} emulator has no {kind} set point to move.")
            clipped_c[f"{kind}_setpoint_c"] = min(max(asked_c, allowed_c[0]), allowed_c[1])
        return clipped_c

    def _known_actuators(self, action: Action) -> Mapping[str, float]:
        known = self._case.survey.actuators
        for name in action.actuators:
            if name not in known:
                raise RunError(
                    f"The building has no actuator '{name}' for the controller to set. {suggest(name, known)}"
                )
        return action.actuators

    def _clip_ice(self, request_kw: float) -> dict[str, float]:
        ice = self._plant.ice
        if ice is None:
            return {}
        charge_kw = min(max(request_kw, 0.0), ice.max_charge_kw(self.ice_soc, self._hours))
        most_kw = ice.max_discharge_kw(self.ice_soc, self._hours)
        return {
            "ice_charge_kw": charge_kw if charge_kw >= _SMALLEST_CHARGE_SHARE * ice.chiller_kw else 0.0,
            "ice_discharge_kw": min(max(-request_kw, 0.0), most_kw),
            "ice_assist_kw": most_kw if self._plant.ice_assists else 0.0,
        }

    def _emulate(self, command: Command) -> Reading:
        reading, now = self._emulator.step(command), self._steps_run
        if parts_kw := {name: float(values[now]) for name, values in self._case.whole_parts_kw.items()}:
            building_kw = reading.building_kw + float(self._case.whole_site_kw[now])
            reading = replace(reading, building_kw=building_kw, extras={**reading.extras, **parts_kw})
        chiller_cooling_kw = reading.cooling_kw - reading.ice_discharge_kw
        plant_kw = float(self._chiller[now].electric_kw(chiller_cooling_kw)) if self._chiller else 0.0
        plant_kw += reading.extras.get("converters_kw", 0.0)
        if self._precooled and (zone := self._plant.zone):  # so that no forecast takes it for ordinary load
            extra_kw = self._precooled.follow(zone.usual_c - reading.extras["cooling_setpoint_c"])
            plant_kw += extra_kw * reading.extras["is_open"] * reading.cooling_kw / zone.usual_cooling_kw
        if self._plant.ice:
            plant_kw += reading.ice_charge_kw / self._plant.ice.chiller_cop
        self._measured["building_kw"][now] = reading.building_kw
        self._measured["other_kw"][now] = reading.building_kw - plant_kw
        self._measured["cooling_kw"][now] = reading.cooling_kw
        self._steps_run += 1
        self._last = reading
        self._on_step()
        return reading

    def _follow_peaks(self) -> None:
        rates, ended = self._case.rates, self.step_number - 1
        window, month = rates.demand_window_steps, int(rates.month[ended])
        if self.done or self.step_number % window:
            return
        demand_kw, next_month = sum(self._columns["grid_kw"][-window:]) / window, int(rates.month[ended + 1])
        for charge in rates.demand:
            measured_kw = self._measured_peaks_kw[charge.name]
            if charge.usd_per_kw[ended]:
                measured_kw[month] = max(measured_kw.get(month, 0.0), demand_kw)
                self._peaks_kw[charge.name] = max(self._peaks_kw[charge.name], demand_kw)
            if next_month != month:
                self._peaks_kw[charge.name] = (
                    charge.ratchet.floor_kw(next_month, measured_kw) if charge.ratchet else 0.0
                )

    def _history(self) -> History:
        per_day = self._timeline.steps_per_day
        past = slice(max(self._steps_run // per_day - _HISTORY_DAYS, 0) * per_day, self._steps_run)
        measured = {name: values[past].copy() for name, values in self._measured.items()}
        return History(rates=deepcopy(self._case.whole_rates[past]), wetbulb_c=self._wetbulb_c[past].copy(), **measured)

    def _forecast(self, hours: float) -> Forecast:
        now, step = self._steps_run, self.step_number
        steps = min(max(round(hours / self._hours), 1), self._timeline.steps - step)
        past = self._measured["other_kw"][:now], self._measured["cooling_kw"][:now]
        outlook, pv_kw, ev_kw = self._forecaster.predict(*past, steps)
        return Forecast(
            load_kw=outlook.other_kw + self._plant.chiller_electric_kw(outlook.cooling_kw, outlook.wetbulb_c),
            price_usd_per_kwh=self._case.rates.price_usd_per_kwh[step : step + steps].copy(),
            pv_kw=pv_kw,
            ev_kw=ev_kw,
            **outlook._asdict(),
        )
