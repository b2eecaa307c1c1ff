"""What a controller knows of the prices in a price file."""

from dataclasses import replace

import numpy as np

from cosim.arrays import Floats
from cosim.tariff.rates import Rates

_PROFILE_DAYS = 7
# Where no price is known ahead, the last one's departure from the profile fades by a factor of e in this time.
_FADING_HOURS = 2.0
_DIGITS = 11


class PriceOutlook:
    """The rates of the scored period as they are known at a step, with a forecast in place of unpublished prices.

    The forecast for a time of day is the mean of the last seven prices known for that time.
    """

    def __init__(self, whole_rates: Rates, first_scored: int) -> None:
        """`whole_rates` start at a midnight, and cover the days of history too."""
        self._first, self._market = first_scored, whole_rates.market
        self._hours, self._per_day = whole_rates.step_hours, round(24 / whole_rates.step_hours)
        self._rates, self._known_steps = whole_rates[first_scored:], -1
        if (market := self._rates.market) and market.known != "all":
            bare = self._rates.with_market(replace(market, usd_per_kwh=np.zeros(len(market.usd_per_kwh))))
            # Subtracting the true prices leaves a trace of them in the last digits.
            prices = ("price_usd_per_kwh", "untiered_usd_per_kwh", "export_usd_per_kwh")
            self._bare = replace(bare, **{name: np.round(getattr(bare, name), _DIGITS) for name in prices})

    def at(self, step: int) -> Rates:
        """The same object for as long as nothing new is known."""
        if (market := self._market) is None or market.known == "all":
            return self._rates
        known_steps = self._first + step
        if market.known == "day-ahead":
            day, slot = divmod(known_steps, self._per_day)
            known_steps = (day + (2 if slot * self._hours >= market.published_hour else 1)) * self._per_day
        if known_steps != self._known_steps:
            self._known_steps, known = known_steps, market.usd_per_kwh[:known_steps]
            coming = self._forecast(known, len(market.usd_per_kwh) - len(known), market.known == "none")
            self._rates = self._bare.with_market(replace(market, usd_per_kwh=np.r_[known, coming][self._first :]))
        return self._rates

    def _forecast(self, known: Floats, steps: int, follows_last: bool) -> Floats:
        recent = known[-_PROFILE_DAYS * self._per_day :]
        if np.isnan(recent).all():
            return np.zeros(steps)
        # A row for each day, lined up so that the first column is the time of day of the first unknown step.
        days = np.r_[np.full(-len(recent) % self._per_day, np.nan), recent].reshape(-1, self._per_day)
        counts = (~np.isnan(days)).sum(axis=0)
        profile = np.where(counts, np.nansum(days, axis=0) / np.maximum(counts, 1), np.nanmean(recent))
        coming = np.resize(profile, steps)
        if follows_last and not np.isnan(recent[-1]):
            leads_hours = np.arange(1, min(steps, self._per_day) + 1) * self._hours
            coming[: len(leads_hours)] += (recent[-1] - profile[-1]) * np.exp(-leads_hours / _FADING_HOURS)
        return coming
