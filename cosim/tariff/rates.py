"""A tariff laid out on a timeline: what the bill calculator and the optimiser both read.

A plan takes one price for each step and demand charge. Where a tariff has tiers, that is the price of the tier in
which the site is expected to end up. The bill and the ideal work from the tiers themselves.
"""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, takewhile
from typing import Literal, Self

import numpy as np
import pandas as pd

from cosim.arrays import Bools, Floats, Ints
from cosim.tariff.tiers import Tiers, dearest_usd, marginal_usd, scaled, tiered_usd
from cosim.tariff.windows import DemandWindows

NO_PERIOD = -1


@dataclass(frozen=True)
class Schedule:
    """The tiers of each period, and the period of each step, or NO_PERIOD."""

    period: Ints
    tiers: tuple[Tiers, ...]
    parts: Ints | None = None
    """Steps by their equal parts: the period of each, if periods change within a step. `period` is the first's."""

    def __getitem__(self, steps: slice | Ints) -> Self:
        return replace(self, period=self.period[steps], parts=None if self.parts is None else self.parts[steps])

    def scaled(self, factor: float) -> Self:
        return replace(self, tiers=scaled(self.tiers, factor))

    def marginal_usd(self, amount: float, days: float = 1.0, peak_kw: float = 0.0) -> Floats:
        return self.by_step(lambda tiers: marginal_usd(tiers, amount, days, peak_kw))

    def by_step(self, of_tiers: Callable[[Tiers], float]) -> Floats:
        """A figure of each step's tiers, and 0 where the step has none. A step in several periods has their mean."""
        figures = np.array([*map(of_tiers, self.tiers), 0.0])
        if self.parts is None:
            return figures[self.period]
        return np.where(np.ptp(self.parts, axis=1) == 0, figures[self.period], figures[self.parts].mean(axis=1))

    def periods(self) -> Ints:
        """Those that occur."""
        return np.unique(self.period if self.parts is None else self.parts)

    def shares(self, period: int) -> Floats:
        """How much of each step lies in this period."""
        inside = self.period == period if self.parts is None else (self.parts == period).mean(axis=1)
        return np.asarray(inside, float)

    def _kwh_in(self, period: int, bought_kwh: Floats) -> float:
        if self.parts is None:
            return float(bought_kwh[self.period == period].sum())
        return float(bought_kwh @ self.shares(period))

    def energy_usd(self, bought_kwh: Floats, days: float, peak_kw: float) -> float:
        """For one month. Its total sets the tiers, and each period pays its share at its own prices."""
        total_kwh = float(bought_kwh.sum())
        return sum(
            self._kwh_in(period, bought_kwh) / total_kwh * tiered_usd(tiers, total_kwh, days, peak_kw)
            for period, tiers in enumerate(self.tiers)
            if total_kwh
        )

    @property
    def is_tiered(self) -> bool:
        return any(len(tiers) > 1 for tiers in self.tiers)


@dataclass(frozen=True)
class Ratchet:
    """Demand is billed at no less than a share of earlier peaks."""

    shares: tuple[float, ...]
    """By the calendar month of the earlier peak."""
    lookback_months: int

    def shares_for(self, month: int, measured: Container[int]) -> list[tuple[int, float]]:
        """The earlier months, among those `measured`, whose peaks bear on this one, each with its share."""
        earlier = range(month - self.lookback_months, month)
        return [(one, self.shares[one % 12]) for one in earlier if one in measured and self.shares[one % 12]]

    def floor_kw(self, month: int, earlier_peaks_kw: Mapping[int, float]) -> float:
        shares = self.shares_for(month, earlier_peaks_kw)
        return max((share * earlier_peaks_kw[one] for one, share in shares), default=0.0)


