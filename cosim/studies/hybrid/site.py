"""A site's loads and the two stores, laid out so that all months and all sizes are worked on at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cosim.arrays import Bools, Floats
from cosim.studies.hybrid.keys import Hybrid
from cosim.tariff.rates import DemandCharge, Rates


@dataclass(frozen=True)
class Stores:
    """One value for each mix of sizes."""

    battery_kwh: Floats
    thermal_kwh: Floats
    settings: Hybrid

    @classmethod
    def of(cls, battery_kwh: ArrayLike, thermal_kwh: ArrayLike, settings: Hybrid) -> "Stores":
        sizes = np.broadcast_arrays(np.asarray(battery_kwh, float), np.asarray(thermal_kwh, float))
        return cls(sizes[0].ravel(), sizes[1].ravel(), settings)

    @property
    def battery_kw(self) -> Floats:
        return self.battery_kwh * self.settings.battery_c_rate

    @property
    def thermal_kw(self) -> Floats:
        return self.thermal_kwh * self.settings.thermal_c_rate

    @property
    def efficiency(self) -> float:
        """Room to recharge is counted at the poorer store's efficiency, which is safe for both."""
        return min(self.settings.battery_efficiency, self.settings.thermal_efficiency)


@dataclass(frozen=True)
class Site:
    load_kw: Floats
    thermal_kw: Floats
    """The part of the load that goes to cooling."""
    rates: Rates
    demand_usd_per_kw: Floats
    """Of the one demand charge that is shaved; 0 in the steps that it does not count."""
    charge: DemandCharge | None = None
    """That charge itself, for its tiers and ratchet."""

    @property
    def hours(self) -> float:
        return self.rates.step_hours

    @property
    def per_day(self) -> int:
        return round(24 / self.hours)

    @property
    def counts(self) -> Bools:
        return self.demand_usd_per_kw > 0

    @cached_property
    def months(self) -> list[slice]:
        return self.rates.months()

    def by_month(self, values: ArrayLike) -> Floats:
        """A row for each step of the month and a column for each month. Short months end in zeros."""
        table = np.zeros((max(span.stop - span.start for span in self.months), len(self.months)))
        for column, span in enumerate(self.months):
            table[: span.stop - span.start, column] = np.asarray(values)[span]
        return table

    @cached_property
    def peaks_kw(self) -> Floats:
        return np.asarray(np.maximum(self.by_month(self.load_kw * self.counts).max(axis=0), 0))

    def by_step(self, monthly: Floats) -> Floats:
        return np.repeat(monthly, [span.stop - span.start for span in self.months])
