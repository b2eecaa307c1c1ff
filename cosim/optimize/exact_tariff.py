"""The whole bill as a mixed-integer block: tiers, ratchets, minimum charges and export above the import price.

The block never prices a meter reading above the bill calculator, so its optimum is a true bound. It prices it
exactly, but for two rare cases that leave a gap: periods whose energy tiers differ within one month, and a bill
that falls as the peak rises.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import cvxpy as cp
import numpy as np
from scipy import sparse

from cosim.arrays import Bools, Floats
from cosim.devices.blocks import Expression
from cosim.optimize.tariff import Meter
from cosim.tariff.bill import demand_kw
from cosim.tariff.rates import NO_PERIOD, Ratchet, Rates
from cosim.tariff.tiers import Tier, Tiers

Range = tuple[float, float]
Quantity = tuple[str, int]
"""A month's purchase (`"kWh"`) or billed peak (`"kW"`), with the month's place in the period."""

_SMALLEST_KWH = 1e-9


@dataclass(frozen=True)
class _Bounded:
    """An expression with the range that it must lie in, which sets the size of its big-M terms."""

    value: Expression
    low: float
    high: float

    def times(self, factor: float) -> "_Bounded":
        return _Bounded(factor * self.value, *sorted((factor * self.low, factor * self.high)))


@dataclass(frozen=True)
class ExactTariff:
    """The meter lies between `lowest_kw` and `highest_kw` in each step, and reads `idle_kw` with idle storage."""

    rates: Rates
    lowest_kw: Floats
    highest_kw: Floats
    idle_kw: Floats
    known_ranges: dict[Quantity, Range] = field(default_factory=dict)
    """Narrower than the steps' own bounds imply, for quantities that `ExactTariffBlock.loose` has named."""

    def block(self, demand_kw: Expression) -> "ExactTariffBlock":
        return ExactTariffBlock(self, demand_kw)


