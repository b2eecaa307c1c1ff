"""A scenario for sizing, from nothing but a meter file and a tariff."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from cosim.arrays import Bools
from cosim.dataframes import FileOrFrame
from cosim.errors import InputError
from cosim.inputs.datasets import weather_path
from cosim.inputs.reading.series_file import TYPICAL_YEAR
from cosim.inputs.recorded_site import RecordedSite, Records
from cosim.inputs.scenario import Scenario
from cosim.inputs.scenario_file import load_scenario
from cosim.inputs.series import Series
from cosim.inputs.site_zone import building_context, zone_with_load
from cosim.inputs.weather import Weather, read_weather
from cosim.studies.data_files import as_file_paths
from cosim.studies.sizing.span import ENOUGH_HISTORY_DAYS, days_in_year_from
from cosim.timeline import Timeline

_LEAST_SHARE_KEPT = 0.9  # of a file's days. Leaving out more for the sake of a gap could leave out a season.
_KEY = re.compile(r"(?<![\w./-])(?:building|site|period|tariff|sizing)\.(?:cooling_submeter\.)?[a-z_]+(?![\w:])")


def meter_scenario(
    load: "FileOrFrame | Sequence[FileOrFrame]",
    tariff: "FileOrFrame | Mapping[str, Any] | None",
    weather: Any = None,
    assets: Sequence[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Scenario:
    """A replay of the meter's latest whole year. Its `description` says what was chosen.

    `tariff` is a file or a table like `[tariff]`. `overrides` win over every choice that is made here.
    """
    paths, overrides = as_file_paths(load), dict(overrides or {})
    if tariff is None and not any(key.partition(".")[0] == "tariff" for key in overrides):
        raise InputError(f"{paths[0]}: a meter file needs a tariff. Add --tariff FILE, such as a URDB record in JSON.")
    table: dict[str, Any] = {
        "name": paths[0].stem,
        "building": {"emulator": "replay", "load": list(paths)},
        "site": {} if weather is None else {"weather": weather},
        "tariff": dict(tariff) if isinstance(tariff, Mapping) else {} if tariff is None else {"file": tariff},
        "sizing": {} if assets is None else {"assets": list(assets)},
    }
    with naming_the_flag():
        draft = load_scenario(table, overrides)
        if draft.building.emulator != "replay":
            raise InputError("A meter file is replayed. To size with another emulator, name a scenario in its place.")
        start, days, notes = _Meter(draft, is_dated=draft.period.states("start")).period()
        table["period"] = {"start": start, "days": days}
        return load_scenario(table | {"description": " ".join(notes)}, overrides)


def whole_years(scenario: Scenario) -> list[date]:
    """The starts, in order, of the whole years that a replayed load has outside the period. No two overlap."""
    if scenario.building.emulator != "replay" or (meter := _Meter(scenario)).load.is_typical_year:
        return []
    period, days = scenario.period.timeline, meter.usable_days()
    days[pd.Timestamp(period.start) : pd.Timestamp(period.last_day)] = False
    years: list[date] = []
    for start in _year_starts(days, {1, period.start.day}):
        if not years or start + timedelta(days=days_in_year_from(start)) <= years[0]:
            years.insert(0, start)
    return years


@contextmanager
def naming_the_flag() -> Iterator[None]:
    """A message that names a scenario's key also says how to give that key where there is no scenario."""
    try:
        yield
    except InputError as error:
        if "--set" in str(error) or not (keys := _KEY.findall(str(error))):
            raise
        raise InputError(f"{error}\nWith a meter file, give a key as --set {keys[-1]}=VALUE.") from None


