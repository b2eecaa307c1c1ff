"""EPW weather files."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.files import read_text, sha256
from cosim.timeline import Timeline

_HEADER_LINES = 8
_LONGEST_GAP_HOURS = 48
# Column of the file, and the range outside which a value is one of the format's missing-value codes.
_COLUMNS = {
    "drybulb_c": (6, -90, 70),
    "dewpoint_c": (7, -90, 70),
    "pressure_pa": (9, 31000, 120000),
    "solar_w_per_m2": (13, 0, 2000),
    "beam_w_per_m2": (14, 0, 2000),
    "diffuse_w_per_m2": (15, 0, 2000),
    "wind_m_per_s": (21, 0, 60),
}


@dataclass(frozen=True)
class Weather:
    path: Path
    header: list[str]
    rows: list[str]
    place: str
    latitude: float
    longitude: float
    utc_offset_hours: float
    elevation_m: float
    hourly: pd.DataFrame
    """Month, day and the quantities of `_COLUMNS`, with `wetbulb_c`, at each hour's end."""

    @cached_property
    def digest(self) -> str:
        return sha256("\n".join(self.header + self.rows))

    @property
    def country(self) -> str:
        """As the file's first line spells it, which is usually the ISO code of three letters."""
        return self.header[0].split(",")[3].strip()

    @property
    def ground_c(self) -> list[float] | None:
        """Monthly temperatures at the shallowest depth that the header gives."""
        try:
            monthly = [float(value) for value in self.header[3].split(",")[6:18]]
        except ValueError:
            return None
        return monthly if len(monthly) == 12 else None

    def on(self, timeline: Timeline) -> pd.DataFrame:
        """Temperatures and sunshine in each step. The file's year is ignored, and repeats."""
        days = pd.date_range(timeline.start, periods=timeline.days)
        first_rows = (np.asarray(days.to_series().map(_leap_day_of_year)) - 1) * 24
        rows = self._leap_year_rows[(first_rows[:, None] + np.arange(24)).ravel()]
        middle_hours = (np.arange(timeline.steps) + 0.5) * timeline.step_hours
        hour_ends = np.arange(len(rows)) + 1.0
        # Temperatures are readings at the hour's end; sunshine is the hour's mean.
        stamps = {"drybulb_c": hour_ends, "wetbulb_c": hour_ends, "solar_w_per_m2": hour_ends - 0.5}
        columns = {
            name: np.interp(middle_hours, hours, self.hourly[name].to_numpy()[rows]) for name, hours in stamps.items()
        }
        return pd.DataFrame(columns, index=timeline.times)

    def epw_text(self) -> str:
        """A clean file for the engine. It always has 29 February, which the engine skips in common years."""
        header = list(self.header)
        header[4] = "HOLIDAYS/DAYLIGHT SAVINGS,Yes,0,0,0"
        header[7] = "DATA PERIODS,1,1,Data,Sunday,1/1,12/31"
        rows = [self.rows[row] for row in self._leap_year_rows]
        for hour in range(59 * 24, 60 * 24):
            rows[hour] = "2000,2,29," + rows[hour].split(",", 3)[3]
        return "\n".join([*header, *rows, ""]).encode("ascii", errors="replace").decode()

    @cached_property
    def _leap_year_rows(self) -> np.ndarray[tuple[int], np.dtype[np.int64]]:
        """The row for each hour of a leap year. A file without 29 February lends the 28th."""
        hours = np.arange(8784)
        return hours if len(self.rows) == 8784 else np.where(hours < 59 * 24, hours, hours - 24)


def _leap_day_of_year(day: pd.Timestamp) -> int:
    return day.day_of_year + (not day.is_leap_year and day.month > 2)


