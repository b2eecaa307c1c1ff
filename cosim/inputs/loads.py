"""Pick the electric load out of a user's file."""

import calendar
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.inputs.series import ReadingOptions, Series, SeriesFile, series_file
from cosim.inputs.weather import Weather
from cosim.timeline import Timeline

# Patterns for column names, the surest first. "Cooling:Electricity" is not a cooling load.
COOLING_NAMES = (r"^cooling([ _]?load)?[ _(\[]*([km]?wh?|tons?|k?btu/hr?)?[)\]]?$",)
COOLING_ELECTRIC_NAMES = (r"^cooling[ _:]?elec",)
_NOT_THE_LOAD = "cool|heat|gas|export|cost|factor|kva|reactive|apparent|volt|solar|generat|(?<![a-z])pv"
_LOAD_NAMES = (
    rf"^(?!.*({_NOT_THE_LOAD}))load(\b|_)",
    r"^electricity:facility",
    r"^electricity:facility.*hourly",
    rf"^(?!.*({_NOT_THE_LOAD})).*(load|usage|import|demand|consumption|power)",
    rf"^(?!.*({_NOT_THE_LOAD})).*kwh?\b",
)


class LoadOptions(ReadingOptions):
    load_column: str | None = None


def read_load(path: Path, year: int, options: LoadOptions, weather: Weather | None = None) -> tuple[SeriesFile, Series]:
    file = series_file(path, year, options, weather.utc_offset_hours if weather else None)
    column = file.choose(options.load_column, _LOAD_NAMES, "load_column", taken=file.find(COOLING_NAMES))
    return file, file.power_kw(column)


def weekday_warning(series: Series, year: int) -> list[str]:
    """A typical year was simulated on one calendar. On another, its weekends meet the tariff's weekdays."""
    if not series.is_typical_year:
        return []
    timeline = Timeline(date(year, 3, 1), 301, 60)
    by_weekday = pd.Series(series.values_or_nan(timeline)).groupby(timeline.times.day_of_week).mean()
    quietest = int(by_weekday.argmin())
    if quietest >= 5 or by_weekday[quietest] > 0.9 * by_weekday.median():
        return []
    return [
        f"In {year}, this load's quietest day is {calendar.day_name[quietest]}. It has no year of its own, and was "
        "probably made for another: the DOE's loads fit 2017."
    ]


def describe(series: Series) -> str:
    """What the reader understood, for the user to check."""
    energy_kwh = np.nansum(series.values) * series.step_minutes / 60
    span = (
        "a typical year" if series.is_typical_year else f"{series.start:%Y-%m-%d %H:%M} to {series.end:%Y-%m-%d %H:%M}"
    )
    return (
        f"{series.path.name}, '{series.column}': {span}, {series.step_minutes:g}-minute steps, "
        f"{energy_kwh:,.0f} kWh, peak {np.nanmax(series.values):,.1f} kW. {' '.join(series.notes)}"
    )
