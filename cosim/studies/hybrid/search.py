"""The lowest level to which each mix of stores can hold each month's load: the binary search of section 4.2.1.

A guess is tested by following three numbers through the month: the most that the battery could hold, the
most that the thermal store could, and the most that both could together. They describe every state that
some dispatch reaches, so a level passes exactly when a dispatch exists, whichever store it draws on when.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats
from cosim.studies.hybrid.limits import longest_shaving_hours
from cosim.studies.hybrid.site import Site, Stores

_HALVINGS = 12
# Outside the hours of the demand charge, only the stores' own power limits recharging.
_UNLIMITED_KW = 1e12


@dataclass(frozen=True)
class Levels:
    """A row for each month, and a column for each mix."""

    level_kw: Floats
    start_kwh: Floats
    """The three bounds as each month begins, one above the other."""


def reachable(
    site: Site, stores: Stores, level_kw: Floats, start_kwh: Floats, dtype: type[np.floating] = np.float32
) -> Iterator[tuple[Floats, Floats]]:
    """After each step: the three bounds, and the lowest that any has been. Both arrays are reused."""
    hours, eta = site.hours, stores.efficiency
    # A step that does not count looks like a deep valley, and one past a short month's end like no step.
    in_month = site.by_month(np.ones(len(site.load_kw)))[:, :, None].astype(dtype)
    load = site.by_month(np.where(site.counts, site.load_kw, -_UNLIMITED_KW) * hours)[:, :, None].astype(dtype)
    thermal = site.by_month(site.thermal_kw * hours)[:, :, None].astype(dtype)
    shortest = min(span.stop - span.start for span in site.months)

    def full(values: Floats) -> Floats:
        return np.ascontiguousarray(np.broadcast_to(values, level_kw.shape), dtype)

    level, battery_most, thermal_most = (full(kw * hours) for kw in (level_kw, stores.battery_kw, stores.thermal_kw))
    battery_size, thermal_size, both_most = (
        full(stores.battery_kwh),
        full(stores.thermal_kwh),
        battery_most + thermal_most,
    )
    bounds, zero = start_kwh.astype(dtype), full(np.zeros(1))
    battery, tank, both = bounds
    worst, fresh, gains = zero.copy(), both.copy(), np.zeros((site.per_day, *level_kw.shape), dtype)
    gains[-1] = both
    for step in range(len(load)):
        over = load[step] - level
        if step >= shortest:
            over *= in_month[step]
        excess = np.maximum(over, zero)
        room = excess - over
        battery += eta * np.minimum(room, battery_most) - np.maximum(
            excess - np.minimum(thermal[step], thermal_most), zero
        )
        tank += eta * np.minimum(room, thermal_most) - np.maximum(excess - battery_most, zero)
        gain = eta * np.minimum(np.minimum(room, both_most), battery_size + thermal_size)
        both += gain - excess
        # Only what was charged in the last 24 hours may be used.
        slot = gains[step % site.per_day]
        fresh += (gain - slot) * in_month[step] if step >= shortest else gain - slot
        slot[:] = gain
        np.minimum(np.minimum(battery, battery_size, out=battery), both, out=battery)
        np.minimum(np.minimum(tank, thermal_size, out=tank), both, out=tank)
        np.minimum(np.minimum(both, battery + tank, out=both), np.maximum(fresh, zero), out=both)
        np.minimum(worst, np.minimum(battery, tank), out=worst)
        np.maximum(bounds, 0, out=bounds)
        yield bounds, worst


def lowest_levels(site: Site, stores: Stores) -> Levels:
    """Each month starts with what the month before can leave it, and the first follows the last."""
    low_kw = _floor_kw(site, stores)
    start_kwh = np.array([stores.battery_kwh, stores.thermal_kwh, stores.battery_kwh + stores.thermal_kwh])
    start_kwh = np.repeat(start_kwh[:, None], len(site.months), axis=1)
    level_kw, end_kwh = _bisect(site, stores, low_kw, start_kwh)
    for _ in site.months:
        # A little is held back, against the rounding of the fast test.
        start_kwh = np.minimum(start_kwh, np.roll(end_kwh, 1, axis=1) * (1 - 1e-4))
        holds, checked_kwh = _test(site, stores, level_kw, start_kwh)
        end_kwh = np.where(holds, checked_kwh, end_kwh)
        if not (again := ~holds.all(axis=0)).any():
            break
        some = Stores(stores.battery_kwh[again], stores.thermal_kwh[again], stores.settings)
        level_kw[:, again], end_kwh[:, :, again] = _bisect(site, some, level_kw[:, again], start_kwh[:, :, again])
    return Levels(level_kw, start_kwh)


def _floor_kw(site: Site, stores: Stores) -> Floats:
    """No lower than power allows, than a day's energy allows, or than pays for its losses (equation 4.6)."""
    load_kw, thermal_kw = site.by_month(site.load_kw * site.counts), site.by_month(site.thermal_kw)
    floors_kw = np.zeros((len(site.months), len(stores.battery_kwh)))
    powers_kw, which = np.unique(stores.thermal_kw, return_inverse=True)
    for month, span in enumerate(site.months):
        left_kw = (load_kw[:, month, None] - np.minimum(thermal_kw[:, month, None], powers_kw)).max(axis=0)
        price = float(site.rates.price_usd_per_kwh[span].mean())
        hours = longest_shaving_hours(float(site.demand_usd_per_kw[span].max()), price, stores.efficiency)
        paying_kw = (
            np.sort(load_kw[:, month])[::-1][int(hours / site.hours)] if hours < len(load_kw) * site.hours else 0.0
        )
        floors_kw[month] = np.maximum(left_kw[which] - stores.battery_kw, max(paying_kw, 0.0))
    return np.asarray(np.minimum(floors_kw * (1 + 1e-6), site.peaks_kw[:, None]))


def _test(site: Site, stores: Stores, level_kw: Floats, start_kwh: Floats) -> tuple[np.ndarray, Floats]:
    *_, (bounds, worst) = reachable(site, stores, level_kw, start_kwh)
    return (worst >= 0) | (level_kw >= site.peaks_kw[:, None]), bounds.astype(float)


def _bisect(site: Site, stores: Stores, low_kw: Floats, start_kwh: Floats) -> tuple[Floats, Floats]:
    high_kw = np.broadcast_to(site.peaks_kw[:, None], low_kw.shape).copy()
    end_kwh = np.zeros_like(start_kwh)
    for halving in range(_HALVINGS + 1):
        guess_kw = (low_kw + high_kw) / 2 if halving else low_kw
        holds, guessed_kwh = _test(site, stores, guess_kw, start_kwh)
        low_kw, high_kw = np.where(holds, low_kw, guess_kw), np.where(holds, guess_kw, high_kw)
        end_kwh = np.where(holds, guessed_kwh, end_kwh)
    return high_kw, end_kwh
