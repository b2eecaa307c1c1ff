"""Between vectors and cosim's own types. The environment and a trained policy share it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.adapter import action_of
from cosim.devices.device import Bounds
from cosim.devices.store import Store
from cosim.errors import InputError, suggest
from cosim.plant.plant import Plant
from cosim.protocols import Action, Observation, Setup

Vector = NDArray[np.float32]

LARGEST = 10.0

_LOOK_AHEAD_HOURS = 24
_USUAL_C, _SPAN_K = 20.0, 10.0
_USUAL = (
    *("time_of_day", "workday", "period_left", "battery_soc", "ice_soc", "building_kw", "cooling_kw", "peak_kw"),
    *("demand_charge", "indoor", "load_forecast", "price_forecast"),
)
# The field of `Forecast` behind each.
_FORECASTS = {
    "load_forecast": "load_kw",
    "price_forecast": "price_usd_per_kwh",
    "cooling_forecast": "cooling_kw",
    "pv_forecast": "pv_kw",
    "outdoor_forecast": "drybulb_c",
}
_WIDTHS = {"time_of_day": 2} | dict.fromkeys(_FORECASTS, _LOOK_AHEAD_HOURS)


def observation_names(plant: Plant, chosen: Sequence[str] | None) -> list[str]:
    """Added states come last, so that the places of all the usual ones stay as they are."""
    if chosen is None:
        health = ["battery_health"] if plant.battery and plant.battery.ageing else []
        return [*_USUAL, *(device.soc_key for device in plant.added if isinstance(device, Store)), *health]
    if not (isinstance(chosen, list | tuple) and chosen and all(isinstance(name, str) for name in chosen)):
        raise InputError(f'observations is a list of names, such as ["battery_soc", "peak_kw"], not {chosen!r:.60}.')
    return list(chosen)


def vector_length(names: Sequence[str]) -> int:
    return sum(_WIDTHS.get(name, 1) for name in names)


class Observer:
    """Power is over the highest load in the history, a price over the dearest, and a temperature (C - 20) / 10."""

    def __init__(self, setup: Setup, chosen: Sequence[str] | None) -> None:
        self._setup, self._names = setup, observation_names(setup.plant, chosen)
        self._scale_kw, self._scale_usd = 0.0, float(np.abs(setup.rates.price_usd_per_kwh).max()) or 1.0

    def vector(self, observation: Observation) -> Vector:
        if not self._scale_kw:
            self._scale_kw = float(observation.history().building_kw.max(initial=0.0)) or _guess_kw(self._setup.plant)
        known = self._present(observation)
        if any(name in _FORECASTS for name in self._names):
            forecast = observation.forecast(_LOOK_AHEAD_HOURS)
            leads = np.arange(_LOOK_AHEAD_HOURS) * (self._setup.timeline.steps_per_day // 24)
            hourly = np.minimum(leads, len(forecast.load_kw) - 1)
            for name in _FORECASTS.keys() & self._names:
                known[name] = self._scaled(_FORECASTS[name], getattr(forecast, _FORECASTS[name])[hourly])
        values = [known[name] if name in known else self._measured(name, observation, known) for name in self._names]
        return np.asarray(np.clip(np.concatenate(values, axis=None), -LARGEST, LARGEST), np.float32)

    def _present(self, observation: Observation) -> dict[str, Any]:
        setup, turn = self._setup, 2 * math.pi * (observation.time.hour + observation.time.minute / 60) / 24
        peaks_kw = [observation.peaks_kw[one.name] for one in setup.rates.demand if one.usd_per_kw[observation.step]]
        measured = observation.measurements
        return {
            "time_of_day": (math.sin(turn), math.cos(turn)),
            "workday": float(observation.time.weekday() < 5 and observation.time.date() not in setup.holidays),
            "period_left": 1 - observation.step / setup.timeline.steps,
            "battery_soc": observation.battery_soc,
            "ice_soc": observation.ice_soc,
            "building_kw": observation.building_kw / self._scale_kw,
            "cooling_kw": observation.cooling_kw / self._scale_kw,
            "peak_kw": min(peaks_kw, default=0) / self._scale_kw,
            "demand_charge": float(bool(peaks_kw)),
            "price": observation.price_usd_per_kwh / self._scale_usd,
            "indoor": self._scaled("indoor_c", measured.get("indoor_c", measured.get("zone_c", _USUAL_C))),
        }

    def _measured(self, name: str, observation: Observation, others: dict[str, Any]) -> float:
        """0 before anything has been measured, and for an actuator that is not set."""
        measured = {**observation.state, **observation.measurements}
        if name in measured:
            return 0.0 if math.isnan(measured[name]) else float(self._scaled(name, measured[name]))
        if observation.step or len(observation.history().building_kw):
            known = [*others, *_FORECASTS, *measured]
            raise InputError(f"This scenario has no observation '{name}'. {suggest(name, known)}")
        return 0.0

    def _scaled(self, name: str, value: Any) -> Any:
        if name.endswith("_c"):
            return (value - _USUAL_C) / _SPAN_K
        if name.endswith("_usd_per_kwh"):
            return value / self._scale_usd
        return value / self._scale_kw if name.endswith("_kw") else value


def _guess_kw(plant: Plant) -> float:
    """For a run without history."""
    return 4 * max((high for _, high in plant.controls.values()), default=250.0)


def action_from(vector: Any, controls: Bounds) -> Action:
    shares = np.asarray(vector, float).ravel()
    if len(shares) != len(controls) or not np.isfinite(shares).all():
        raise InputError(f"An action is a finite number for each of {', '.join(controls)}, not {vector!r:.80}.")
    return action_of(
        {
            # Zero leaves a store idle, though it may charge and discharge at different rates.
            name: float(np.interp(share, (-1, 0, 1), (low, 0 if low < 0 < high else (low + high) / 2, high)))
            for share, (name, (low, high)) in zip(shares, controls.items(), strict=True)
        }
    )
