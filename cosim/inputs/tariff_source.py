"""The `[tariff]` table of a scenario: written out, or in a URDB or TOML file, with or without a price file."""

import json
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, ValidationError, model_validator

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.files import read_bytes, read_text, sha256
from cosim.inputs.reading.options import KeyNames, ReadingOptions
from cosim.inputs.reading.rates import PRICE, read_prices
from cosim.inputs.reading.series_file import Context
from cosim.inputs.series import Series
from cosim.nesting import parse_json, parse_toml
from cosim.section import DataFile, InputFiles, as_paths, explain
from cosim.tariff.calendar import Calendar
from cosim.tariff.rates import Market, PricesKnown, Rates
from cosim.tariff.tariff import Hour, Tariff, hourly_values
from cosim.tariff.urdb import UrdbError, one_record, urdb_rates
from cosim.timeline import Timeline
from cosim.zones import Zone

TARIFF_KEYS = KeyNames("tariff.")
_PRICE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".dat", ".zip", ".gz")
_ALLOWED_BESIDE_A_FILE = {"name", "daylight_saving", "holidays", "export_usd_per_kwh"}


class TariffSource(Tariff, ReadingOptions):
    open_keys = ("prices_known",)

    file: DataFile | None = None
    """A URDB record in JSON, a tariff in TOML, or a file of prices."""
    price_file: InputFiles | None = None
    """A time series of prices, which are added to the energy rate."""
    column: str | None = None
    """The column of the prices. Without it, the column is found by its name."""
    unit: Annotated[str, AfterValidator(PRICE.check_unit)] | None = None
    """The unit of the prices, such as `EUR/MWh`, if the file does not state it."""
    export_at_import_price: bool = False
    """Net metering. Under a tiered tariff, export earns the top tier's price."""
    prices_known: PricesKnown = "day-ahead"
    """How far ahead controllers know the prices of a price file. Without it, they know them a day ahead."""
    prices_published_hour: Hour = 13
    """With `day-ahead`, the hour at which the next day's prices become known."""

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        written = [key for key in Tariff.model_fields if getattr(self, key) != getattr(Tariff(), key)]
        if self.file and not self._file_is_prices and (clashing := set(written) - _ALLOWED_BESIDE_A_FILE):
            raise ValueError(f"has both file and {min(clashing)}. Remove one.")
        if self.price_file and self._file_is_prices:
            raise ValueError("has prices in both file and price_file. Remove one.")
        if not (self.file or self.price_file or self.energy_tiers or self.energy_usd_per_kwh):
            raise ValueError("needs energy_usd_per_kwh (0 will do), energy_tiers, file or price_file.")
        return self

    @property
    def _file_is_prices(self) -> bool:
        return bool(self.file and self.file.suffix.lower() in _PRICE_SUFFIXES)

    @property
    def edges_minutes(self) -> list[int]:
        return inner.edges_minutes if (inner := self._toml_tariff()) else super().edges_minutes

    @property
    def hashes(self) -> dict[str, str]:
        files = {"tariff": as_paths(self.file), "prices": as_paths(self.price_file)}
        return {name: sha256(b"".join(map(read_bytes, paths))) for name, paths in files.items() if paths}

    def price_series(self, year: int | None, zone: Zone | None, key: KeyNames = TARIFF_KEYS) -> list[Series]:
        """Those that this table names, and that its tariff in TOML does."""
        inner = self._toml_tariff()
        return (inner.price_series(year, zone, key) if inner else []) + self._own_prices(year, zone, key)

    def _own_prices(self, year: int | None, zone: Zone | None, key: KeyNames) -> list[Series]:
        paths = self.file if self._file_is_prices else self.price_file
        return [read_prices(paths, self, self.column, Context(year, zone, key, needs_whole_days=True))] if paths else []

    def on(
        self,
        timeline: Timeline,
        first_needed: int = 0,
        zone: Zone | None = None,
        key: KeyNames = TARIFF_KEYS,
        billed: slice | None = None,
    ) -> Rates:
        """A price file need not cover the steps before `first_needed`, or outside `billed`. `zone` is the site's."""
        if inner := self._toml_tariff():
            rates = inner.on(timeline, first_needed, zone, key, billed)
        elif self.file and not self._file_is_prices:
            rates = self._urdb_rates(self.file, timeline, zone)
        else:
            rates = super().on(timeline, zone=zone)
        if self.daylight_saving and not rates.clock_rules and rates.vary_within_a_month:
            raise InputError(
                "The tariff's hours follow daylight saving, but the dates on which the site's clocks change are not "
                f"known. Set {key.site_zone} to its time zone, such as America/Chicago."
            )
        market = rates.market
        needed = timeline.extended(-(first_needed // timeline.steps_per_day))
        for series in self._own_prices(needed.start.year, zone, key):
            prices = _prices_on(series, timeline, needed, billed) + (market.usd_per_kwh if market else 0.0)
            market = replace(
                market or Market(prices, self.prices_known, self.prices_published_hour), usd_per_kwh=prices
            )
        # "all" yields to a limit that the tariff's own file states.
        if self.states("prices_known") and not (self.prices_known == "all" and inner and inner.states("prices_known")):
            if market is None and self.prices_known != "all":
                raise InputError("tariff.prices_known applies to a price_file, and this tariff has none. Remove it.")
            market = market and replace(market, known=self.prices_known)
        rates = rates.with_market(market) if market else rates
        if not self.export_at_import_price:
            return rates
        market = market and replace(market, sets_export=True)
        return replace(rates, export_usd_per_kwh=rates.price_usd_per_kwh, market=market)

    def _toml_tariff(self) -> "TariffSource | None":
        if not self.file or self._file_is_prices or self.file.suffix.lower() == ".json":
            return None
        text = read_text(self.file)
        if self.file.suffix.lower() != ".toml" and text.lstrip().startswith("{"):
            return None
        # The keys that settle how prices are read go to the file's own, unless this table has a price file too.
        keys = _ALLOWED_BESIDE_A_FILE | (set() if self.price_file else {*ReadingOptions.model_fields, "column"})
        inner = _read_toml(self.file, text)
        beside = self.model_dump(include={*keys, "prices_published_hour"}, exclude_defaults=True)
        if inner.daylight_saving:
            beside["daylight_saving"] = True
        return inner.model_copy(update=beside)

    def _urdb_rates(self, path: Path, timeline: Timeline, zone: Zone | None) -> Rates:
        calendar = Calendar(timeline, self.daylight_saving, self.holidays, zone)
        try:
            record = one_record(parse_json(read_text(path), path))
            rates = urdb_rates(record, calendar)
        except json.JSONDecodeError as error:
            raise InputError(f"{path}: not valid JSON: {error}.") from None
        except UrdbError as error:
            raise InputError(f"{path}: {error}.") from None
        rates = replace(rates, name=", ".join(str(record[key]) for key in ("utility", "name") if key in record))
        if self.export_usd_per_kwh:
            export_usd_per_kwh = calendar.step_means(hourly_values(self.export_usd_per_kwh, calendar.clock))
            return replace(rates, export_usd_per_kwh=export_usd_per_kwh)
        return rates


def _prices_on(series: Series, timeline: Timeline, needed: Timeline, billed: slice | None) -> Floats:
    """NaN where the file has no price and none is needed."""
    if billed:
        series.on(timeline, billed)
        return series.values_or_nan(timeline)
    series.on(needed)
    past = needed.extended(series.whole_days_before(needed, timeline.days - needed.days))
    return np.pad(series.on(past), (timeline.steps - past.steps, 0), constant_values=np.nan)


def _read_toml(path: Path, text: str) -> TariffSource:
    """The keys of `[tariff]`, at the top of the file or in that table."""
    try:
        table = parse_toml(text, path)
        tariff = TariffSource.model_validate(table.get("tariff", table), context={"folder": path.parent})
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: neither a URDB record in JSON nor valid TOML: {error}. Prices go in a .csv, or in price_file."
        ) from None
    except ValidationError as error:
        raise InputError(explain(error, str(path))) from None
    if tariff.file and tariff.file.suffix.lower() != ".json" and not tariff._file_is_prices:
        raise InputError(f"{path}: a tariff in TOML may name a URDB or price file, but not another in TOML.")
    return tariff
