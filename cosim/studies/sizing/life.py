"""How long a battery's cells last under a year's use, and what their fading takes off the saving."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cosim.arrays import Floats
from cosim.devices.battery.ageing import Ageing
from cosim.studies.sizing.cash_flow import present_usd, tariff_shares
from cosim.studies.sizing.keys import Sizing

_LONGEST_YEARS = 100


@dataclass(frozen=True)
class BatteryLife:
    """Health is the share of the nameplate capacity that is left. By default nothing ever wears out."""

    years: float = math.inf
    """Until a set of cells is replaced."""
    ages_years: tuple[float, ...] = (0.0,)
    health_at_age: tuple[float, ...] = (1.0,)
    healths: tuple[float, ...] = (1.0,)
    """Rising."""
    loss_at_health_usd: tuple[float, ...] = (0.0,)
    """Of a year's saving."""

    @classmethod
    def under(cls, soc: Floats, step_hours: float, ageing: Ageing | None, terms: Sizing) -> Self:
        """Of a battery that goes through `soc` again and again."""
        stated_years = terms.battery_life_years
        if ageing is None:
            return cls(stated_years)
        health = ageing.health_by_month(soc, step_hours, 12 * _LONGEST_YEARS)
        ages_years = np.arange(len(health)) / 12
        worn_years = float(np.interp(-ageing.end_of_life_health, -health, ages_years, right=math.inf))
        return cls(min(worn_years, stated_years), tuple(ages_years), tuple(health))

    def health(self, times_years: Floats) -> Floats:
        return np.asarray(np.interp(times_years % self.years, self.ages_years, self.health_at_age))

    def monthly_health(self, terms: Sizing) -> Floats:
        """In the middle of each month, with a row for each year."""
        return self.health((np.arange(12 * math.ceil(terms.years)).reshape(-1, 12) + 0.5) / 12)

    def mean_health(self, terms: Sizing) -> float:
        """Over the project, weighted as its savings are."""
        weights = tariff_shares(terms)
        yearly = np.append(1.0, self.monthly_health(terms).mean(axis=1))
        return present_usd(terms, weights * yearly) / present_usd(terms, weights)

    def loss_usd(self, health: Floats) -> Floats:
        return np.asarray(np.interp(health, self.healths, self.loss_at_health_usd))

    def fade_usd(self, terms: Sizing) -> Floats:
        """For each year."""
        return np.asarray(self.loss_usd(self.monthly_health(terms)).mean(axis=1))

    def stretched(self, factor: float) -> Self:
        """With cells that take `factor` times as long over the same fade."""
        return replace(self, years=factor * self.years, ages_years=tuple(factor * age for age in self.ages_years))
