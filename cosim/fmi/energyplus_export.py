"""The step and the calendar of an FMU that EnergyPlusToFMU made."""

import calendar
import re
import shutil
import zipfile
from datetime import date
from pathlib import Path
from typing import Self

from cosim.errors import InputError
from cosim.timeline import Timeline

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_LEAP_YEAR = 2020
_COMMON_YEAR = 2017  # also the year that EnergyPlus takes for a run period with neither year nor weekday
_EPW_HEADER_BYTES = 100_000


class EnergyPlusExport:
    """The FMU turns its start and stop times into the dates of its IDF's first run period."""

    def __init__(self, path: Path, idf: str, epw_header: str) -> None:
        self._path = path
        objects: dict[str, list[str]] = {}
        for text in re.sub(r"!.*", "", idf).split(";"):
            kind, *fields = (field.strip() for field in text.split(","))
            objects.setdefault(kind.lower(), fields)
        self.step_minutes = 60 / max(_number(objects.get("timestep"), 0) or 4, 1)
        self.has_schedule_inputs = "externalinterface:functionalmockupunitexport:to:schedule" in objects
        period = objects.get("runperiod")
        has_years = (_number(objects.get("version"), 0) or 9) >= 9
        self._year = _number(period, 3) if has_years else None
        self._stated_weekday = _field(period, 7 if has_years else 5).capitalize()
        self._stated_start = _number(period, 1), _number(period, 2)
        self._has_default_year = bool(period) and has_years and not self._stated_weekday
        # The FMU counts days as its weather file does, but EnergyPlus simulates 29 February only in a leap year.
        self._counts_leap_day = bool(re.search(r"HOLIDAYS/DAYLIGHT SAVINGS,\s*yes", epw_header, re.IGNORECASE))
        self._has_leap_day = self._counts_leap_day and calendar.isleap(self._year or _COMMON_YEAR)

    @classmethod
    def found_in(cls, archive: zipfile.ZipFile, path: Path) -> Self | None:
        names = archive.namelist()
        models, weathers = (
            [name for name in names if re.fullmatch(rf"resources/.*\.{suffix}", name, re.IGNORECASE)]
            for suffix in ("idf", "epw")
        )
        if not models or "resources/variables.cfg" not in names:
            return None
        header = archive.read(weathers[0])[:_EPW_HEADER_BYTES] if weathers else b""
        return cls(path, archive.read(models[0]).decode("utf-8-sig", "replace"), header.decode(errors="replace"))

    def history_days(self, scored: Timeline, wanted_days: int) -> int:
        """The history begins on 1 March at the earliest if the two calendars differ just before."""
        since_march = (scored.start - date(scored.start.year, 3, 1)).days
        if since_march >= 0 and self._differs_in_february(scored.start.year):
            return min(wanted_days, since_march)
        return wanted_days

    def start_s(self, timeline: Timeline) -> float:
        """The FMU's start time for the same month and day. Refuses days that the FMU cannot run."""
        first, last = timeline.start, timeline.last_day
        if first.year != last.year:
            raise InputError(
                f"{self._path}: an EnergyPlusToFMU run must lie within one year, and with its history "
                f"this one is {first} to {last}. Shorten it, or lower period.history_days."
            )
        if self._differs_in_february(first.year) and first.month <= 2 and last > date(first.year, 2, 28):
            if calendar.isleap(first.year):
                fault, remedy = "has no 29 February", "choose a year without one"
            elif self._has_leap_day:
                fault, remedy = f"has a 29 February, and {first.year} has none", f"choose the year {self._year}"
            else:
                fault, remedy = "counts a 29 February that it does not simulate", "export it with 365 days of weather"
            raise InputError(
                f"{self._path}: {fault}, so it cannot run from {first} to {last}. End the period by 28 February, "
                f"start it on 1 March or later, or {remedy}. The FMU has that day only if both its weather file "
                "and the year of its RunPeriod have it."
            )
        return self._days_since_new_year(first) * 86400.0

    def check_program(self) -> None:
        if not shutil.which("energyplus"):
            raise InputError(f"{self._path}: needs the `energyplus` program that it was exported with, on the PATH.")

    def weekday_warnings(self, timeline: Timeline) -> list[str]:
        first, weekday = timeline.start, self._weekday(timeline.start)
        if weekday is None or weekday == first.weekday():
            return []
        if self._has_leap_day:
            year = self._year
        else:
            near = sorted(range(first.year - 12, first.year + 13), key=lambda year: abs(year - first.year))
            year = next(one for one in near if not calendar.isleap(one) and first.replace(one).weekday() == weekday)
        return [
            f"{self._path.name} simulates {first} as a {_WEEKDAYS[weekday]}, but it is a {_WEEKDAYS[first.weekday()]}, "
            f"so the building's weekends are not those of the tariff and the forecast. Choose the year {year}."
        ]

    def _differs_in_february(self, year: int) -> bool:
        return not calendar.isleap(year) == self._counts_leap_day == self._has_leap_day

    def _days_since_new_year(self, day: date) -> int:
        return day.replace(year=_LEAP_YEAR if self._counts_leap_day else _COMMON_YEAR).timetuple().tm_yday - 1

    def _weekday(self, first: date) -> int | None:
        """Of a run's first day, with Monday as 0. None if the IDF does not tell."""
        month, day = self._stated_start
        try:
            if self._year or self._has_default_year:
                return first.replace(year=self._year or _COMMON_YEAR).weekday()
            stated_day = date(_COMMON_YEAR, month or 0, day or 0).timetuple().tm_yday - 1
            return (_WEEKDAYS.index(self._stated_weekday) + self._days_since_new_year(first) - stated_day) % 7
        except (ValueError, OverflowError):
            return None


def _field(fields: list[str] | None, index: int) -> str:
    return fields[index] if fields and index < len(fields) else ""


def _number(fields: list[str] | None, index: int) -> int | None:
    digits = re.match(r"\d{1,9}", _field(fields, index))
    return int(digits[0]) if digits else None