def read_weather(path: Path) -> Weather:
    lines = [line.strip() for line in read_text(path).split("\n") if line.strip(" \t,")]
    location = lines[0].split(",") if lines else []
    try:
        if location[0].strip().upper() != "LOCATION":
            raise ValueError
        latitude, longitude, utc_offset_hours, elevation_m = (float(value) for value in location[6:10])
    except (ValueError, IndexError):
        raise InputError(
            f"{path}: not an EPW file. Line 1 must be LOCATION, with commas between its ten fields."
        ) from None
    header, rows = lines[:_HEADER_LINES], lines[_HEADER_LINES:]
    if len(rows) not in (8760, 8784):
        raise InputError(f"{path}: has {len(rows)} data rows. An EPW file needs one whole year of hourly rows.")
    hourly = _parse_rows(path, rows)
    hourly["wetbulb_c"] = wetbulb_c(*(hourly[name].to_numpy() for name in list(_COLUMNS)[:3]))
    place = ", ".join(part.strip() for part in location[1:3] if part.strip(" -"))
    return Weather(path, header, rows, place, latitude, longitude, utc_offset_hours, elevation_m, hourly)


def _parse_rows(path: Path, rows: list[str]) -> pd.DataFrame:
    hours = pd.date_range("2000" if len(rows) == 8784 else "2001", periods=len(rows), freq="h")
    positions = [1, 2, 3, *(position for position, _, _ in _COLUMNS.values())]
    values = np.empty((len(rows), len(positions)))
    for number, row in enumerate(rows):
        fields = row.split(",")
        try:
            values[number] = [float(fields[position].strip() or "nan") for position in positions]
        except (ValueError, IndexError):
            raise InputError(f"{path}: data row {number + 1} is cut short or holds text for a number.") from None
    misplaced = (values[:, :3] != np.column_stack([hours.month, hours.day, hours.hour + 1])).any(axis=1)
    if misplaced.any():
        first = int(misplaced.argmax())
        raise InputError(
            f"{path}: data row {first + 1} should be {hours[first]:%d %B}, hour {hours[first].hour + 1}. "
            "The rows must run in order from 1 January."
        )
    hourly = pd.DataFrame({"month": hours.month, "day": hours.day})
    for column, (name, (_, lowest, highest)) in zip(values.T[3:], _COLUMNS.items(), strict=True):
        series = pd.Series(column).where(lambda value, a=lowest, b=highest: value.between(a, b))
        gap_hours = series.isna().groupby(series.notna().cumsum()).cumsum()
        if name == "drybulb_c" and gap_hours.max() > _LONGEST_GAP_HOURS:
            end = hours[int(gap_hours.argmax())]
            raise InputError(f"{path}: the temperature is missing for {gap_hours.max()} hours, up to {end:%d %B}.")
        hourly[name] = series.interpolate(limit_direction="both")
    return hourly.fillna({"dewpoint_c": hourly["drybulb_c"] - 5, "pressure_pa": 101325.0}).fillna(0.0)


def wetbulb_c(drybulb_c: Floats, dewpoint_c: Floats, pressure_pa: Floats) -> Floats:
    """Solve the psychrometer equation by bisection, with Magnus's formula for the vapour pressure."""

    def saturation_pa(temperature_c: Floats) -> Floats:
        return 611.2 * np.exp(17.62 * temperature_c / (243.12 + temperature_c))

    low, high = np.minimum(dewpoint_c, drybulb_c), drybulb_c
    vapour_pa = saturation_pa(low)
    for _ in range(20):
        middle = (low + high) / 2
        too_warm = saturation_pa(middle) - 6.6e-4 * pressure_pa * (drybulb_c - middle) > vapour_pa
        low, high = np.where(too_warm, low, middle), np.where(too_warm, middle, high)
    return (low + high) / 2


def conditions(weather: Weather | None, timeline: Timeline) -> pd.DataFrame:
    """The weather in each step, or a mild constant one for a site that has none."""
    if weather:
        return weather.on(timeline)
    return pd.DataFrame({"drybulb_c": 25.0, "wetbulb_c": 18.0, "solar_w_per_m2": 0.0}, index=timeline.times)
