"""Fit the model of a building's mass to two runs of its emulator."""

from dataclasses import replace

import numpy as np

from cosim.arrays import Bools, Floats, Ints
from cosim.devices.zone.device import Zone

_MASS_HOURS = (0.5, 1, 1.5, 2, 3, 4, 6, 9, 14, 24)
# Within one day's opening hours, a slower mass cannot be told from a steady loss.
_SLOWEST_BY_DAY_HOURS = 6
_GAIN_ROUNDS = 5


def pulses(levels: Floats, steps_per_day: int, random: np.random.Generator) -> Floats:
    """As many steps as levels, each level held for up to eight hours."""
    return np.repeat(levels, random.integers(1, steps_per_day // 3, len(levels)))[: len(levels)]


def ramps(targets_k: Floats, is_open: Bools, pace_k: float) -> Floats:
    """Lifts that follow the targets by at most `pace_k` a step, and start from 0 whenever the building opens."""
    lift_k = np.zeros(len(targets_k) + 1)
    for step in np.flatnonzero(is_open):
        lift_k[step + 1] = np.clip(targets_k[step], lift_k[step] - pace_k, lift_k[step] + pace_k)
    return lift_k[1:]


def fit_zone(
    lift_k: Floats, extra_kw: Floats, hours: float, scale: Floats | float = 1.0, hour_of_day: Ints | None = None
) -> Zone:
    """From the difference between two runs in the same weather, one with a varied set point.

    The last third is held out. `scale` multiplies the model's power, and a step where it is 0 does not count.
    With `hour_of_day`, as for a building with people and fans, the model also gets a bend and a gain for each hour.
    """
    from scipy.optimize import nnls  # slow to import, and seldom needed
    from scipy.signal import lfilter

    is_early = np.arange(len(lift_k)) < len(lift_k) * 2 // 3
    fitted, held_out = is_early & (scale > 0), ~is_early & (scale > 0)

    def fit(mass_hours: float, terms_used: int, hour_of_day: Ints | None = None) -> tuple[float, Zone]:
        share = 1 - np.exp(-hours / mass_hours)
        mass_k = lfilter([0, share], [1, share - 1], lift_k)
        terms = np.column_stack([lift_k, np.diff(lift_k, prepend=0), lift_k - mass_k, np.abs(lift_k)])[:, :terms_used]
        terms = terms * np.reshape(scale, (-1, 1))
        gains: Floats = np.zeros(0)
        weights = nnls(terms[fitted], extra_kw[fitted])[0]
        if hour_of_day is not None:  # by turns, each with the other fixed
            for _ in range(_GAIN_ROUNDS):
                gains = _gains((terms @ weights)[fitted], extra_kw[fitted], hour_of_day[fitted])
                weights = nnls((terms * gains[hour_of_day, None])[fitted], extra_kw[fitted])[0]
            terms = terms * gains[hour_of_day, None]
        miss_kw = terms @ weights - extra_kw
        error = float(np.linalg.norm(miss_kw[held_out]) / (np.linalg.norm(extra_kw[held_out]) + 1e-9))
        loss, quick, slow, bend = np.pad(weights, (0, 4 - terms_used)).tolist()
        zone = Zone(loss, quick, slow, float(share), error, error, bend_kw_per_k=bend, gain_by_hour=(*gains.tolist(),))
        return float(np.linalg.norm(miss_kw[fitted])), zone

    if hour_of_day is None:
        fits = [fit(mass_hours, 3) for mass_hours in _MASS_HOURS]
    else:
        fits = [fit(mass_hours, 4, hour_of_day) for mass_hours in _MASS_HOURS if mass_hours <= _SLOWEST_BY_DAY_HOURS]
    _, best = min(fits, key=lambda one: one[0])
    return replace(best, first_order_error_share=fit(1, 2)[1].error_share)


def _gains(modelled_kw: Floats, true_kw: Floats, hour_of_day: Ints) -> Floats:
    """By least squares, and 1 for an hour in which the set point never moved."""
    squares = np.bincount(hour_of_day, modelled_kw**2, 24)
    products = np.bincount(hour_of_day, modelled_kw * true_kw, 24)
    return np.asarray(np.maximum(np.divide(products, squares, out=np.ones(24), where=squares > 0), 0))