class ExactTariffBlock(Meter):
    """`bill_usd` follows `cosim.tariff.bill` term by term. `switches` must all be whole."""

    def __init__(self, terms: ExactTariff, site_kw: Expression) -> None:
        rates = terms.rates
        super().__init__(site_kw, len(rates.month))
        self._terms, self._rates = terms, rates
        self.loose: dict[Quantity, Expression] = {}
        """The quantities whose ranges, if narrowed, would bring the block nearer to the bill."""
        self._bought_range_kw = np.maximum(terms.lowest_kw, 0), np.maximum(terms.highest_kw, 0)
        self._demand_range_kw = [demand_kw(kw, rates.demand_window_steps) for kw in self._bought_range_kw]
        self._peaks_kw: dict[str | None, dict[int, _Bounded]] = defaultdict(dict)
        self._limit_export()
        months_usd = [self._month_usd(place, span) for place, span in enumerate(rates.months())]
        years = (months_usd[first : first + 12] for first in range(0, len(months_usd), 12))
        self.cost_usd = self.bill_usd = cp.Variable()
        total_usd = sum(self._at_least(sum(year), rates.minimum_usd_per_year * len(year) / 12) for year in years)
        self.constraints.append(self.bill_usd == total_usd)

    def _limit_export(self) -> None:
        terms, rates = self._terms, self._rates
        self.constraints += [self.export_kw <= np.maximum(-terms.lowest_kw, 0), self.grid_kw <= terms.highest_kw]
        pays = rates.export_usd_per_kwh > rates.cheapest_usd_per_kwh
        self.constraints.append(self.import_kw <= self._bought_range_kw[1])
        if len(steps := np.flatnonzero(pays & (terms.lowest_kw < 0) & (terms.highest_kw > 0))):
            self.forbid_both_ways(terms.lowest_kw[steps], terms.highest_kw[steps], steps)

    def _month_usd(self, place: int, span: slice) -> Expression:
        rates, hours = self._rates[span], self._rates.step_hours
        usd = hours * (rates.untiered_usd_per_kwh @ self.import_kw[span])
        usd -= hours * (rates.export_usd_per_kwh @ self.export_kw[span])
        usd += self._energy_usd(place, span) + rates.fixed_usd
        for charge in rates.demand:
            if tiers := charge.tiers_in(slice(None)):
                billed_kw = self._billed_kw(charge.name, span, charge.covers, charge.ratchet)
                usd += tiers[-1].usd_per_unit * billed_kw.value
                for step_usd, top_kw in self._tier_steps(tiers, 1.0, billed_kw):
                    usd += step_usd * self._least(billed_kw, top_kw).value
        return self._at_least(usd, rates.minimum_usd)

    def _energy_usd(self, place: int, span: slice) -> Expression:
        """Each period pays its share E / T of the month's total T at its own tiers. With the price p of its last
        tier, and the step d down to the next price at each tier's top:

            cost = p E + (E / T) F,   F = sum d min(T, top)

        Where periods differ in F, the share is split into the idle site's share w and the rest, E - w T. The rest
        is priced at the least that F / T can be when it is positive, and at the most when it is negative.
        """
        rates, hours, bought_kw = self._rates[span], self._rates.step_hours, self.import_kw[span]
        schedule = rates.energy
        usd = hours * (schedule.marginal_usd(math.inf) @ bought_kw)
        alike: dict[Tiers, Bools] = defaultdict(lambda: np.zeros(len(schedule.period), bool))
        for period in np.unique(schedule.period):
            tiers = (Tier(0.0),) if period == NO_PERIOD else schedule.tiers[period]
            last_usd = tiers[-1].usd_per_unit
            steps = tuple(Tier(round(one.usd_per_unit - last_usd, 12), one.up_to, one.unit) for one in tiers[:-1])
            alike[(*steps, Tier(0.0))] |= schedule.period == period
        if all(len(tiers) == 1 for tiers in alike):
            return usd
        low_kwh, high_kwh = (kw[span] * hours for kw in self._bought_range_kw)
        total_kwh = self._narrowed(("kWh", place), _Bounded(hours * cp.sum(bought_kw), low_kwh.sum(), high_kwh.sum()))
        peak_kw = None
        if any("/kW" in tier.unit for tiers in alike for tier in tiers):
            everywhere = np.ones(len(schedule.period), bool)
            peak_kw = self._narrowed(("kW", place), self._billed_kw(None, span, everywhere, rates.ratchet))
        if len(alike) > 1:
            self.loose |= {("kWh", place): total_kwh.value} | ({("kW", place): peak_kw.value} if peak_kw else {})
        idle_kwh = np.maximum(self._terms.idle_kw[span], 0) + _SMALLEST_KWH
        for tiers, covered in alike.items():
            idle_share, least_usd_per_kwh, most_usd_per_kwh = idle_kwh[covered].sum() / idle_kwh.sum(), 0.0, 0.0
            for step_usd, top_kwh in self._tier_steps(tiers, rates.days, peak_kw):
                usd += idle_share * step_usd * self._least(total_kwh, top_kwh).value
                pairs = (top_kwh.low, total_kwh.high), (top_kwh.high, total_kwh.low)
                ends = sorted(step_usd * (top / total if top < total else 1.0) for top, total in pairs)
                least_usd_per_kwh, most_usd_per_kwh = least_usd_per_kwh + ends[0], most_usd_per_kwh + ends[1]
            if len(alike) > 1 and len(tiers) > 1:
                weights = covered - idle_share
                ends_kwh = weights * low_kwh, weights * high_kwh
                rest_kwh = _Bounded(
                    hours * (weights @ bought_kw), np.minimum(*ends_kwh).sum(), np.maximum(*ends_kwh).sum()
                )
                negative_kwh = self._least(rest_kwh, _Bounded(0.0, 0.0, 0.0)).value
                usd += least_usd_per_kwh * rest_kwh.value + (most_usd_per_kwh - least_usd_per_kwh) * negative_kwh
        return usd

    def _tier_steps(self, tiers: Tiers, days: float, peak_kw: _Bounded | None) -> list[tuple[float, _Bounded]]:
        """For each tier but the last, how far the price steps down after it, and its top."""
        steps, top = [], _Bounded(0.0, 0.0, 0.0)
        for tier, following in pairwise(tiers):
            own = tier.up_to * (days if "daily" in tier.unit else 1.0)
            scales = "/kW" in tier.unit and peak_kw is not None and own < math.inf
            own_top = peak_kw.times(own) if scales and peak_kw else _Bounded(own, own, own)
            top = self._least(top.times(-1), own_top.times(-1)).times(-1)  # no top lies below the one before
            steps.append((tier.usd_per_unit - following.usd_per_unit, top))
        return steps

    def _billed_kw(self, name: str | None, span: slice, covered: Bools, ratchet: Ratchet | None) -> _Bounded:
        """At least the demand of each window that has a covered step, and the ratchet's share of earlier peaks."""
        window, month = self._rates.demand_window_steps, int(self._rates.month[span.start])
        windows = np.unique(np.flatnonzero(covered) // window)
        means = sparse.kron(sparse.eye_array(len(covered) // window), np.full((1, window), 1 / window), "csr")
        low_kw, high_kw = (float(kw[span][covered].max()) for kw in self._demand_range_kw)
        peak_kw = _Bounded(cp.Variable(), low_kw, high_kw)
        self.constraints += [peak_kw.value >= means[windows] @ self.import_kw[span], peak_kw.value <= high_kw]
        earlier = self._peaks_kw[name]
        floors_kw = [earlier[one].times(share) for one, share in ratchet.shares_for(month, earlier)] if ratchet else []
        earlier[month] = peak_kw
        if not floors_kw:
            return peak_kw
        candidates = [peak_kw, *floors_kw]
        billed_kw = _Bounded(cp.Variable(), max(one.low for one in candidates), max(one.high for one in candidates))
        self.constraints += [billed_kw.value <= billed_kw.high, *(billed_kw.value >= one.value for one in candidates)]
        return billed_kw

    def _least(self, one: _Bounded, other: _Bounded) -> _Bounded:
        """The smaller of the two. It takes a switch only if their ranges overlap."""
        if one.high <= other.low or other.high <= one.low:
            return one if one.high <= other.low else other
        least, is_other = cp.Variable(), self.new_switch(1)[0]
        self.constraints += [
            least <= one.value,
            least <= other.value,
            least >= one.value - (one.high - other.low) * is_other,
            least >= other.value - (other.high - one.low) * (1 - is_other),
        ]
        return _Bounded(least, min(one.low, other.low), min(one.high, other.high))

    def _at_least(self, usd: Expression, minimum_usd: float) -> Expression:
        if not minimum_usd:
            return usd
        paid_usd = cp.Variable()
        self.constraints += [paid_usd >= usd, paid_usd >= minimum_usd]
        return paid_usd

    def _narrowed(self, quantity: Quantity, wide: _Bounded) -> _Bounded:
        if quantity not in self._terms.known_ranges:
            return wide
        low, high = self._terms.known_ranges[quantity]
        self.constraints += [wide.value >= low, wide.value <= high]
        return _Bounded(wide.value, max(low, wide.low), min(high, wide.high))
