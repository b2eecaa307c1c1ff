"""BOPTEST's forecasts and time periods."""

from datetime import date

import numpy as np

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.forecast.weather import QUANTITIES, WeatherForecast
from cosim.inputs.weather import Weather, conditions
from cosim.loop.case import Case
from cosim.loop.simulation import Simulation
from cosim.timeline import Timeline

LONGEST_HORIZON_DAYS = 31
PRICES = {"constant": "Constant", "dynamic": "Dynamic", "highly_dynamic": "HighlyDynamic"}
ERROR_SCALES = {None: 0.0, "none": 0.0, "low": 0.5, "medium": 1.0, "high": 1.5}
TIME_PERIODS = ("peak_heat_day", "typical_heat_day", "peak_cool_day", "typical_cool_day", "mix_day")
POINTS = {
    "TDryBul": ("K", "Dry-bulb temperature"),
    "TWetBul": ("K", "Wet-bulb temperature"),
    "HGloHor": ("W/m2", "Global horizontal irradiance"),
    "PriceElectricPowerConstant": ("$/kWh", "The tariff's mean energy price"),
    "PriceElectricPowerDynamic": ("$/kWh", "The tariff's energy price"),
    "PriceElectricPowerHighlyDynamic": ("$/kWh", "The same as the dynamic price"),
    "PriceElectricDemand": ("$/kW", "The sum of the demand charges in force"),
    "PriceGasPower": ("$/kWh", "Gas price"),
    "EmissionsElectricPower": ("kgCO2/kWh", "Of electricity bought"),
    "EmissionsGasPower": ("kgCO2/kWh", "Of gas burnt"),
    "LoadElectric": ("W", "The building with idle storage, as cosim's MPC foresees it"),
    "LoadCooling": ("W", "Its cooling load, likewise"),
}

_WEATHER = dict(zip(("TDryBul", "TWetBul", "HGloHor"), range(len(QUANTITIES)), strict=True))
_UNCERTAIN_HOURS = 48
_LOAD_HOURS = 168
_BALANCE_C = 15.0


class Forecasts:
    def __init__(self, case: Case) -> None:
        timeline, self._hours = case.timeline.extended(1, LONGEST_HORIZON_DAYS + 1), case.timeline.step_hours
        self._step_s = 60 * timeline.step_minutes
        self._first, self._conditions = timeline.steps_per_day, conditions(case.weather, timeline)
        self._weather = self._conditions[list(QUANTITIES)].to_numpy()
        rates, ones = case.scenario.tariff.on(timeline, zone=case.zone), np.ones(timeline.steps)
        self.held = {
            "PriceElectricPowerConstant": ones * case.price_outlook().at(0).price_usd_per_kwh.mean(),
            "PriceElectricPowerDynamic": rates.price_usd_per_kwh,
            "PriceElectricPowerHighlyDynamic": rates.price_usd_per_kwh,
            "PriceElectricDemand": sum((charge.usd_per_kw for charge in rates.demand), 0 * ones),
            "PriceGasPower": ones * case.gas.blend_usd_per_kwh,
            "EmissionsElectricPower": case.scenario.emissions.on(timeline, case.zone),
            "EmissionsGasPower": ones * case.gas.blend_kg_per_kwh,
        }

    def at(self, name: str, simulation: Simulation, ahead_s: Floats, error_scale: float, seed: int) -> Floats:
        now, ahead = self._first + simulation.step_number, ahead_s / self._step_s
        if name.endswith("Dynamic") and (known := simulation.known_rates()):
            # Past the test's end, its last day repeats.
            steps, per_day = simulation.step_number + ahead.astype(int), self._first
            beyond = np.maximum(steps - len(known.month) + per_day, 0) // per_day
            return np.asarray(known.price_usd_per_kwh[steps - beyond * per_day])
        if name in self.held:
            return np.asarray(self.held[name][now + ahead.astype(int)])
        if name not in _WEATHER:
            if simulation.done:
                raise InputError(f"The test has ended, so {name} has no forecast.")
            forecast = simulation.observe().forecast(min(ahead_s[-1] / 3600 + self._hours, _LOAD_HOURS))
            loads_kw = forecast.load_kw if name == "LoadElectric" else forecast.cooling_kw
            return np.asarray(1000 * loads_kw[np.minimum(ahead.astype(int), len(loads_kw) - 1)])
        column, steps = _WEATHER[name], int(ahead[-1]) + 2
        values = self._weather[now - 1 : now + steps, column].copy()
        if error_scale:
            if ahead_s[-1] > 3600 * _UNCERTAIN_HOURS:
                raise InputError(f"With uncertainty, {name} is forecast for {_UNCERTAIN_HOURS} hours at most.")
            erring = WeatherForecast(self._conditions, self._hours, seed).coming(now, steps)[0][:, column]
            values[1:] += error_scale * (erring - values[1:])
        values = np.maximum(values, 0) if name == "HGloHor" else values + 273.15
        return np.asarray(np.interp(ahead, np.arange(steps + 1) - 0.5, values))  # each is its step's mean


def central_day(name: str, weather: Weather | None, year: int) -> int:
    """Counted from 0. It goes by temperature, and leaves room for a warm-up and a week on either side."""
    days_c = conditions(weather, Timeline(date(year, 1, 1), 358, 60))["drybulb_c"].to_numpy().reshape(-1, 24)[14:]
    mean_c = days_c.mean(axis=1)
    if name == "mix_day":
        return 14 + int(np.minimum(days_c.max(axis=1) - _BALANCE_C, _BALANCE_C - days_c.min(axis=1)).argmax())
    need_k = mean_c - _BALANCE_C if "cool" in name else _BALANCE_C - mean_c
    wanted_k = np.median(need_k[need_k > 0]) if name.startswith("typical") and (need_k > 0).any() else need_k.max()
    return 14 + int(np.abs(need_k - wanted_k).argmin())
