"""The hand-written tariff of a scenario."""

import math
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from cosim.arrays import Bools, Floats
from cosim.errors import suggest
from cosim.section import Fraction, Number, Positive, Section, Size
from cosim.tariff.calendar import Calendar
from cosim.tariff.rates import NO_PERIOD, DemandCharge, Ratchet, Rates, Schedule
from cosim.tariff.tiers import Tier, Tiers
from cosim.timeline import Timeline
from cosim.zones import Zone


def _by_hour(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple):
        return [value]
    if len(value) not in (1, 24):
        raise ValueError(f"needs one number, or 24 numbers by hour, not {len(value)}.")
    return value


ByHour = Annotated[tuple[Number, ...], BeforeValidator(_by_hour)]
Months = tuple[Annotated[int, Field(ge=1, le=12)], ...]
Hour = Annotated[float, Field(ge=0, le=24)]


def hourly_values(values: tuple[float, ...], clock: pd.DatetimeIndex) -> Floats:
    return np.resize(np.asarray(values, float), 24)[clock.hour]


class EnergyTier(Section):
    usd_per_kwh: Number
    """The price within this tier."""
    up_to: Positive | None = None
    """The top of the tier. The last tier has none."""
    unit: Literal["kWh", "kWh daily", "kWh/kW", "kWh/kW daily"] = "kWh"
    """What `up_to` is measured in."""

    @property
    def tier(self) -> Tier:
        return Tier(self.usd_per_kwh, self.up_to or math.inf, self.unit)


class DemandTier(Section):
    usd_per_kw: Size
    """The charge within this tier."""
    up_to: Positive | None = None
    """The top of the tier in kW. The last tier has none."""

    @property
    def tier(self) -> Tier:
        return Tier(self.usd_per_kw, self.up_to or math.inf, "kW")


def _check_order(rows: Any) -> Any:
    tiers = [row.tier for row in rows]
    if tiers and (tiers[-1].up_to < math.inf or any(tier.up_to == math.inf for tier in tiers[:-1])):
        raise ValueError("every tier but the last needs up_to, and the last may not have it.")
    if any(low.unit == high.unit and low.up_to >= high.up_to for low, high in pairwise(tiers)):
        raise ValueError("up_to counts from zero, so it must rise from tier to tier.")
    return rows


class _Charges(Section):
    demand_usd_per_kw: Size = 0.0
    """The charge on each calendar month's highest demand. In a period's table, only that period's hours count."""
    energy_tiers: Annotated[tuple[EnergyTier, ...], AfterValidator(_check_order)] = ()
    demand_tiers: Annotated[tuple[DemandTier, ...], AfterValidator(_check_order)] = ()

    @model_validator(mode="after")
    def _one_price(self) -> Self:
        for tiers, price in (("energy_tiers", "energy_usd_per_kwh"), ("demand_tiers", "demand_usd_per_kw")):
            if getattr(self, tiers) and getattr(self, price):
                raise ValueError(f"has both {tiers} and {price}. Remove one.")
        return self

    def demand_charge(self, name: str, covered: Bools, ratchet: Ratchet | None) -> list[DemandCharge]:
        tiers = tuple(row.tier for row in self.demand_tiers) or (Tier(self.demand_usd_per_kw),)
        if not covered.any() or not any(tier.usd_per_unit for tier in tiers):
            return []
        return [DemandCharge.of(name, Schedule(np.where(covered, 0, NO_PERIOD), (tiers,)), ratchet)]


class Period(_Charges):
    """Part of the year or week with rates of its own. It runs past midnight if it ends before it starts."""

    months: Months = tuple(range(1, 13))
    """The months in which the period applies."""
    days: Literal["all", "weekdays", "weekends"] = "all"
    """The days on which it applies."""
    start_hour: Hour = 0
    """The hour at which it starts. 12.5 means 12:30."""
    end_hour: Hour = 24
    """The hour at which it ends."""
    outside: tuple[str, ...] = ()
    """The names of other periods whose hours it leaves out, as an off-peak demand charge needs."""
    energy_usd_per_kwh: Number | None = None
    """Its energy price. Where periods overlap, the later one in the file sets the price."""
    export_usd_per_kwh: Number | None = None
    """What export earns in it."""

    @model_validator(mode="after")
    def _check_hours(self) -> Self:
        if len(set(self.edges_minutes)) == 1:
            raise ValueError("start_hour equals end_hour. For the whole day, leave both out.")
        return self

    @property
    def edges_minutes(self) -> tuple[int, int]:
        """Its start and end to the nearest minute, as 12:20 can only be written as 12.33 or the like."""
        return round(60 * self.start_hour), round(60 * self.end_hour)

    def covers(self, calendar: Calendar) -> Bools:
        minute, weekend = np.asarray(60 * calendar.clock.hour + calendar.clock.minute), calendar.is_weekend
        start, end = self.edges_minutes
        started, not_ended = minute >= start, minute < end
        in_hours = started & not_ended if start < end else started | not_ended
        in_days = {"all": np.ones_like(weekend), "weekdays": ~weekend, "weekends": weekend}[self.days]
        return np.asarray(in_hours & in_days & np.isin(calendar.billing_month, self.months))


