"""A load that covers only part of a period, made to cover all of it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cosim.arrays import Bools, Ints
from cosim.inputs.series import Series
from cosim.timeline import Timeline
from cosim.zones import wall_clock


def with_repeated_days(series: Sequence[Series], period: Timeline, rules: str | None) -> tuple[list[Series], int]:
    """The series on the period's days, and the number of those days that are copies of others.

    A site keeps its hours by the wall clock, so a copy moves with the clocks of the zone `rules`.
    """
    step_minutes = math.gcd(60, *(math.gcd(math.ceil(one.step_minutes), one.start.minute) for one in series))
    timeline = replace(period, step_minutes=step_minutes)
    values = np.array([one.values_or_nan(timeline) for one in series])
    is_known = ~np.isnan(values).any(axis=0)
    is_whole = is_known.reshape(timeline.days, -1).all(axis=1)
    if is_whole.all() or not is_whole.any():
        return list(series), 0
    noons = pd.date_range(timeline.start, periods=timeline.days) + pd.Timedelta(hours=12)
    sources = _source_days(is_whole, np.asarray(noons.day_of_week))
    ahead = (wall_clock(noons, rules) if rules else noons) - noons
    ahead_steps = np.asarray(ahead // pd.Timedelta(minutes=step_minutes))
    slots = np.arange(timeline.steps_per_day) + (ahead_steps - ahead_steps[sources])[:, None]
    steps = (sources[:, None] * timeline.steps_per_day + slots % timeline.steps_per_day).ravel()
    filled = np.where(is_known, values, values[:, steps])
    start = pd.Timestamp(timeline.start)
    repeated = [
        replace(one, start=start, step_minutes=step_minutes, values=own, is_typical_year=False)
        for one, own in zip(series, filled, strict=True)
    ]
    return repeated, int((~is_whole).sum())


def _source_days(is_whole: Bools, weekdays: Ints) -> Ints:
    """The whole day that stands in for each: those of its weekday in turn, or else of its part of the week."""
    sources = np.arange(len(is_whole))
    for day in np.flatnonzero(~is_whole):
        likenesses = weekdays == weekdays[day], (weekdays >= 5) == (weekdays[day] >= 5), is_whole
        alike = next(np.flatnonzero(is_whole & like) for like in likenesses if (is_whole & like).any())
        sources[day] = alike[day // 7 % len(alike)]
    return sources
