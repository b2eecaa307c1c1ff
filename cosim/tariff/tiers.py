"""Prices that change with how much is bought."""

import math
from dataclasses import dataclass, replace
from typing import Literal

TierUnit = Literal["kWh", "kWh daily", "kWh/kW", "kWh/kW daily", "kW"]


@dataclass(frozen=True)
class Tier:
    usd_per_unit: float
    up_to: float = math.inf
    """Counted from zero, not from the tier before."""
    unit: TierUnit = "kWh"


Tiers = tuple[Tier, ...]


def _tops(tiers: Tiers, days: float, peak_kw: float) -> list[float]:
    """Each tier's top in kWh or kW. The last has none, and none lies below the one before."""
    tops = [0.0]
    for tier in tiers[:-1]:
        factor = (days if "daily" in tier.unit else 1.0) * (peak_kw if "/kW" in tier.unit else 1.0)
        tops.append(max(tier.up_to * factor if tier.up_to < math.inf else math.inf, tops[-1]))
    return [*tops[1:], math.inf]


def tiered_usd(tiers: Tiers, amount: float, days: float = 1.0, peak_kw: float = 0.0) -> float:
    tops = [min(top, amount) for top in _tops(tiers, days, peak_kw)]
    return sum(tier.usd_per_unit * (top - bottom) for tier, bottom, top in zip(tiers, [0.0, *tops], tops, strict=False))


def marginal_usd(tiers: Tiers, amount: float, days: float = 1.0, peak_kw: float = 0.0) -> float:
    """The price of the last unit of `amount`."""
    return next(
        tier.usd_per_unit for tier, top in zip(tiers, _tops(tiers, days, peak_kw), strict=True) if amount <= top
    )


def dearest_usd(tiers: Tiers, amounts: tuple[float, float], days: float = 1.0, peak_kw: float = 0.0) -> float:
    """The highest price of any unit between the two amounts."""
    tops = _tops(tiers, days, peak_kw)
    bottoms = [-math.inf, *tops[:-1]]
    spans = zip(tiers, bottoms, tops, strict=True)
    return max(tier.usd_per_unit for tier, bottom, top in spans if bottom < amounts[1] and amounts[0] <= top)


def scaled(schedule: tuple[Tiers, ...], factor: float) -> tuple[Tiers, ...]:
    return tuple(tuple(replace(tier, usd_per_unit=tier.usd_per_unit * factor) for tier in tiers) for tiers in schedule)
