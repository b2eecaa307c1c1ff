"""Check a size with the nonlinear battery stepping against EnergyPlus, and find the size that holds."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from cosim.devices.battery.device import Battery
from cosim.inputs.scenario import Period
from cosim.loop.case import Case
from cosim.loop.controller_spec import ControllerSpec
from cosim.loop.ledger import LIMIT_TOLERANCE_KW
from cosim.loop.run import Run, Tick, run_controller
from cosim.studies.cold_climate.sizing import size_figures

# Another size gives other heat and so another HVAC load. This much to spare usually covers that.
_SPARE = 1.003
_MOST_TRIES = 6
_WINDOW_DAYS = 10
_SEARCH_TOLERANCE = 0.002


def run_sized(case: Case, battery: Battery, controller: str) -> Run:
    """The battery starts full, as one that waits for peaks would be."""
    full = battery.model_copy(update={"initial_soc": battery.max_soc})
    sized = replace(case, scenario=case.scenario.with_tables(battery=full))
    return run_controller(sized, ControllerSpec.parse(controller, case.scenario.controller))


def check_size(case: Case, battery: Battery, confirm: bool, tick: Tick) -> dict[str, Any]:
    """`hold-limit` keeps the battery fullest, so no controller of the battery alone holds the limit better.

    The size that holds is found on that run's HVAC load. With `confirm`, it gets a run of its own.
    """
    run = run_sized(case, battery, "hold-limit")
    over = run.timeseries["grid_kw"] > (case.scenario.site.grid_limit_kw or 0) + LIMIT_TOLERANCE_KW
    found = {key: run.metrics[key] for key in ("over_limit_hours", "over_limit_kw", "unmet_hours")}
    found["over_limit_days"] = int(over.resample("D").max().sum())
    for tries in range(1, _MOST_TRIES + 1):
        if not run.metrics["over_limit_hours"]:
            break
        tick()
        battery = _smallest_for_load(case, battery, run.timeseries["building_kw"], _SPARE**tries)
        if not confirm:
            return found | {"holding": size_figures(case, battery) | {"confirmed": False}}
        run = run_sized(case, battery, "hold-limit")
    holding = None if run.metrics["over_limit_hours"] else size_figures(case, battery) | {"confirmed": True}
    return found | {"holding": holding}


def _smallest_for_load(case: Case, battery: Battery, building_kw: "pd.Series[float]", spare: float) -> Battery:
    requests_kw = (case.scenario.site.grid_limit_kw or 0) - building_kw.to_numpy()
    power_kw = max(battery.power_kw, -spare * float(requests_kw.min()))

    def holds(energy_kwh: float) -> bool:
        trial = battery.sized(energy_kwh, power_kw)
        powers_kw, _ = trial.follow(trial.max_soc, requests_kw.tolist(), case.timeline.step_hours)
        return bool((np.array(powers_kw) <= requests_kw + 1e-9).all())

    return battery.sized(spare * smallest_that(holds, max(battery.energy_kwh, 1.0)), power_kw)


def smallest_that(holds: Callable[[float], bool], guess: float) -> float:
    """Bisection, for a test that stays true as its argument grows. It gives up at a thousand times the guess."""
    low, high = guess / 1.15, guess * 1.15
    while low > guess / 1000 and holds(low):
        low, high = low / 1.5, low
    while high < guess * 1000 and not holds(high):
        low, high = high, high * 1.5
    while high - low > _SEARCH_TOLERANCE * high:
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def smallest_under_mpc(case: Case, start: Battery, controller: str, tick: Tick) -> dict[str, Any] | None:
    """The least energy, at the power of `start`, with which a controller holds the limit all through.

    The search runs on the days around the battery's emptiest moment. The whole period then confirms the
    size, or names other days to search on.
    """
    moment = run_sized(case, start, "hold-limit").timeseries["battery_soc"].idxmin()
    least_kwh = 0.0
    for tries in range(1, _MOST_TRIES + 1):
        window = _days_around(case, pd.Timestamp(str(moment)))

        def holds(energy_kwh: float, window: Case = window) -> bool:
            tick()
            return not run_sized(window, start.sized(energy_kwh, start.power_kw), controller).metrics[
                "over_limit_hours"
            ]

        least_kwh = max(least_kwh, smallest_that(holds, least_kwh or start.energy_kwh)) * _SPARE**tries
        battery = start.sized(least_kwh, start.power_kw)
        run = run_sized(case, battery, controller)
        if not run.metrics["over_limit_hours"]:
            hvac_kwh = float(run.timeseries["hvac_kw"].sum() * case.timeline.step_hours)
            return size_figures(case, battery) | {"hvac_kwh": hvac_kwh, "zone_model": run.details.get("zone_model")}
        moment = run.timeseries["grid_kw"].idxmax()
    return None


def _days_around(case: Case, moment: pd.Timestamp) -> Case:
    whole = case.timeline
    first = max(moment.date() - timedelta(days=_WINDOW_DAYS - 3), whole.start)
    days = min(_WINDOW_DAYS, (whole.last_day - first).days + 1)
    period = Period(start=first, days=days, step_minutes=case.scenario.period.step_minutes, history_days=0)
    return replace(case, scenario=case.scenario.with_tables(period=period))
