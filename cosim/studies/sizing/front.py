"""Points on the front of cost against emissions, and measures of such a front."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cosim.arrays import Floats
from cosim.studies.sizing.benders import Benders, Candidate


@dataclass(frozen=True)
class FrontPoint:
    candidate: Candidate
    usd_per_kg: float
    """The price of CO2 at which it is the best design, to within `gap`."""
    gap: float


def at_prices(benders: Benders, usd_per_kg: Sequence[float], gap: float) -> list[FrontPoint]:
    """Algorithm 1 of Yu et al. Each round sizes and then dispatches, so its two stages are one here."""
    for price in sorted(usd_per_kg):
        benders.solve(price, gap)
    # Again, as a later price may have turned up a better design for an earlier one.
    solved = [(price, *benders.solve(price, gap)) for price in sorted(usd_per_kg)]
    return [FrontPoint(candidate, price, proven) for price, candidate, proven in solved]


def evenly_spread(benders: Benders, highest_usd_per_kg: float, count: int, gap: float) -> list[FrontPoint]:
    """Points at equal distances along the front, with both axes scaled to its range.

    The candidates' convex hull lies above the front and the cuts lie below it. A point on the hull is
    a mix of two candidates, and it is refined at the hull's slope there until the two bounds meet.
    """
    while True:
        ends = at_prices(benders, [0.0, highest_usd_per_kg], gap)
        known = len(benders.candidates)
        hull = _hull(benders.candidates, highest_usd_per_kg)
        if len(hull) == 1:
            return ends[:1]
        values = np.array([(one.cost_usd, one.emissions_kg) for one in hull])
        along = np.concatenate([[0], np.cumsum(distances(scaled(values)))])
        places = np.interp(np.linspace(0, along[-1], count)[1:-1], along, np.arange(len(hull)))
        points = []
        for place in places:
            left, right = hull[int(place)], hull[int(place) + 1]
            mix, price = left.mixed(right, place % 1), _slope(left, right)
            points.append(FrontPoint(mix, price, benders.gap(mix, price)))
        if benders.problem.steps.any():  # a mix cannot be bought
            if all(point.gap <= gap for point in points):
                return at_prices(benders, [0.0, *(point.usd_per_kg for point in points), highest_usd_per_kg], gap)
        elif all(point.gap <= gap for point in points):
            return [ends[0], *points, ends[1]]
        # In order of price, since HiGHS starts each solve from the last.
        for price in sorted({point.usd_per_kg for point in points if point.gap > gap}):
            benders.solve(price, gap)
        if len(benders.candidates) == known:
            return [ends[0], *points, ends[1]]


def _slope(cheaper: Candidate, cleaner: Candidate) -> float:
    return (cleaner.cost_usd - cheaper.cost_usd) / (cheaper.emissions_kg - cleaner.emissions_kg)


def _hull(candidates: Sequence[Candidate], highest_usd_per_kg: float) -> list[Candidate]:
    """From the cheapest on, each that is best at some price of CO2 up to the highest."""
    hull = [min(candidates, key=lambda one: (one.cost_usd, one.emissions_kg))]
    while cleaner := [one for one in candidates if one.emissions_kg < hull[-1].emissions_kg * (1 - 1e-9)]:
        following = min(cleaner, key=lambda one: _slope(hull[-1], one))
        if _slope(hull[-1], following) > highest_usd_per_kg:
            break
        hull.append(following)
    return hull


def scaled(values: ArrayLike) -> Floats:
    """Each column from 0 to 1."""
    table = np.asarray(values, float)
    return np.asarray((table - table.min(axis=0)) / np.maximum(np.ptp(table, axis=0), 1e-12))


def distances(values: ArrayLike) -> Floats:
    return np.asarray(np.linalg.norm(np.diff(np.asarray(values, float), axis=0), axis=1))


def spread(values: ArrayLike) -> float | None:
    """Yu et al., equation 33, for points in order along a front. 1 is perfectly even."""
    gaps = distances(values)
    if len(gaps) == 0 or gaps[0] + gaps[-1] == 0:
        return None
    return float(1 + np.abs(gaps - gaps.mean()).sum() / (gaps[0] + gaps[-1]))


def non_dominated(values: ArrayLike) -> list[int]:
    """The rows of (cost, emissions) that no other row matches or beats in both, the cheapest first."""
    table, kept = np.asarray(values, float), []
    cleanest = np.inf
    for row in np.lexsort((table[:, 1], table[:, 0])):
        if table[row, 1] < cleanest - 1e-9 * abs(table[row, 1]):
            kept.append(int(row))
            cleanest = table[row, 1]
    return kept


def knee(values: ArrayLike) -> int:
    """The point that lies farthest below the line between the ends of the scaled front."""
    return int(scaled(values).sum(axis=1).argmin())
