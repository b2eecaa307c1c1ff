"""What an experiment reports, and the measures of error that the experiments share.

A measure is NaN where there is nothing to measure, and NaN never passes. Combine measures with `np.max`, since
Python's `max` can drop a NaN.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

ROUNDING = 1e-6
"""The limit for two sides that should agree exactly."""


class Finding(NamedTuple):
    """The outcome of one check."""

    check: str
    error: float
    """As a share."""
    limit: float
    """The largest error that passes."""

    @property
    def passes(self) -> bool:
        return self.error <= self.limit


def relative_error(found: ArrayLike, expected: ArrayLike) -> float:
    """The largest difference, as a share of the largest expected value.

    It is NaN if the two differ in shape, if either holds a NaN, or if the expected values are absent or all zero.
    """
    ours, theirs = np.asarray(found, float), np.asarray(expected, float)
    if ours.shape != theirs.shape or not theirs.any():
        return math.nan
    return float(np.abs(ours - theirs).max() / np.abs(theirs).max())


def share_of(part: float, whole: float) -> float:
    """`part / whole`, or NaN unless `whole` is positive."""
    return float(part / whole) if whole > 0 else math.nan


def shortfall(found: float, least: float) -> float:
    """The share of `least` by which `found` falls short of it: 0 if it is enough, and 1 if `found` is zero."""
    return float(np.maximum(1 - share_of(found, least), 0.0))
