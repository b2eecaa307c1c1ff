"""Turn time stamps, as people and meters write them, into local standard time."""

import calendar
import re
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cosim.arrays import Bools, Ints

DateOrder = Literal["day-first", "month-first"]

_CLOCK = r"(\d{1,2}):(\d{2})(?::(\d{2}(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(z|utc|gmt|[+-]\d{2}(?::?\d{2})?)?"
_DATE = (
    r"(?:[a-z]{3,9},?\s+)??"  # a weekday
    r"(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}/\d{1,2}|(?:19|20)\d{2}[01]\d[0-3]\d(?=[t\s])"
    r"|\d{1,2}\.?[-/\s][a-z]{3,9}\.?[-/\s,]+\d{2,4}|[a-z]{3,9}\.?\s+\d{1,2},?\s+\d{4})"
)
CLOCK = re.compile(_CLOCK, re.IGNORECASE)
STAMP = re.compile(rf"{_DATE}(?:(?:t|,?\s+){_CLOCK})?", re.IGNORECASE)

_MONTHS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}
# One zone for each rule of clock changes. Only the local hour of the change matters.
_CLOCK_CHANGE_RULES = ("America/New_York", "Europe/Berlin", "Europe/London", "Europe/Athens", "Australia/Sydney")


class StampError(ValueError):
    """`row` counts the data rows from 0, when one row is at fault."""

    def __init__(self, message: str, row: int | None = None) -> None:
        super().__init__(message)
        self.row = row


@dataclass
class Stamps:
    times: pd.DatetimeIndex
    has_year: bool
    has_hour_24: bool
    notes: list[str] = field(default_factory=list)


def parse_stamps(
    cells: list[str], year: int, order: DateOrder | None, time_zone: str | None, utc_offset_hours: float | None
) -> Stamps:
    """Stamps without a year fall in `year`."""
    parts = []
    for row, cell in enumerate(cells):
        if not (match := STAMP.fullmatch(cell)):
            raise StampError(f"'{cell[:40]}' is not a date and time", row)
        parts.append(match.groups())
    day_texts = [part[0].lower() for part in parts]
    has_year = not re.fullmatch(r"\d+/\d+", day_texts[0])
    days = _parse_days(day_texts, year, order)
    seconds = _parse_clocks([part[1:5] for part in parts])
    starts = {text: np.datetime64(day, "s") for text, day in days.items()}
    midnights = np.array([starts[text] for text in day_texts], "M8[s]")
    seconds[_closes_its_day(midnights, seconds)] = 86400
    times = pd.DatetimeIndex(midnights + seconds.astype("m8[s]"))
    stamps = Stamps(times, has_year, bool((seconds == 86400).any()))
    zones = [part[5] for part in parts]
    if any(zones):
        if None in zones:
            raise StampError("has no UTC offset, but other rows do", zones.index(None))
        _remove_offsets(stamps, np.array([_offset_minutes(zone) for zone in zones]), time_zone, utc_offset_hours)
    elif has_year and (zone := time_zone or _clock_change_rule(times)):
        _remove_daylight_saving(stamps, zone)
    return stamps


def _closes_its_day(midnights: NDArray[np.datetime64], seconds: Ints) -> Bools:
    """Some meters write 24:00 as 00:00 of the same day, in the row after that day's last hour."""
    closes = np.zeros(len(seconds), bool)
    closes[1:] = (seconds[1:] == 0) & (seconds[:-1] >= 23 * 3600) & (midnights[1:] == midnights[:-1])
    return closes


def _parse_clocks(clocks: list[tuple[str | None, ...]]) -> Ints:
    """Seconds after midnight. The same clock times come every day, so each is read once."""
    seconds: dict[tuple[str | None, ...], int] = {}
    for row, clock in enumerate(clocks):
        if clock not in seconds:
            seconds[clock] = _seconds(clock, row)
    return np.array([seconds[clock] for clock in clocks])


def _seconds(clock: tuple[str | None, ...], row: int) -> int:
    hour, minute = int(clock[0] or 0), int(clock[1] or 0)
    second = round(float((clock[2] or "0").replace(",", ".")))
    if clock[3] and hour <= 12:
        hour = hour % 12 + 12 * (clock[3].lower() == "p")
    total = hour * 3600 + minute * 60 + second
    if total > 86400 or minute > 59:
        raise StampError(f"{hour}:{minute:02} is not a time of day", row)
    return total


