"""`bill`: a load file under a tariff."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from cosim.dataframes import FileOrFrame
from cosim.errors import InputError
from cosim.inputs.reading.loads import LoadOptions, read_load, weekday_warning
from cosim.inputs.reading.options import KeyNames
from cosim.inputs.reading.rates import price_figures
from cosim.inputs.reading.series_file import TYPICAL_YEAR
from cosim.inputs.series import Series
from cosim.inputs.site_zone import check_utc, unknown_clock_warnings
from cosim.inputs.tariff_source import TARIFF_KEYS, TariffSource
from cosim.section import explain
from cosim.studies.data_files import ARGUMENTS, FileOptions, as_file_paths
from cosim.tariff.bill import monthly_bill
from cosim.timeline import Timeline

_OTHER_DAYS = "The prices must cover the whole load, in standard time."


class _BillOptions(FileOptions, LoadOptions):
    daylight_saving: bool | None = None


def bill(
    load: "FileOrFrame | Sequence[FileOrFrame]",
    tariff: "FileOrFrame | Mapping[str, Any]",
    year: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The bill by month. `attrs` holds `load`, `tariff`, `currency` and `warnings`.

    `load` is a file, a Series or a DataFrame, or several that make up one site. `tariff` is a URDB, TOML or price
    file, a Series of prices, or a dict like a scenario's `[tariff]`. `year` dates a load with no year, or picks one
    year of a longer load. `options` are the keys that settle how a load is read, such as `load_column`, `unit` and
    `time_zone`; `site_time_zone`; and `daylight_saving=False` for a tariff whose hours are standard time all year.
    """
    return bill_naming_keys(load, tariff, year, options, ARGUMENTS, TARIFF_KEYS)


def bill_naming_keys(
    load: "FileOrFrame | Sequence[FileOrFrame]",
    tariff: "FileOrFrame | Mapping[str, Any]",
    year: int | None,
    options: Mapping[str, Any],
    load_key: KeyNames,
    price_key: KeyNames,
) -> pd.DataFrame:
    """`bill`, with messages that spell the keys of the load and of the prices as the caller's user types them."""
    reading = _BillOptions.checked({**options, "year": year}, load_key)
    table = dict(tariff) if isinstance(tariff, Mapping) else {"file": tariff}
    try:
        source = TariffSource.model_validate(table | reading.model_dump(include={"daylight_saving"}, exclude_none=True))
    except ValidationError as error:
        raise InputError(explain(error, "bill")) from None
    context = reading.context(load_key)
    series = read_load(as_file_paths(load), reading, context)
    zone = series.site_zone(context.site)
    first, last = _span(series, year)
    step_minutes = _step_minutes(series)
    timeline = Timeline(first.date(), (last.ceil("D") - first.normalize()).days, step_minutes)
    covered = slice(*timeline.times.searchsorted([first, last.floor(pd.Timedelta(minutes=step_minutes))]).tolist())
    price_key = replace(price_key, site_zone=load_key.site_zone, other_days=_OTHER_DAYS)
    rates = source.on(timeline, zone=zone, key=price_key, billed=covered)[covered]
    grid_kw, prices = series.on(timeline, covered), source.price_series(first.year, zone, price_key)
    if reading.daylight_saving is False and rates.clock_rules:
        raise InputError(f"{source.file}: has daylight_saving = true, which the options contradict. Remove one.")
    check_utc([series, *prices], rates.vary_within_a_month)
    if len(months := rates.months()) > 1 and months[0].stop * rates.step_hours <= 1:
        # Midnight in summer time is 23:00 on the day before, which is no month of its own.
        rates = replace(rates, month=np.maximum(rates.month, rates.month[0] + 1))
    result = monthly_bill(grid_kw, rates)
    warnings = [warning for one in (series, *prices) for warning in one.named_warnings]
    warnings += [*rates.warnings, *rates.customer_warning(grid_kw), *rates.export_warning(grid_kw)]
    warnings += weekday_warning(series, first.year)
    warnings += unknown_clock_warnings([series, *prices], rates.follow_daylight_saving)
    warnings += rates.coarse_data_warning(series.step_minutes)
    tariff_facts = [rates.name, *(one.describe(price_figures(one)) for one in prices), rates.clock_sentence]
    if (first + pd.Timedelta(hours=1)).day != 1 or (last + pd.Timedelta(hours=1)).day != 1:
        tariff_facts.append(rates.part_month_sentence)
    result.attrs = {
        "load": series.describe(),
        "tariff": " ".join(f"{fact.removesuffix('.')}." for fact in tariff_facts if fact),
        "currency": next((one.currency for one in prices if one.currency), "$"),
        "warnings": warnings,
    }
    return result


def _step_minutes(series: Series) -> int:
    """The longest step that divides an hour and lies within one reading, so that no readings are averaged."""
    if series.step_minutes % 1 or series.start.second:
        return 1
    return math.gcd(int(series.step_minutes), 60, series.start.minute)


def _span(series: Series, year: int | None) -> tuple[pd.Timestamp, pd.Timestamp]:
    if year is None and not series.is_typical_year:
        return series.start, series.end
    new_year, next_year = (pd.Timestamp((year or TYPICAL_YEAR) + later, 1, 1) for later in (0, 1))
    if series.is_typical_year:
        return new_year, next_year
    if series.end <= new_year or series.start >= next_year:
        raise InputError(f"{series.path}: spans {series.start:%F} to {series.end:%F}, and has nothing in {year}.")
    # Midnight of a summer's New Year is 23:00 in standard time.
    is_summer = series.keeps == "wall clock" and series.start == new_year - pd.Timedelta(hours=1)
    return series.start if is_summer else max(series.start, new_year), min(series.end, next_year)