@dataclass(frozen=True)
class DemandCharge:
    """A charge on each month's highest demand among the windows that overlap the steps of its schedule."""

    name: str
    usd_per_kw: Floats
    """For planning. It is 0 in the steps that do not count."""
    schedule: Schedule | None
    """None for a charge that only stands in, in a plan, for the effect of the peak on energy tiers."""
    ratchet: Ratchet | None = None
    covered_parts: Bools | None = None
    """Steps by their equal parts, if the charge starts or ends within a step."""
    when: str = ""
    """Its months and hours in words, if its name is only a number."""

    @classmethod
    def of(cls, name: str, schedule: Schedule, ratchet: Ratchet | None = None, when: str = "") -> Self:
        return cls(name, np.maximum(schedule.marginal_usd(np.inf), 0.0), schedule, ratchet, when=when)

    @property
    def covers(self) -> Bools:
        """The steps that the bill counts."""
        return self.schedule.period != NO_PERIOD if self.schedule else np.zeros(len(self.usd_per_kw), bool)

    def billed_windows(self, windows: DemandWindows) -> Bools:
        return windows.touching(self.covers, self.covered_parts)

    def priced_windows(self, windows: DemandWindows) -> Bools:
        """Those that count in a plan."""
        return windows.touching(self.usd_per_kw > 0, self.covered_parts)

    def tiers_in(self, month: slice) -> Tiers:
        """The tiers at which the bill prices this month's peak; none if it counts no step of the month."""
        if self.schedule is None:
            return ()
        periods = self.schedule.period[month]
        periods = periods[periods != NO_PERIOD]
        return self.schedule.tiers[periods[len(periods) // 2]] if len(periods) else ()

    def free_kw(self, month: slice) -> float:
        """The demand that the first tiers give for nothing, so that shaving below it earns nothing."""
        free = takewhile(lambda tier: not tier.usd_per_unit, self.tiers_in(month)[:-1])
        return max((tier.up_to for tier in free if tier.up_to < np.inf), default=0.0)


Planner = Literal["mpc", "sizing"]
PricesKnown = Literal["all", "day-ahead", "none"]


@dataclass(frozen=True)
class Market:
    """The part of the energy price that comes from a price file."""

    usd_per_kwh: Floats
    """NaN in the days of history that the file does not cover."""
    known: PricesKnown
    published_hour: float
    sets_export: bool = False


@dataclass(frozen=True)
class Rates:
    times: pd.DatetimeIndex
    step_hours: float
    month: Ints
    """Counts months from the year 0, so that it never repeats."""
    price_usd_per_kwh: Floats
    untiered_usd_per_kwh: Floats
    """What the bill charges besides `energy`."""
    energy: Schedule
    export_usd_per_kwh: Floats
    demand: tuple[DemandCharge, ...] = ()
    demand_window_minutes: float = 15
    """Demand is the mean load over each window of this length. `demand_windows` lays them over the steps."""
    ratchet: Ratchet | None = None
    """On the demand that sets kWh/kW tiers."""
    fixed_usd_per_month: float = 0.0
    fixed_usd_per_day: float = 0.0
    minimum_usd_per_month: float = 0.0
    minimum_usd_per_day: float = 0.0
    minimum_usd_per_year: float = 0.0
    name: str = ""
    warnings: tuple[str, ...] = ()
    """What the bill leaves out."""
    market: Market | None = None
    clock_rules: str | None = None
    """The zone by whose wall clock the tariff's hours were read, or None if they are those of `times`."""
    customer_peak_kw: tuple[float, float] = (0.0, np.inf)
    """The least and the highest peak of the customers who may take the tariff."""

    def __getitem__(self, steps: slice | Ints) -> Self:
        return replace(
            self,
            times=self.times[steps],
            month=self.month[steps],
            price_usd_per_kwh=self.price_usd_per_kwh[steps],
            untiered_usd_per_kwh=self.untiered_usd_per_kwh[steps],
            energy=self.energy[steps],
            export_usd_per_kwh=self.export_usd_per_kwh[steps],
            market=self.market and replace(self.market, usd_per_kwh=self.market.usd_per_kwh[steps]),
            demand=tuple(
                replace(
                    charge,
                    usd_per_kw=charge.usd_per_kw[steps],
                    schedule=charge.schedule and charge.schedule[steps],
                    covered_parts=None if charge.covered_parts is None else charge.covered_parts[steps],
                )
                for charge in self.demand
            ),
        )

    def months(self) -> list[slice]:
        """The steps of each month."""
        edges = [0, *(np.flatnonzero(np.diff(self.month)) + 1).tolist(), len(self.month)]
        return [slice(first, last) for first, last in pairwise(edges)]

    @property
    def demand_window_steps(self) -> int:
        """The whole steps in a demand window, and at least 1."""
        return max(int(self.demand_window_minutes // round(60 * self.step_hours)), 1)

    @property
    def vary_within_a_month(self) -> bool:
        """Whether the hour or the day matters to any charge, apart from the prices of a price file."""
        bare = self.with_market(replace(self.market, usd_per_kwh=np.zeros(len(self.month)))) if self.market else self
        by_step = [bare.untiered_usd_per_kwh, bare.export_usd_per_kwh, bare.energy.period]
        by_step += [charge.schedule.period for charge in self.demand if charge.schedule]
        return any(np.ptp(values[steps]) > 1e-9 for values in by_step for steps in self.months())

    @property
    def follow_daylight_saving(self) -> bool:
        """Whether the changes of the site's clocks move any charge."""
        return bool(self.clock_rules) and self.vary_within_a_month

    def demand_windows(self) -> DemandWindows:
        """For steps that follow one another."""
        step_s, window_s = round(3600 * self.step_hours), round(60 * self.demand_window_minutes)
        start_s = 3600 * (first := self.times[0]).hour + 60 * first.minute if step_s % window_s else 0
        return DemandWindows(len(self.month), step_s, window_s, start_s)

    @property
    def days(self) -> float:
        return len(self.month) * self.step_hours / 24

    @property
    def is_tiered(self) -> bool:
        return self.energy.is_tiered or any(charge.schedule and charge.schedule.is_tiered for charge in self.demand)

    @property
    def fixed_usd(self) -> float:
        """For the steps of one month, as is `minimum_usd`."""
        return self.fixed_usd_per_month + self.fixed_usd_per_day * self.days

    @property
    def minimum_usd(self) -> float:
        return self.minimum_usd_per_month + self.minimum_usd_per_day * self.days

    @property
    def has_minimum(self) -> bool:
        return bool(self.minimum_usd or self.minimum_usd_per_year)

    @property
    def cheapest_usd_per_kwh(self) -> Floats:
        """The price of each step in its cheapest tier."""
        return self.untiered_usd_per_kwh + self.energy.by_step(lambda tiers: min(one.usd_per_unit for one in tiers))

    @property
    def dearest_kw_usd(self) -> float:
        """The most that one more kW for one step could change the bill by, in any tier and through any ratchet."""
        months = len(self.months())

        def repeats(ratchet: Ratchet | None) -> float:
            return 1 + max(ratchet.shares) * min(ratchet.lookback_months, months - 1) if ratchet else 1.0

        def dearest(schedule: Schedule) -> float:
            return max((abs(tier.usd_per_unit) for tiers in schedule.tiers for tier in tiers), default=0.0)

        tiers = [tier for tiers in self.energy.tiers for tier in tiers if "/kW" in tier.unit and tier.up_to < np.inf]
        kwh_per_kw = max((tier.up_to * (31 if "daily" in tier.unit else 1) for tier in tiers), default=0.0)
        energy_usd = np.abs([self.untiered_usd_per_kwh, self.export_usd_per_kwh]).max()
        energy_usd += dearest(self.energy) * (1 + kwh_per_kw * repeats(self.ratchet))
        return float(energy_usd + sum(dearest(c.schedule) * repeats(c.ratchet) for c in self.demand if c.schedule))

    def refill_usd_per_kwh(self, idle_kw: Floats, swing_kwh: float) -> float:
        """The period's dearest price of energy, and never below zero.

        Only the tiers count that a month reaches when its purchase lies within `swing_kwh` of what `idle_kw` buys.
        """
        if not self.energy.is_tiered:
            return max(float(self.price_usd_per_kwh.max()), 0.0)
        dearest = 0.0
        for steps in self.months():
            month, bought_kw = self[steps], np.maximum(idle_kw[steps], 0)
            total_kwh, peak_kw = float(bought_kw.sum()) * self.step_hours, float(bought_kw.max())
            amounts_kwh = total_kwh - swing_kwh, total_kwh + swing_kwh
            tiered = month.energy.by_step(partial(dearest_usd, amounts=amounts_kwh, days=month.days, peak_kw=peak_kw))
            dearest = max(dearest, float((month.untiered_usd_per_kwh + tiered).max()))
        return dearest

    def with_market(self, market: Market) -> Self:
        """With these prices in place of those that a file gave before."""
        before = np.nan_to_num(self.market.usd_per_kwh) if self.market else 0.0
        change = np.nan_to_num(market.usd_per_kwh) - before
        return replace(
            self,
            market=market,
            price_usd_per_kwh=self.price_usd_per_kwh + change,
            untiered_usd_per_kwh=self.untiered_usd_per_kwh + change,
            export_usd_per_kwh=self.export_usd_per_kwh + change if market.sets_export else self.export_usd_per_kwh,
        )

    def for_load(self, load_kw: Floats) -> Self:
        """With planning prices for a site that has this load, one value for each step."""
        return self._planned([(steps, load_kw[steps]) for steps in self.months()])

    def for_sample(self, load_kw: Floats, first_billed: int) -> Self:
        """The same from any sample of the site's load. The steps before `first_billed` count towards no tier."""
        edges = sorted({0, first_billed, *(steps.stop for steps in self.months())})
        return self._planned([(slice(*pair), load_kw) for pair in pairwise(edges)]) if len(load_kw) else self

    def _planned(self, months: list[tuple[slice, Floats]]) -> Self:
        if not self.is_tiered:
            return self
        charges = [charge for charge in self.demand if charge.schedule]
        price, by_peak = self.untiered_usd_per_kwh.copy(), np.zeros(len(self.month))
        demand = np.zeros((len(charges), len(self.month)))
        for steps, load_kw in months:
            bought_kw = np.maximum(load_kw, 0)
            month, peak_kw = self[steps], float(bought_kw.max())
            even_kwh = np.full(len(month.month), bought_kw.mean() * self.step_hours)
            price[steps] += month.energy.marginal_usd(float(even_kwh.sum()), month.days, peak_kw)
            lower_usd, usd = (month.energy.energy_usd(even_kwh, month.days, share * peak_kw) for share in (0.99, 1))
            by_peak[steps] = max(round((usd - lower_usd) / max(0.01 * peak_kw, 1e-9), 6), 0.0)
            for row, charge in enumerate(charges):
                assert charge.schedule
                # Within a free first tier, the top tier's price applies from `free_kw` on.
                marginal = charge.schedule[steps].marginal_usd(peak_kw)
                demand[row, steps] = np.where(marginal > 0, marginal, charge.usd_per_kw[steps])
        planned = [replace(charge, usd_per_kw=usd_per_kw) for charge, usd_per_kw in zip(charges, demand, strict=True)]
        stand_in = [DemandCharge("through the energy tiers", by_peak, None)] if by_peak.any() else []
        return replace(self, price_usd_per_kwh=price, demand=(*planned, *stand_in))

    def scaled(self, energy_factor: float, month_factor: float) -> Self:
        """With charges on energy and days, and charges by the month, each multiplied."""
        return replace(
            self,
            price_usd_per_kwh=self.price_usd_per_kwh * energy_factor,
            untiered_usd_per_kwh=self.untiered_usd_per_kwh * energy_factor,
            energy=self.energy.scaled(energy_factor),
            export_usd_per_kwh=self.export_usd_per_kwh * energy_factor,
            demand=tuple(
                replace(
                    one,
                    usd_per_kw=one.usd_per_kw * month_factor,
                    schedule=one.schedule and one.schedule.scaled(month_factor),
                )
                for one in self.demand
            ),
            fixed_usd_per_month=self.fixed_usd_per_month * month_factor,
            fixed_usd_per_day=self.fixed_usd_per_day * energy_factor,
            minimum_usd_per_month=self.minimum_usd_per_month * month_factor,
            minimum_usd_per_day=self.minimum_usd_per_day * energy_factor,
            minimum_usd_per_year=self.minimum_usd_per_year * month_factor,
        )

    @property
    def clock_sentence(self) -> str:
        if not self.vary_within_a_month:
            return ""
        if self.clock_rules:
            return "The tariff's hours are those of the site's wall clock."
        return "The tariff's hours are not moved for daylight saving."

    @property
    def part_month_sentence(self) -> str:
        """For steps that do not fill their months."""
        is_monthly = bool(self.demand or self.fixed_usd_per_month)
        return "A part month pays the whole month's demand and fixed charges." * is_monthly

    def customer_warning(self, load_kw: Floats) -> list[str]:
        """For a site that is too small or too large to take the tariff."""
        (least_kw, most_kw), peak_kw = self.customer_peak_kw, float(load_kw.max())
        if least_kw <= peak_kw <= most_kw:
            return []
        limit = f"at least {least_kw:,.0f}" if peak_kw < least_kw else f"at most {most_kw:,.0f}"
        return [
            f"The tariff is for customers whose peak is {limit} kW, but this load peaks at {peak_kw:,.0f} kW. Check "
            "that it is the site's tariff."
        ]

    def export_warning(self, grid_kw: Floats) -> list[str]:
        sold_kwh = float(np.maximum(-grid_kw, 0).sum()) * self.step_hours
        if sold_kwh < 1 or self.export_usd_per_kwh.any():
            return []
        remedy = "Set export_usd_per_kwh, or export_at_import_price for net metering."
        return [f"{sold_kwh:,.0f} kWh are exported and earn nothing, as the tariff has no export rate. {remedy}"]

    def coarse_data_warning(self, data_step_minutes: float) -> list[str]:
        """For a load that was recorded in steps of this length, whatever the steps of these rates."""
        window_minutes = self.demand_window_minutes
        sets_tiers = any("/kW" in tier.unit for tiers in self.energy.tiers for tier in tiers[:-1])
        if data_step_minutes <= window_minutes or not (sets_tiers or any(one.covers.any() for one in self.demand)):
            return []
        return [
            f"The load's {data_step_minutes:g}-minute data understates {window_minutes:g}-minute demand, as it "
            "averages short peaks away. The real charges on demand may be higher. Use finer data if you have it."
        ]

    def approximations(self, planner: Planner = "mpc") -> list[str]:
        """Where this planner's view of the tariff is not exact. The ideal sees all of it."""
        is_mpc, exports_dear = planner == "mpc", (self.export_usd_per_kwh > np.maximum(self.price_usd_per_kwh, 0)).any()
        found = {
            "tiers at the price of the tier that the site usually reaches": self.is_tiered,
            "the ratchet as if later months were like the recent weeks": is_mpc and self.ratchet,
            "no ratchet": not is_mpc and self.ratchet,
            "no minimum charge": is_mpc and self.has_minimum,
            "no yearly minimum charge": not is_mpc and self.minimum_usd_per_year,
            "demand step by step, where the bill averages over a window": (
                is_mpc and self.demand and not self.demand_windows().are_steps
            ),
            "export above the import price exactly only in its present step": is_mpc and exports_dear,
            "export at no more than the import price": not is_mpc and exports_dear,
        }
        return [text for text, applies in found.items() if applies]
