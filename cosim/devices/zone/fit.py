"""Fit the linear model of a building's mass to two runs of its emulator."""

import numpy as np

from cosim.arrays import Floats
from cosim.devices.zone.device import Zone

_MASS_HOURS = (0.5, 1, 1.5, 2, 3, 4, 6, 9, 14, 24)


def pulses(levels: Floats, steps_per_day: int, random: np.random.Generator) -> Floats:
    """As many steps as levels, each level held for up to eight hours."""
    return np.repeat(levels, random.integers(1, steps_per_day // 3, len(levels)))[: len(levels)]


def fit_zone(lift_k: Floats, extra_kw: Floats, hours: float, scale: Floats | float = 1.0) -> Zone:
    """From the difference between two runs in the same weather, one with a varied set point.

    The last third is held out. `scale` multiplies the model's power, and a step where it is 0 does not count.
    """
    from scipy.optimize import nnls  # slow to import, and seldom needed
    from scipy.signal import lfilter

    is_early = np.arange(len(lift_k)) < len(lift_k) * 2 // 3
    fitted, held_out = is_early & (scale > 0), ~is_early & (scale > 0)

    def fit(mass_hours: float, terms_used: int) -> tuple[float, list[float], float, float]:
        share = 1 - np.exp(-hours / mass_hours)
        mass_k = lfilter([0, share], [1, share - 1], lift_k)
        terms = np.column_stack([lift_k, np.diff(lift_k, prepend=0), lift_k - mass_k])[:, :terms_used]
        terms = terms * np.reshape(scale, (-1, 1))
        weights, miss = nnls(terms[fitted], extra_kw[fitted])
        error = np.linalg.norm((terms @ weights - extra_kw)[held_out]) / (np.linalg.norm(extra_kw[held_out]) + 1e-9)
        return miss, weights.tolist(), float(share), float(error)

    _, (loss, quick, slow), share, error_share = min(fit(mass_hours, 3) for mass_hours in _MASS_HOURS)
    return Zone(loss, quick, slow, share, error_share, fit(1, 2)[3])
