"""The one reader of time series: loads, prices and emission factors."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import available_timezones

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field

from cosim.arrays import Floats
from cosim.errors import InputError, suggest
from cosim.files import read_bytes, sha256
from cosim.inputs.stamps import DateOrder, StampError, is_spring_change, parse_stamps
from cosim.inputs.table import MAX_ROWS, Table, read_table
from cosim.section import Section
from cosim.timeline import Timeline

_KW_PER_UNIT = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "tons": 3.516853, "ton": 3.516853}
_KW_PER_UNIT |= {
    f"{prefix}btu/{hour}": kw for prefix, kw in (("k", 0.293071), ("", 0.000293071)) for hour in ("h", "hr")
}
_KWH_PER_UNIT = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3, "j": 1 / 3.6e6}
_UNIT = re.compile(rf"(?<![a-z/])({'|'.join([*_KWH_PER_UNIT, *_KW_PER_UNIT])})(?![a-z/])")
_MOST_DESIGN_DAYS = 40
_STEADY_ROWS = 8
_STEPS_PER_HOUR = (1, 2, 4, 6, 12, 60)


def _known_zone(name: str) -> str:
    if name not in available_timezones():
        raise ValueError(f"unknown time zone '{name}'. {suggest(name, available_timezones())}")
    return name


class ReadingOptions(Section):
    """What settles a file that can be read in two ways."""

    unit: Literal["kW", "W", "MW", "kWh", "Wh", "MWh"] | None = None
    date_order: DateOrder | None = None
    stamps: Literal["start", "end"] | None = None
    time_zone: Annotated[str, AfterValidator(_known_zone)] | None = None
    max_gap_hours: Annotated[float, Field(ge=0, le=8784)] = 3.0


@dataclass(frozen=True)
class Series:
    """Means over equal steps, in local standard time. NaN marks a gap too long to fill."""

    path: Path
    column: str
    start: pd.Timestamp
    step_minutes: float
    values: Floats
    is_typical_year: bool
    notes: tuple[str, ...]

    @property
    def end(self) -> pd.Timestamp:
        return self.start + timedelta(minutes=self.step_minutes * len(self.values))

    def times(self, factor: float) -> "Series":
        return replace(self, values=self.values * factor)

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
        return replace(
            self, start=pd.Timestamp(2017, 1, 1), values=values, is_typical_year=True, notes=(*self.notes, note)
        )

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
                    "Raise max_gap_hours to fill the gap, or choose other days."
                    if inside
                    else "Change period.start or period.days."
                )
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


class SeriesFile:
    """A file of one or more series. Stamps without a year, and rows without stamps, fall in `year`."""

    def __init__(
        self, path: Path, year: int, options: ReadingOptions | None = None, utc_offset_hours: float | None = None
    ) -> None:
        self.path = path
        self._options = options or ReadingOptions()
        self._table = table = _without_design_days(read_table(path))
        self._notes: list[str] = []
        if table.time_columns:
            try:
                self._place_stamped_rows(table, year, utc_offset_hours)
            except StampError as error:
                line = "" if error.row is None else f", line {table.rows[error.row][0]}"
                raise InputError(f"{path}{line}: {error}.") from None
        else:
            self._place_bare_rows(len(table.rows), year)

    def find(self, patterns: Sequence[str]) -> int | None:
        """The one column whose name fits the earliest pattern that fits any."""
        names = {column: self._table.names[column] for column in self._table.number_columns()}
        for pattern in patterns:
            found = [column for column, name in names.items() if re.search(pattern, name, re.IGNORECASE)]
            if len(found) == 1:
                return found[0]
        return None

    def choose(self, name: str | None, patterns: Sequence[str], option: str, taken: int | None = None) -> int:
        """The column that the user named, or the one that fits, or the only one."""
        names = self._table.names
        if name is not None:
            lowered = [known.lower() for known in names]
            if name.lower() not in lowered:
                raise InputError(f"{self.path}: has no column '{name}'. {suggest(name, names)}")
            return lowered.index(name.lower())
        if (found := self.find(patterns)) is not None and found != taken:
            return found
        candidates = [column for column in self._table.number_columns() if column != taken]
        if len(candidates) > 1:
            candidates = [column for column in candidates if not self._counts_rows(column)]
        if len(candidates) != 1:
            listing = ", ".join(f"'{names[column]}'" for column in candidates) or "none"
            raise InputError(f"{self.path}: set {option} to the column to read. Columns of numbers: {listing}.")
        return candidates[0]

    def name(self, column: int) -> str:
        return self._table.names[column]

    def power_kw(self, column: int, trust_header: bool = False) -> Series:
        """The `unit` option comes first, unless it was meant for another column."""
        name = self.name(column)
        units = _UNIT.findall(re.sub(r"(?<=[a-z]{3})(?=kW)", " ", name).lower())
        unit = units[-1] if units else self._unit_in_rows()
        unit = unit if unit and trust_header else self._options.unit or unit
        if unit is None and self._step_minutes != 60:
            raise InputError(
                f"{self.path}: column '{name or column + 1}' names no unit, and at {self._step_minutes:g}-minute "
                'steps kW and kWh differ. Set unit to "kW" or "kWh".'
            )
        key = (unit or "kW").lower()
        factor = _KW_PER_UNIT.get(key) or _KWH_PER_UNIT[key] * 60 / self._step_minutes
        spelling = key.replace("w", "W").replace("m", "M").replace("j", "J")
        note = f"Read as {spelling}." if unit else "No unit is named: read as kW."
        return self.scaled(column, factor, note, is_power=True)

    def scaled(self, column: int, factor: float, note: str, is_power: bool = False) -> Series:
        numbers = self._table.numbers(column) * factor
        values = np.full(self._slots.max() + 1, np.nan)
        values[self._slots] = numbers
        clash = ~np.isclose(values[self._slots], numbers, equal_nan=True)
        if clash.any():
            line = self._table.rows[int(clash.argmax())][0]
            raise InputError(f"{self.path}, line {line}: its time occurs again with another value.")
        if np.isnan(values).all():
            raise InputError(f"{self.path}: column '{self.name(column)}' holds no numbers.")
        if is_power and (skipped := self._hours_that_clocks_skipped()):
            for hour in skipped:
                values[hour] = 0.0
            note += " An hour is absent where clocks go forward, and holds no energy; the stamps are left as written."
        filled = _fill_short_gaps(values, self._options.max_gap_hours * 60 / self._step_minutes)
        notes = [note, *self._notes]
        if count := int(np.isnan(values).sum() - np.isnan(filled).sum()):
            notes.append(f"{count} missing values in short gaps were filled by straight lines.")
        whole_year = len(values) * self._step_minutes == (365 + self._start.is_leap_year) * 1440
        is_typical_year = not self._has_year and whole_year
        name = self.name(column) or f"column {column + 1}"
        return Series(self.path, name, self._start, self._step_minutes, filled, is_typical_year, tuple(notes))

    def _hours_that_clocks_skipped(self) -> list[slice]:
        """In a wall-clock file that does not also repeat the autumn hour, so that it cannot be shifted back."""
        slots, per_hour = np.unique(self._slots), round(60 / self._step_minutes)
        firsts = slots[:-1][np.diff(slots) == per_hour + 1] + 1
        if not self._has_year or any("daylight saving" in note for note in self._notes):
            return []
        starts = {int(first): self._start + timedelta(minutes=first * self._step_minutes) for first in firsts}
        return [slice(first, first + per_hour) for first, time in starts.items() if is_spring_change(time)]

    def _counts_rows(self, column: int) -> bool:
        cells = self._table.cells(column)
        return all(cell.isdigit() for cell in cells) and bool((np.diff(np.array(cells, float)) == 1).all())

    def _unit_in_rows(self) -> str | None:
        """Some meter exports repeat the unit in a column of its own."""
        for column, name in enumerate(self._table.names):
            if name.lower() in ("unit", "units", "uom"):
                units = {cell.lower() for cell in self._table.cells(column)}
                if len(units) == 1 and _UNIT.fullmatch(unit := units.pop()):
                    return unit
        return None

    def _place_bare_rows(self, count: int, year: int) -> None:
        lengths = {hours * steps: (hours, steps) for hours in (8760, 8784) for steps in _STEPS_PER_HOUR}
        if count not in lengths:
            raise InputError(
                f"{self.path}: has no time stamps, so it must be one whole year (8760 or 35040 values), "
                f"but it has {count}. Add a column of stamps such as 2017-07-01 00:15."
            )
        hours, steps = lengths[count]
        while calendar.isleap(year) != (hours == 8784):
            year -= 1
        self._start, self._step_minutes, self._has_year = pd.Timestamp(year, 1, 1), 60 / steps, False
        self._slots = np.arange(count)
        self._notes.append("No time stamps: read as one year from 1 January.")

    def _place_stamped_rows(self, table: Table, year: int, utc_offset_hours: float | None) -> None:
        cells, options = table.stamp_cells(), self._options
        if calendar.isleap(year) and len(cells) % 365 == 0:
            year -= 1  # a typical year has no 29 February
        stamps = parse_stamps(cells, year, options.date_order, options.time_zone, utc_offset_hours)
        times = stamps.times.round("min")
        gaps = pd.Series(np.diff(times.unique().sort_values()) / np.timedelta64(1, "m"))
        if gaps.empty:
            raise StampError("needs at least two rows with different times")
        step_minutes = float(gaps.mode().iloc[0])
        # Gaps come in all lengths. A run of equal ones is another step, in which a kWh means something else.
        steady = (gaps != step_minutes) & (gaps.rolling(_STEADY_ROWS).max() == gaps.rolling(_STEADY_ROWS).min())
        if steady.any():
            place = int(steady.argmax())
            row = int((times == times.unique().sort_values()[place]).argmax())
            change = f"{gaps[place]:g} minutes apart here and {step_minutes:g} elsewhere"
            raise StampError(f"rows are {change}. Split the file where its step changes", row)
        if step_minutes > 60:
            raise StampError(f"its rows are {step_minutes / 60:g} hours apart; the longest usable step is one hour")
        slots = np.asarray((times - times.min()) / timedelta(minutes=step_minutes))
        if (off_grid := slots != np.round(slots)).any():
            raise StampError(f"its time is off the file's {step_minutes:g}-minute steps", int(off_grid.argmax()))
        if slots.max() > MAX_ROWS:
            raise StampError(f"spans more than {MAX_ROWS:,} steps; is a year mistyped?", int(slots.argmax()))
        step = timedelta(minutes=step_minutes)
        named_end = bool(re.search(r"\b(end|ending)\b", table.names[table.time_columns[-1]].lower().replace("_", " ")))
        midnight_to_midnight = all(time == time.normalize() for time in (times.min() - step, times.max()))
        looks_ending = stamps.has_hour_24 or midnight_to_midnight or named_end
        ending = options.stamps == "end" if options.stamps else looks_ending
        self._start, self._step_minutes = times.min() - step * ending, step_minutes
        self._slots, self._has_year = slots.astype(np.int64), stamps.has_year
        self._notes += stamps.notes + ["Stamps are read as the ends of their intervals."] * ending


def series_file(path: Path, year: int, options: ReadingOptions, utc_offset_hours: float | None) -> SeriesFile:
    """Every run of a study reads its files again, so the last few are kept parsed while their content is the same."""
    reading = ReadingOptions.model_construct(**{key: getattr(options, key) for key in ReadingOptions.model_fields})
    return _parsed(path, sha256(read_bytes(path)), year, reading, utc_offset_hours)


@lru_cache(maxsize=3)
def _parsed(path: Path, _digest: str, year: int, options: ReadingOptions, utc_offset_hours: float | None) -> SeriesFile:
    return SeriesFile(path, year, options, utc_offset_hours)


def _without_design_days(table: Table) -> Table:
    """EnergyPlus writes its design days, with no year, above the run period."""
    if not table.time_columns or table.names[table.time_columns[0]].lower() != "date/time":
        return table
    days = [cell.split()[0] if cell else "" for cell in table.stamp_cells()]
    firsts = [
        row for row, day in enumerate(days) if row == 0 or day != days[row - 1] or "24:00" in table.rows[row - 1][1][0]
    ]
    dates = pd.to_datetime(
        [f"2000/{days[row]}" for row in firsts[:_MOST_DESIGN_DAYS]], format="%Y/%m/%d", errors="coerce"
    )
    jumps = np.flatnonzero(~np.isin(np.diff(dates) / np.timedelta64(1, "D"), (1, 2, -365)))
    # Only single days, each cut off from the next, are design days.
    count = int(np.cumprod(np.isin(np.arange(len(dates)), jumps)).sum())
    return replace(table, rows=table.rows[firsts[count] :]) if count and not dates.hasnans else table


def _fill_short_gaps(values: Floats, longest_steps: float) -> Floats:
    missing = np.isnan(values)
    gap = np.cumsum(~missing)
    short = np.bincount(gap, missing)[gap] <= longest_steps
    steps = np.arange(len(values))
    return np.where(missing & short, np.interp(steps, steps[~missing], values[~missing]), values)