class Tariff(_Charges):
    name: str = ""
    """The name that reports show."""
    energy_usd_per_kwh: ByHour | None = None
    """The energy price, as one number or as 24 by hour. It may be negative."""
    export_usd_per_kwh: ByHour | None = None
    """What export earns, as one number or as 24 by hour. Without it, export earns nothing."""
    fixed_usd_per_month: Size = 0.0
    """The fixed charge."""
    minimum_usd_per_month: Size = 0.0
    """The least that a month's bill can be."""
    demand_window_minutes: Literal[5, 10, 15, 20, 30, 60] = 15
    """Demand is the mean load over each window of this length, counted from midnight."""
    ratchet_share: Fraction = 0.0
    """Every demand is billed at no less than this share of its peak in earlier months."""
    ratchet_months: Months = tuple(range(1, 13))
    """The months whose peaks count for the ratchet."""
    ratchet_lookback_months: Annotated[int, Field(ge=1, le=120)] = 11
    """How many months the ratchet looks back."""
    daylight_saving: bool | None = None
    """Without it, the tariff's hours follow the [site's wall clock](tariffs.md#the-clock). With `false`, they are
    standard time all year."""
    holidays: tuple[date, ...] = ()
    """Dates that are billed as weekends."""
    periods: dict[str, Period] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_period_names(self) -> Self:
        for name, period in self.periods.items():
            others = [other for other in self.periods if other != name]
            if (other := next((one for one in period.outside if one not in others), None)) is not None:
                raise ValueError(f"periods.{name} lies outside '{other}', which is no period. {suggest(other, others)}")
        return self

    @property
    def edges_minutes(self) -> list[int]:
        """The times of day, besides whole hours, at which rates may change."""
        return [edge for period in self.periods.values() for edge in period.edges_minutes]

    def on(self, timeline: Timeline, *, zone: Zone | None = None) -> Rates:
        """The site's `zone` says when daylight saving starts and ends."""
        calendar = Calendar(timeline, self.daylight_saving, self.holidays, zone, self.edges_minutes)
        price, export = (
            hourly_values(rate or (0.0,), calendar.clock) for rate in (self.energy_usd_per_kwh, self.export_usd_per_kwh)
        )
        shares = tuple(self.ratchet_share * (month in self.ratchet_months) for month in range(1, 13))
        ratchet = Ratchet(shares, self.ratchet_lookback_months) if any(shares) else None
        always = np.ones(len(price), bool)
        demand = self.demand_charge("all hours", always, ratchet)
        energy_tiers: list[Tiers] = [tuple(row.tier for row in self.energy_tiers)] if self.energy_tiers else []
        energy_period = np.full(len(price), 0 if energy_tiers else NO_PERIOD)
        for name, period in self.periods.items():
            covered = period.covers(calendar)
            for other in period.outside:
                covered = covered & ~self.periods[other].covers(calendar)
            if period.energy_tiers:
                price[covered], energy_period[covered] = 0.0, len(energy_tiers)
                energy_tiers.append(tuple(row.tier for row in period.energy_tiers))
            elif period.energy_usd_per_kwh is not None:
                price[covered], energy_period[covered] = period.energy_usd_per_kwh, NO_PERIOD
            if period.export_usd_per_kwh is not None:
                export[covered] = period.export_usd_per_kwh
            demand += period.demand_charge(f"{name} period" if name in ("", "all hours") else name, covered, ratchet)
        return calendar.rates(
            price,
            Schedule(energy_period, tuple(energy_tiers)),
            self.demand_window_minutes,
            export_usd_per_kwh=export,
            demand=tuple(demand),
            ratchet=ratchet,
            name=self.name,
            fixed_usd_per_month=self.fixed_usd_per_month,
            minimum_usd_per_month=self.minimum_usd_per_month,
        )