class _Meter:
    """A replay scenario's files, read as its emulator will read them."""

    def __init__(self, scenario: Scenario, is_dated: bool = True) -> None:
        """Until the period `is_dated`, the file's own year must stand."""
        self._scenario, options = scenario, scenario.building
        assert isinstance(options, RecordedSite)
        sources = [weather_path(source) for source in scenario.site.weather_sources]
        self.weather: Weather | None = read_weather(*sources) if sources else None
        context = building_context(scenario, self.weather)
        context = context if is_dated else replace(context, year=None)
        self._records = Records.read(options, context)
        self.load = self._records.load

    def period(self) -> tuple[date, int, list[str]]:
        """Its start and its days, with notes on what was chosen."""
        stated, load = self._scenario.period, self.load
        if stated.states("start"):
            start, days, notes = stated.start, days_in_year_from(stated.start), []
            if not load.is_typical_year and len(usable := self.usable_days()[pd.Timestamp(start) :]):
                days = min(days, len(usable))
        elif load.is_typical_year:
            year = self._year_for_a_typical_load()
            start, days = date(year, 1, 1), days_in_year_from(date(year, 1, 1))
            notes = [f"The load has no year of its own, and is laid on {year}."]
        else:
            start, days = self._latest_year()
            last_day = start + timedelta(days=days - 1)
            notes = [f"The meter runs from {load.start:%F} to {load.end:%F}, and {start} to {last_day} is used."]
            if self.usable_days().sum() < _whole_days(load, self._span()).sum():
                notes.append("Days are passed over for which the prices, the cooling or the weather are lacking.")
        return start, days, notes

    def _span(self) -> Timeline:
        first, end = self.load.start.ceil("D"), self.load.end.floor("D")
        if end <= first:
            raise InputError(f"{self.load.path}: covers {self.load.span}, and sizing needs whole days, best a year.")
        return Timeline(first.date(), (end - first).days, 60)

    def usable_days(self) -> "pd.Series[bool]":
        """For each whole day of the load, whether every input has it. If they share no day, the load decides."""
        timeline = self._span()
        days = pd.date_range(timeline.start, periods=timeline.days)
        metered = _whole_days(self.load, timeline)
        shared = metered.copy()
        for series in filter(None, [self._records.thermal, self._records.submeter, *self._prices(timeline.start.year)]):
            shared &= _whole_days(series, timeline)
        if self.weather and self.weather.has_several_years:
            shared &= days.year.isin(self.weather.years)
        return pd.Series(shared if shared.any() else metered, days)

    def _prices(self, year: int | None) -> list[Series]:
        zone = zone_with_load(self._scenario, self.weather, [self.load])
        return self._scenario.tariff.price_series(year, zone)

    def _year_for_a_typical_load(self) -> int:
        """That of the prices or the weather, where they serve only their own."""
        for prices in self._prices(None):
            if not prices.is_typical_year:
                return (prices.end - pd.Timedelta(days=364)).year
        if self.weather and self.weather.has_several_years and TYPICAL_YEAR not in self.weather.years:
            return self.weather.years[-1]
        return (self.load.start + pd.Timedelta(days=1)).year

    def _latest_year(self) -> tuple[date, int]:
        """Twelve calendar months, or else any 365 days, or else the longest run of days."""
        usable = self.usable_days()
        if starts := _year_starts(usable, {1}):
            history_days = min(ENOUGH_HISTORY_DAYS, self._scenario.period.history_days)
            known = [
                one for one in starts if usable[: pd.Timestamp(one)].iloc[-1 - history_days :].sum() > history_days
            ]
            start = (known or starts)[0]
            return start, days_in_year_from(start)
        run_days = usable.groupby((~usable).cumsum()).cumsum().clip(upper=365)
        days = int(run_days.max())
        metered = _whole_days(self.load, timeline := self._span())
        if not days or (not metered.all() and days < _LEAST_SHARE_KEPT * min(usable.sum(), 365)):
            raise InputError(self._gap_message(timeline, days))
        last_day: pd.Timestamp = run_days[run_days == days].index[-1]
        return last_day.date() - timedelta(days=days - 1), days

    def _gap_message(self, timeline: Timeline, days: int) -> str:
        missing = pd.Series(np.isnan(self.load.values_or_nan(timeline)), timeline.times)
        gap_hours = missing.groupby((~missing).cumsum()).cumsum()
        hours, end = int(gap_hours.max()), timeline.time_at(int(gap_hours.argmax()) + 1)
        return (
            f"{self.load.path}: has gaps, so that only {days} of its {timeline.days} days follow one another. The "
            f"longest is from {end - timedelta(hours=hours):%F %H:%M} to {end:%F %H:%M}. To fill gaps by straight "
            f"lines, add --set building.max_gap_hours={hours}. To size on part of the file, add --set "
            "period.start=YYYY-MM-DD --set period.days=N."
        )


def _whole_days(series: Series, timeline: Timeline) -> Bools:
    return np.asarray(~np.isnan(series.values_or_nan(timeline)).reshape(timeline.days, -1).any(axis=1))


def _year_starts(usable: "pd.Series[bool]", days_of_month: set[int]) -> list[date]:
    """The days from which a whole year is usable, latest first."""
    flags = usable.to_numpy()
    return [
        day.date()
        for place, day in reversed(list(enumerate(usable.index)))
        if day.day in days_of_month and flags[place : place + (days := days_in_year_from(day.date()))].sum() == days
    ]
