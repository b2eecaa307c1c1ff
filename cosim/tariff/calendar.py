"""A timeline as a tariff sees it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.tariff.rates import NO_PERIOD, DemandCharge, Rates, Schedule
from cosim.timeline import Timeline
from cosim.zones import Zone, wall_clock


def clock_rules(daylight_saving: bool | None, zone: Zone | None) -> str | None:
    """The zone by whose wall clock the tariff's hours are read, or None if they are those of the timeline.

    Stamps that show nothing of their clock stand as written, so unless told otherwise they keep the tariff's clock.
    """
    if zone is None or daylight_saving is False:
        return None
    is_as_written = zone.meter_keeps in ("unknown", "unknown offset")
    return None if is_as_written and not daylight_saving else zone.rules


class Calendar:
    """It cuts each step into as few equal parts as leave no change of rates inside a part.

    `clock`, `is_weekend` and `billing_month` have a value for each part. Usually a part is a whole step.
    """

    def __init__(
        self,
        timeline: Timeline,
        daylight_saving: bool | None,
        holidays: Sequence[date],
        zone: Zone | None = None,
        edges_minutes: Iterable[int] = (),
    ) -> None:
        """`edges_minutes` are the times of day, besides whole hours, at which rates change."""
        self._timeline, self._times = timeline, timeline.times
        self._rules = rules = clock_rules(daylight_saving, zone)
        times = self.clock = self._times
        part_minutes = math.gcd(timeline.step_minutes, 60, *edges_minutes)
        if rules:  # a few clocks move by half an hour
            self.clock = wall_clock(times, rules)
            part_minutes = math.gcd(part_minutes, *((self.clock - times).unique() // pd.Timedelta(minutes=1)))
        self._parts = timeline.step_minutes // part_minutes
        if self._parts > 1:
            times = replace(timeline, step_minutes=part_minutes).times
            self.clock = wall_clock(times, rules) if rules else times
        is_holiday = self.clock.normalize().isin(pd.to_datetime(list(holidays)))
        self.is_weekend = np.asarray((self.clock.day_of_week >= 5) | is_holiday)
        self.billing_month = np.asarray(times.month)

    def step_means(self, values: Floats) -> Floats:
        """From a value for each part. A step with one value keeps it to the last digit, so that equal prices tie."""
        if self._parts == 1:
            return values
        parts = values.reshape(-1, self._parts)
        return np.where(np.ptp(parts, axis=1) == 0, parts[:, 0], parts.mean(axis=1))

    def rates(
        self,
        untiered_usd_per_kwh: Floats,
        energy: Schedule,
        window_minutes: float,
        export_usd_per_kwh: Floats,
        demand: Sequence[DemandCharge] = (),
        warnings: Sequence[str] = (),
        **rest: Any,
    ) -> Rates:
        """Rates by step, from prices, schedules and charges by part."""
        times, untiered_usd_per_kwh = self._times, self.step_means(untiered_usd_per_kwh)
        if self._parts > 1:
            energy, demand = self._energy_by_step(energy), [self._charge_by_step(charge) for charge in demand]
        return Rates(
            times=times,
            step_hours=self._timeline.step_hours,
            month=np.asarray(times.year * 12 + times.month - 1, np.int64),
            price_usd_per_kwh=untiered_usd_per_kwh + energy.marginal_usd(np.inf),
            untiered_usd_per_kwh=untiered_usd_per_kwh,
            energy=energy,
            export_usd_per_kwh=self.step_means(export_usd_per_kwh),
            demand=tuple(demand),
            demand_window_minutes=window_minutes,
            warnings=tuple(warnings),
            clock_rules=self._rules,
            **rest,
        )

    def _energy_by_step(self, schedule: Schedule) -> Schedule:
        parts = schedule.period.reshape(-1, self._parts)
        return Schedule(parts[:, 0].copy(), schedule.tiers, parts if np.ptp(parts, axis=1).any() else None)

    def _charge_by_step(self, charge: DemandCharge) -> DemandCharge:
        """A step counts if any part of it does."""
        assert charge.schedule
        parts = charge.schedule.period.reshape(-1, self._parts)
        whole = DemandCharge.of(charge.name, Schedule(parts.max(axis=1), charge.schedule.tiers), charge.ratchet)
        return replace(whole, covered_parts=parts != NO_PERIOD) if np.ptp(parts, axis=1).any() else whole
