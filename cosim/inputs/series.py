"""A time series on the site's clock, and its values on any timeline."""

import calendar
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import time, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.inputs.reading.options import Decision, KeyNames
from cosim.timeline import Timeline
from cosim.zones import TimeKept, Zone, completed


@dataclass(frozen=True)
class Series:
    """Means over equal steps, in local standard time. NaN marks a gap too long to fill."""

    path: Path
    column: str
    start: pd.Timestamp
    step_minutes: float
    values: Floats
    is_typical_year: bool
    notes: tuple[str, ...] = ()
    """What was done to it after it was read."""
    decisions: tuple[Decision, ...] = ()
    warnings: tuple[str, ...] = ()
    zone: Zone | None = None
    """What the file showed of its own."""
    keeps: TimeKept = "standard"
    currency: str | None = None
    key: KeyNames = field(default_factory=KeyNames)

    @property
    def end(self) -> pd.Timestamp:
        return self.start + timedelta(minutes=self.step_minutes * len(self.values))

    def times(self, factor: float) -> "Series":
        return replace(self, values=self.values * factor)

    def warned(self, warnings: Sequence[str]) -> "Series":
        return replace(self, warnings=(*self.warnings, *warnings))

    @property
    def named_warnings(self) -> list[str]:
        return [f"{self.path.name}: {warning}" for warning in self.warnings]

    @property
    def span(self) -> str:
        days = "a typical year" if self.is_typical_year else f"{self.start:%Y-%m-%d %H:%M} to {self.end:%Y-%m-%d %H:%M}"
        return f"{days}, {self.step_minutes:g}-minute steps"

    def power_figures(self) -> str:
        energy_kwh = np.nansum(self.values) * self.step_minutes / 60
        return f"{energy_kwh:,.0f} kWh, peak {np.nanmax(self.values):,.1f} kW"

    def site_zone(self, stated: Zone | None) -> Zone | None:
        """The zone of the site whose load this is. What is not stated of it, the meter's own stamps may show."""
        zone = completed(stated, self.zone)
        return zone and replace(zone, meter_keeps=self.keeps)

    @property
    def zone_question(self) -> str:
        return (
            f"Its stamps are in UTC, and the site's time zone is not known. Set {self.key.site_zone} to a zone such "
            "as America/Chicago, or to UTC if the site keeps that."
        )

    def unknown_clock_warning(self) -> list[str]:
        return {
            "unknown": [
                "Its stamps are taken as standard time. If they follow daylight saving, as most utilities' do, they "
                f"are an hour off in summer: set {self.key('time_zone')}."
            ],
            "unknown offset": [
                "Its UTC offset is taken as the site's standard time. If it is summer time, the file is an hour off: "
                f"set {self.key.site_zone}."
            ],
        }.get(self.keeps, [])

    def long_gap_warning(self) -> list[str]:
        if not len(missing := np.flatnonzero(np.isnan(self.values))):
            return []
        first = self.start + timedelta(minutes=self.step_minutes * int(missing[0]))
        return [
            f"{len(missing) * self.step_minutes / 60:,g} hours, the first at {first:%Y-%m-%d %H:%M}, lie in gaps "
            f"longer than {self.key('max_gap_hours')}. A period that holds any of them is refused."
        ]

    def describe(self, figures: str | None = None) -> str:
        """What the reader understood, for the user to check. The figures are those of a power, unless given."""
        figures = figures or self.power_figures()
        findings = dict.fromkeys(one.finding for one in self.decisions if not one.is_routine)
        return " ".join([f"{self.path.name}, '{self.column}': {self.span}, {figures}.", *findings, *self.notes])

    def repeated_if_outside(self, timeline: Timeline) -> "Series":
        """A year or more of data as a typical year, if it does not cover the timeline."""
        covers = self.start <= timeline.times[0] and timeline.time_at(timeline.steps) <= self.end
        if self.is_typical_year or covers or self.end - self.start < timedelta(days=365):
            return self
        times = pd.date_range(self.start, periods=len(self.values), freq=timedelta(minutes=self.step_minutes))
        common = pd.Series(self.values, times.strftime("%m-%d %H:%M")).groupby(level=0).first()
        values = common[~common.index.str.startswith("02-29")].to_numpy()
        if len(values) * self.step_minutes != 365 * 1440:
            return self
        note = "Its own year is not the period's, so it is used by month and day, on other weekdays."
        values, step_minutes = wrapped_year(values, self.step_minutes, self.start.minute % self.step_minutes)
        typical = replace(self, start=pd.Timestamp(2017, 1, 1), step_minutes=step_minutes, is_typical_year=True)
        return replace(typical, values=values, notes=(*self.notes, note))

    def to_midnight(self) -> "Series":
        """A summer day on the wall clock ends at 23:00 in standard time. The day before lends the last hour."""
        per_hour = round(60 / self.step_minutes)
        if self.keeps != "wall clock" or self.end.time() != time(23) or len(self.values) < 24 * per_hour:
            return self
        values = np.append(self.values, self.values[-24 * per_hour : -23 * per_hour])
        note = "In standard time the file ends at 23:00, so its last hour is taken from the day before."
        return replace(self, values=values, notes=(*self.notes, note))

    def on(self, timeline: Timeline, steps: slice = slice(None)) -> Floats:
        """The mean in each step of the timeline, which conserves energy."""
        values = self.values_or_nan(timeline)[steps]
        if np.isnan(values).any():
            missing = timeline.times[steps][np.isnan(values)]
            breaks = np.flatnonzero(np.diff(missing) > np.timedelta64(timeline.step_minutes, "m"))
            last = missing[breaks[0] if len(breaks) else -1] + timedelta(minutes=timeline.step_minutes)
            inside = self.start <= missing[0] and last <= self.end
            raise InputError(
                f"{self.path}: no data from {missing[0]:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}. The file spans "
                f"{self.start:%Y-%m-%d %H:%M} to {self.end:%Y-%m-%d %H:%M}. "
                + (
                    f"Raise {self.key('max_gap_hours')} to fill the gap, or choose other days."
                    if inside
                    else self.key.other_days
                )
                + "".join(f" {warning}" for warning in self.warnings if self.key.site_zone in warning)
                + f" {self.zone_question}" * (self.keeps == "utc")
            )
        return values

    def with_history_filled(self, timeline: Timeline, days: int) -> "Series":
        """A long gap in the days before the timeline takes the values of the nearest week among those days."""
        step = timedelta(minutes=self.step_minutes)
        end, week = (
            int((timeline.times[0] - self.start).total_seconds() / step.total_seconds()),
            round(timedelta(days=7) / step),
        )
        first = max(end - round(timedelta(days=days) / step), 0)
        if self.is_typical_year or end <= 0 or not np.isnan(self.values[first:end]).any():
            return self
        filled = measured = pd.Series(self.values[first:end])
        for shift in range(week, len(measured), week):
            filled = filled.fillna(measured.shift(shift)).fillna(measured.shift(-shift))
        if not len(places := first + np.flatnonzero(measured.isna() & filled.notna())):
            return self
        values = self.values.copy()
        values[first:end] = filled
        note = (
            f"In the days of history, {len(places) * self.step_minutes / 60:g} missing hours between "
            f"{self.start + places[0] * step:%Y-%m-%d} and {self.start + places[-1] * step:%Y-%m-%d} are taken from "
            "other weeks. They are not scored."
        )
        return replace(self, values=values, notes=(*self.notes, note))

    def whole_days_before(self, timeline: Timeline, at_most: int, repeat: bool = False) -> int:
        """How many days without a gap the file has just before the timeline.

        A typical year's December is its January's future, so it counts only with `repeat`.
        """
        if self.is_typical_year and not repeat:
            at_most = min(at_most, timeline.start.timetuple().tm_yday - 1)
        lead_in = replace(timeline.extended(days_before=at_most), days=at_most)
        usable = ~np.isnan(self.values_or_nan(lead_in))
        whole_days = np.atleast_1d(usable.reshape(at_most, timeline.steps_per_day).all(axis=1))
        return int(np.cumprod(whole_days[::-1]).sum())

    def values_or_nan(self, timeline: Timeline) -> Floats:
        starts = timeline.times
        if self.is_typical_year:
            # Each day takes its month and day from the file; 28 February stands in for the 29th.
            file_is_leap = calendar.isleap(self.start.year)
            day = starts.day_of_year - 1 - (starts.is_leap_year & (starts.day_of_year >= 60))
            day = day + file_is_leap * (starts.day_of_year >= 60)
            minutes = np.asarray(day * 1440 + starts.hour * 60 + starts.minute, float)
        else:
            minutes = np.asarray((starts - self.start) / timedelta(minutes=1), float)
        first, last = minutes / self.step_minutes, (minutes + timeline.step_minutes) / self.step_minutes

        def mean(values: Floats) -> Floats:
            total, edges = np.concatenate([[0.0], np.cumsum(values)]), np.arange(len(values) + 1)
            return np.asarray((np.interp(last, edges, total) - np.interp(first, edges, total)) / (last - first))

        covered = mean((~np.isnan(self.values)).astype(float)) > 1 - 1e-6
        within_one = np.floor(first + 1e-9) == np.ceil(last - 1e-9) - 1
        own_value = self.values[np.clip(np.floor(first + 1e-9).astype(int), 0, len(self.values) - 1)]
        return np.where(covered, np.where(within_one, own_value, mean(np.nan_to_num(self.values))), np.nan)


def fill_short_gaps(values: Floats, longest_steps: float) -> Floats:
    missing = np.isnan(values)
    gap = np.cumsum(~missing)
    short = np.bincount(gap, missing)[gap] <= longest_steps
    steps = np.arange(len(values))
    return np.where(missing & short, np.interp(steps, steps[~missing], values[~missing]), values)


def wrapped_year(values: Floats, step_minutes: float, late_minutes: float) -> tuple[Floats, float]:
    """A year that starts so long after New Year, made to start with it. Its steps are split if they must be."""
    finer_minutes = math.gcd(round(step_minutes), round(late_minutes))
    finer = np.repeat(values, round(step_minutes) // finer_minutes)
    return np.roll(finer, round(late_minutes) // finer_minutes), float(finer_minutes)
