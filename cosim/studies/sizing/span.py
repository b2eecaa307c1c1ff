"""The days and the step that `size`, `pareto` and `hybrid` work on, and how part of a year stands for a whole one."""

from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.inputs.reading.options import KeyNames
from cosim.inputs.scenario import Scenario
from cosim.loop.case import Case
from cosim.loop.ledger import Ledger
from cosim.plant.plant import Plant
from cosim.studies.pool import Pool
from cosim.studies.preparing import prepare
from cosim.studies.sizing.keys import Sizing
from cosim.tariff.rates import Rates
from cosim.timeline import Timeline
from cosim.zones import Zone

ENOUGH_HISTORY_DAYS = 7  # the forecast has then seen every day of the week

_NO_SEASON_DAYS = 7  # a year's file often lacks a day or two at its ends
_LONGEST_STEP_MINUTES = 60
_STEADY_CLOCKS = Zone(0.0, "UTC", "a comparison of months")


def year_case(scenario: Scenario, pool: Pool, has_seasons: bool = False) -> Case:
    """The twelve months from the period's start, or its calendar year.

    A load that has neither stands for a year by being scaled up if every month has the same rates, and otherwise by
    being repeated through the months that it lacks. `has_seasons` says that the study itself tells months apart.
    """
    sizing, period = scenario.sizing or Sizing(), scenario.period
    if scenario.building.emulator == "container":
        raise InputError("A container's load depends on its battery. Size it with `cosim cold-climate`.")
    stepped = scenario.with_step(sizing.step_minutes) if sizing.states("step_minutes") else scenario

    def over(source: Scenario, start: date, days: int | None = None) -> Case:
        span = source.period.model_copy(update={"start": start, "days": days or days_in_year_from(start)})
        return prepare(source.with_tables(period=span), pool, _LONGEST_STEP_MINUTES)

    from_start, new_year = period.start.replace(day=1), date(period.start.year, 1, 1)
    next_month = (pd.Timestamp(period.start) + pd.offsets.MonthBegin()).date()
    starts = [from_start, next_month, new_year] if period.days >= 365 else [new_year, from_start, next_month]
    if scenario.building.emulator != "replay":
        return over(stepped, starts[0])
    for start in dict.fromkeys(starts):
        with suppress(InputError):
            return over(stepped, start)
    part = over(stepped, period.start, min(period.days, 365))
    if not is_part_year(part) or not (has_seasons or _has_seasons(part)):
        return part
    repeating = part.scenario.building.model_copy(update={"repeat_load": True})
    repeated = part.scenario.with_tables(building=repeating)
    with suppress(InputError):
        return over(repeated, from_start)
    try:
        return over(repeated, new_year)
    except InputError as lack:
        raise InputError(
            f"The {part.timeline.days} days from {period.start} cannot stand for a year, as the seasons differ. The "
            f"load can be repeated, but every other file must cover {new_year.year}, or the year from {from_start}.\n"
            + str(lack).replace(KeyNames().other_days, "").rstrip()
        ) from None


def _has_seasons(case: Case) -> bool:
    """Whether the rates or the sun differ from month to month."""
    pv = case.site_parts.get("pv_kw")
    if case.rates.market or (pv and (pv.end - pv.start).days >= 364):
        return True
    year = Timeline(date(case.timeline.start.year, 1, 1), 365, case.timeline.step_minutes)
    rates = case.scenario.tariff.on(year, zone=_STEADY_CLOCKS)
    if rates.ratchet and len(set(rates.ratchet.shares)) > 1:
        return True
    schedules = [rates.energy, *(charge.schedule for charge in rates.demand if charge.schedule)]
    by_step = np.column_stack([rates.price_usd_per_kwh, rates.export_usd_per_kwh, *(one.period for one in schedules)])
    times = rates.times
    # The median passes over a holiday.
    weeks = pd.DataFrame(by_step).groupby([times.day_of_week, times.hour, times.minute, times.month]).median()
    return bool((weeks.groupby(level=[0, 1, 2]).nunique() > 1).to_numpy().any())


def with_own_period(case: Case, asked: Scenario) -> Scenario:
    """The case's scenario, with the days that were asked for. A step that was left open is that of the case."""
    period = asked.period if asked.period.states("step_minutes") else asked.with_step(case.timeline.step_minutes).period
    return case.scenario.with_tables(period=period)


def days_in_year_from(start: date) -> int:
    return ((pd.Timestamp(start) + pd.DateOffset(years=1)).date() - start).days


def measured_days(case: Case) -> int:
    return case.timeline.days - case.survey.repeated_days


def is_part_year(case: Case) -> bool:
    return measured_days(case) < 365 - _NO_SEASON_DAYS


def times_per_year(case: Case) -> float:
    return max(365 / case.timeline.days, 1.0)


def part_year_lead(case: Case) -> str:
    """The sentence with which a verdict starts; empty for a whole year."""
    if not is_part_year(case):
        return ""
    return (
        f"This rests on only {measured_days(case)} days of load, which stand in for the other months at those months' "
        "own rates. A whole year may give another answer. "
    )


def part_year_title(case: Case, title: str) -> str:
    return f"On {measured_days(case)} days of load only: {title[0].lower()}{title[1:]}" if is_part_year(case) else title


def scaling_note(case: Case) -> list[str]:
    timeline = case.timeline
    if timeline.days >= 365 - _NO_SEASON_DAYS:
        return []
    note = (
        f"Only the {timeline.days} days from {timeline.start} are used. The tariff is the same in every month, so they "
        "are scaled up to a year, which misleads if the load changes with the seasons."
    )
    for load in case.survey.series[:1]:
        # The broken days at a file's two ends are of no use.
        if (load.end - load.start).days - 1 > timeline.days + case.survey.history_days:
            note += f" {load.path.name} holds more ({load.span}), and period.start and period.days choose the days."
    return [note]


def yearly_rates(case: Case) -> Rates:
    """A year that starts in mid-month touches thirteen months, and pays for twelve."""
    return case.rates.scaled(times_per_year(case), 12 / len(case.rates.months()))


def yearly_ledger(case: Case, plant: Plant) -> Ledger:
    """The case's own ledger, scaled up to a year."""
    times, ledger = times_per_year(case), case.ledger(plant)
    return replace(ledger, rates=yearly_rates(case), kg_per_kwh=times * ledger.kg_per_kwh, repeats=times)
