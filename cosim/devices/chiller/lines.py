"""The chiller's power as straight lines in its load, which is what an optimiser can hold."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from cosim.arrays import Floats
from cosim.devices.timers import TimerTerms
from cosim.devices.window import Data, Purpose, Window

if TYPE_CHECKING:
    from cosim.devices.chiller.device import Chiller, ChillerAt

Line = tuple[Data, Data]
"""An intercept in kW and a slope, each with one value for each slot."""

_CONTROL_CHORDS = 2
_SIZING_CHORDS = 3
_ENVELOPE_LINES = 4
_ENVELOPE_SAMPLES = 49
# The tower's fan levels off, which no convex curve follows. Its tangent promises no saving that is not there.
_FAN_TANGENT_SPAN = 0.01


@dataclass(frozen=True)
class ChillerLines:
    """For a chiller that runs or, in a sizing, for each kW of its capacity."""

    most_kw: Data
    under: tuple[Line, ...]
    """The power is at least each of these."""
    over: tuple[Line, ...]
    """The power is at most each of these. They are needed only where wasting power could pay."""


@dataclass(frozen=True)
class ChillerTerms:
    purpose: Purpose
    lines: ChillerLines
    unmet_usd_per_kw: Data
    must_run: Data
    """1 where the stores could never carry the whole cooling load."""
    own_load_kw: Data
    """The building's load, as far as the chiller can serve it. None unless a store charges from the chiller."""
    timers: TimerTerms | None = None


def chiller_terms(chiller: "Chiller", window: Window) -> ChillerTerms:
    cooling_kw, (discharge_kw, charge_kw) = window.cooling_kw, window.plant.cooling_reach_kw
    if window.purpose == "sizing":
        lines = lines_per_kw(chiller, cooling_kw, window.wetbulb_c, window.can_waste)
        return ChillerTerms(window.purpose, lines, window.penalty_usd_per_kw, None, None)
    own_load_kw = None
    if window.purpose == "bound" or charge_kw:
        at = chiller.at(window.wetbulb_c)
        own_load_kw = _served_kw(at, cooling_kw)
        most_kw = np.minimum(own_load_kw + charge_kw, at.available_kw)
        lines = _envelope(at, np.clip(cooling_kw - discharge_kw, 0, most_kw), own_load_kw, most_kw, window.can_waste)
    else:
        lines = chiller_lines(chiller, cooling_kw, window.wetbulb_c, window.can_waste)
    must_run = (cooling_kw > max(discharge_kw, chiller.negligible_kw)).astype(float)
    return ChillerTerms(window.purpose, lines, window.penalty_usd_per_kw, must_run, own_load_kw if charge_kw else None)


def chiller_lines(chiller: "Chiller", cooling_kw: Floats, wetbulb_c: Floats, can_waste: bool) -> ChillerLines:
    """Chords up to each slot's own load, where they are exact: idle storage then changes nothing."""
    at = chiller.at(wetbulb_c)
    most_kw = _served_kw(at, cooling_kw)
    return _chords(at, most_kw, most_kw, can_waste, _CONTROL_CHORDS)


def lines_per_kw(chiller: "Chiller", cooling_kw: Floats, wetbulb_c: Floats, can_waste: bool) -> ChillerLines:
    """For a chiller of any size that runs whenever there is load.

    Power is the size times a convex function of load over size, so its chords are linear in both.
    """
    unit, has_load = chiller.sized(1.0).at(wetbulb_c), cooling_kw > chiller.negligible_kw
    most_kw = unit.available_kw
    usual_kw = np.clip(cooling_kw / chiller.rated_kw, 1e-6, most_kw)
    lines = _chords(unit, usual_kw, most_kw, can_waste, _SIZING_CHORDS)
    under, over = (tuple((a * has_load, b) for a, b in group) for group in (lines.under, lines.over))
    return ChillerLines(most_kw, under, over)


def _served_kw(at: "ChillerAt", cooling_kw: Floats) -> Floats:
    return np.where(cooling_kw > at.chiller.negligible_kw, np.minimum(cooling_kw, at.available_kw), 0.0)


def _chords(at: "ChillerAt", usual_kw: Floats, most_kw: Floats, can_waste: bool, segments: int) -> ChillerLines:
    chiller = at.chiller
    steady_kw = chiller.min_part_load * at.full_load_kw
    # Under its minimum load the chiller cycles, and its power is one straight line.
    cycles = usual_kw < 1.05 * steady_kw
    low_kw = np.where(cycles, 0.0, steady_kw)
    high_kw = np.where(cycles, np.maximum(usual_kw, steady_kw), most_kw)
    segments = segments if chiller.part_load_curve[2] > 0 else 1
    loads_kw = low_kw + np.arange(segments + 1)[:, None] / segments * (high_kw - low_kw)
    lighter_kw, usual_auxiliary_kw = at.auxiliary_kw(np.array([(1 - _FAN_TANGENT_SPAN) * usual_kw, usual_kw]))
    fan_slope = (usual_auxiliary_kw - lighter_kw) / np.maximum(_FAN_TANGENT_SPAN * usual_kw, 1e-12)
    powers_kw = at.compressor_kw(loads_kw) + usual_auxiliary_kw + fan_slope * (loads_kw - usual_kw)
    slopes = (powers_kw[1:] - powers_kw[:-1]) / (loads_kw[1:] - loads_kw[:-1])
    under = tuple(zip(powers_kw[:-1] - slopes * loads_kw[:-1], slopes, strict=True))
    if not can_waste:
        return ChillerLines(most_kw, under, ())
    top_kw = np.max([intercept + slope * most_kw for intercept, slope in under], axis=0)
    bottom_kw = np.max([intercept for intercept, _ in under], axis=0)
    over = (bottom_kw, (top_kw - bottom_kw) / np.maximum(most_kw, 1e-9))
    return ChillerLines(most_kw, under, (over,))


def _envelope(at: "ChillerAt", least_kw: Floats, own_kw: Floats, most_kw: Floats, can_waste: bool) -> ChillerLines:
    """Lines that touch the true curve from below, and from above, over the loads that storage could leave.

    One on each side passes through the slot's own load where the curve allows it, so idle storage changes nothing.
    """
    spread_kw = least_kw + np.linspace(0, 1, _ENVELOPE_SAMPLES)[:, None] * (most_kw - least_kw)
    steady_kw = np.clip(at.chiller.min_part_load * at.full_load_kw, least_kw, most_kw)
    loads_kw = np.vstack([spread_kw, steady_kw, own_kw])
    powers_kw = at.compressor_kw(loads_kw) + at.auxiliary_kw(loads_kw)

    def slope_between(first: int | slice, last: int) -> Floats:
        run_kw = loads_kw[last] - loads_kw[first]
        return np.asarray((powers_kw[last] - powers_kw[first]) / np.where(run_kw > 1e-6, run_kw, np.inf))

    ends = np.linspace(0, _ENVELOPE_SAMPLES - 1, _ENVELOPE_LINES + 1).astype(int)
    to_own = slope_between(slice(None), -1)
    slopes = [to_own.max(axis=0), *(slope_between(first, last) for first, last in pairwise(ends))]
    under = tuple(((powers_kw - slope * loads_kw).min(axis=0), slope) for slope in slopes)
    if not can_waste:
        return ChillerLines(most_kw, under, ())
    flattest = np.where(loads_kw < own_kw - 1e-6, to_own, slopes[0]).min(axis=0)
    over = tuple(
        ((powers_kw - slope * loads_kw).max(axis=0), slope) for slope in (flattest, slope_between(0, ends[-1]))
    )
    return ChillerLines(most_kw, under, over)
