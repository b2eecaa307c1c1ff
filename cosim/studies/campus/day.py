"""One representative day: plan it, then run the plan through the nonlinear plant."""

import calendar
import time
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, cast

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.devices.campus.device import VENT, CampusRun
from cosim.loop.case import Case
from cosim.optimize.campus_period import repeating_period
from cosim.plant.plant import Plant
from cosim.studies.campus.search import CampusSearch
from cosim.tariff.rates import Rates
from cosim.timeline import Timeline

DAY_KINDS = ("weekday", "weekend")


@dataclass(frozen=True)
class Day:
    rates: Rates
    load_kw: Floats
    outdoor_c: Floats
    kg_per_kwh: Floats
    first_step: int
    """Within its month."""


def month_timeline(case: Case, month: int) -> Timeline:
    year = case.timeline.start.year
    return Timeline(date(year, month, 1), calendar.monthrange(year, month)[1], case.timeline.step_minutes)


def mean_day(case: Case, month: int, kind: str) -> Day:
    """The month's mean weather, its mean load on days of this kind, and the rates of one such day in its middle."""
    assert case.weather
    timeline = month_timeline(case, month)
    per_day, days = timeline.steps_per_day, timeline.times[:: timeline.steps_per_day]
    is_off = (days.day_of_week >= 5) | days.isin(pd.to_datetime(list(case.scenario.tariff.holidays)))
    alike = np.flatnonzero(is_off == (kind == "weekend"))
    load_kw = cast(Any, case.new_emulator()).load_kw(timeline)
    for name, table in (("pv_kw", case.scenario.pv), ("ev_kw", case.scenario.ev)):
        if table:
            load_kw = load_kw + table.series(timeline, case.weather).on(timeline) * (1 if name == "ev_kw" else -1)
    first = int(alike[len(alike) // 2]) * per_day
    return Day(
        rates=case.scenario.tariff.on(timeline).for_load(load_kw)[first : first + per_day],
        load_kw=load_kw.reshape(-1, per_day)[alike].mean(axis=0),
        outdoor_c=case.weather.on(timeline)["drybulb_c"].to_numpy().reshape(-1, per_day).mean(axis=0),
        kg_per_kwh=case.scenario.emissions.on(timeline).reshape(-1, per_day).mean(axis=0),
        first_step=first,
    )


def solve_day(
    plant: Plant,
    day: Day,
    usd_per_tonne: float,
    gas_usd_per_kwh: float,
    month_days: int,
    limits: tuple[float, float],
    switches: list[list[int]] | None = None,
) -> dict[str, Any]:
    """`limits` are a gap and seconds. The day bears its share of the month's demand charges."""
    assert plant.campus
    started_s, hours = time.perf_counter(), day.rates.step_hours
    price = day.rates.price_usd_per_kwh + day.kg_per_kwh * usd_per_tonne / 1000
    horizon = repeating_period(
        plant, day.rates.scaled(1, 1 / month_days), price, gas_usd_per_kwh, day.load_kw, day.outdoor_c
    )
    search = CampusSearch(plant, horizon, hours, *limits)
    proven = search.solve(None if switches is None else np.array(switches, float))
    plan, dispatch = proven.solution, search.dispatch

    planned_kw: dict[str, Any] = {
        name: plan[one.output_kw] * np.round(plan[one.on]) for name, one in dispatch.converters.items()
    }
    run = CampusRun(plant.campus, hours, {name: float(kw[-1]) for name, kw in planned_kw.items()})
    planned_kw[VENT] = plan[dispatch.vent_kw]
    rows = [
        run.step({name: float(kw[step]) for name, kw in planned_kw.items()}, float(outdoor_c), float(share))
        for step, (outdoor_c, share) in enumerate(zip(day.outdoor_c, horizon.delivered_share, strict=True))
    ]
    series = {name: [row[name] for row in rows] for name in rows[0]} | {"load_kw": day.load_kw.tolist()}
    if plant.battery and (store := dispatch.battery):
        soc, asked_kw = (
            plan[store.stored_kwh][-1] / plant.battery.energy_kwh,
            plan[store.charge_kw] - plan[store.discharge_kw],
        )
        series["battery_kw"] = plant.battery.follow(float(soc), asked_kw.tolist(), hours)[0]
    grid_kw: Floats = np.sum(
        [series[name] for name in ("load_kw", "converters_kw", "battery_kw") if name in series], axis=0
    )
    return {
        "objective_usd": plan.objective,
        "gap": proven.gap,
        "wall_s": time.perf_counter() - started_s,
        "planned_gas_kwh": float(plan[dispatch.gas_kw].sum() * hours),
        "switches": np.round(plan.x[search.binary]).astype(int).tolist(),
        "series": {"grid_kw": grid_kw.tolist()} | series,
    }


def with_flex(plant: Plant, flex_k: float) -> Plant:
    assert plant.campus
    return replace(plant, campus=replace(plant.campus, building=replace(plant.campus.building, flex_k=flex_k)))