def _parse_days(texts: list[str], year: int, order: DateOrder | None) -> dict[str, date]:
    """If the order is not given, take the one in which the days follow each other."""
    readings: list[dict[str, date]] = []
    failures = []
    unique = dict.fromkeys(texts)
    for candidate in [order] if order else ["month-first", "day-first"]:
        days = {}
        for text in unique:
            try:
                days[text] = _parse_day(text, year, candidate == "day-first")
            except (ValueError, KeyError):
                failures.append(texts.index(text))
                break
        else:
            readings.append(days)
    if not readings:
        raise StampError(f"'{texts[max(failures)]}' is not a day of the calendar", max(failures))
    spans = [max(days.values()) - min(days.values()) for days in readings]
    if (
        len(readings) == 2
        and readings[0] != readings[1]
        and (spans[0] == spans[1] or min(spans).days > 2 * len(unique))
    ):
        raise StampError('the day or the month may come first. Set date_order to "day-first" or "month-first"')
    return readings[spans.index(min(spans))]


def _parse_day(text: str, default_year: int, day_first: bool) -> date:
    if text.isdigit():
        return date(int(text[:4]), int(text[4:6]), int(text[6:]))
    numbers = re.findall(r"\d+", text)
    if name := re.search(r"[a-z]{3}", text):
        month, day, year = _MONTHS[name.group()], int(numbers[0]), int(numbers[1])
    elif len(numbers[0]) == 4:
        year, month, day = map(int, numbers)
    else:
        month, day = int(numbers[0]), int(numbers[1])
        if day_first or "." in text:
            month, day = day, month
        year = int(numbers[2]) if len(numbers) == 3 else default_year
    if year < 100:
        year += 2000 if year < 70 else 1900
    if not 1900 <= year <= 2200:
        raise ValueError(text)
    return date(year, month, day)


def _offset_minutes(text: str) -> int:
    digits = text[1:].replace(":", "")
    return int(f"{text[0]}1") * (int(digits[:2]) * 60 + int(digits[2:] or 0)) if digits.isdigit() else 0


def _standard_offset(zone: str, year: int) -> timedelta:
    return min(pd.Timestamp(datetime(year, month, 15), tz=zone).utcoffset() or timedelta() for month in (1, 7))


def _remove_offsets(
    stamps: Stamps, offsets: np.ndarray[tuple[int], np.dtype[np.int64]], zone: str | None, site_hours: float | None
) -> None:
    if zone:
        site_hours = _standard_offset(zone, stamps.times[0].year) / timedelta(hours=1)
    standard_minutes = int(offsets.min()) if site_hours is None else round(site_hours * 60)
    stamps.times = stamps.times + pd.to_timedelta(standard_minutes - offsets, unit="min")
    stamps.notes.append(f"Local standard time is taken as UTC{standard_minutes / 60:+g}; time_zone sets another.")


def _localize(times: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """Of two equal stamps in the hour that repeats, the earlier in the file's direction is summer time."""
    in_summer = ~times.duplicated(keep="first" if times[0] <= times[-1] else "last")
    return times.tz_localize(zone, ambiguous=in_summer, nonexistent="NaT")


def _clock_change_rule(times: pd.DatetimeIndex) -> str | None:
    """The rule, if any, under which a skipped or repeated hour disappears."""

    def irregular_steps(candidate: pd.DatetimeIndex) -> int:
        steps = np.diff(np.sort(candidate.to_numpy("M8[s]")))
        return int((steps != np.median(steps)).sum()) if len(steps) else 0

    as_written = irregular_steps(times)
    for zone in _CLOCK_CHANGE_RULES if as_written else ():
        local = _localize(times, zone)
        if not local.hasnans and irregular_steps(local.tz_convert(None)) < as_written:
            return zone
    return None


def is_spring_change(time: pd.Timestamp) -> bool:
    """Whether this is in the small hours of a day on which some clocks skip an hour."""

    def offset(day: pd.Timestamp, zone: str) -> timedelta:
        return day.replace(hour=12).tz_localize(zone).utcoffset() or timedelta()

    yesterday = time - timedelta(days=1)
    return 1 <= time.hour <= 3 and any(offset(time, zone) > offset(yesterday, zone) for zone in _CLOCK_CHANGE_RULES[:2])


def _remove_daylight_saving(stamps: Stamps, zone: str) -> None:
    local = _localize(stamps.times, zone)
    if local.hasnans:
        row = int(local.isna().argmax())
        raise StampError(f"{stamps.times[row]} does not exist on the clocks of {zone}", row)
    stamps.times = local.tz_convert(None) + _standard_offset(zone, stamps.times[0].year)
    stamps.notes.append("The stamps follow daylight saving time and were moved to standard time.")
