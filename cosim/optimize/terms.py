"""The numbers that the blocks need, worked out from the plant models and the rates."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import sparse

from cosim.arrays import Floats
from cosim.devices.chiller.device import Chiller, ChillerAt
from cosim.devices.ice.device import IceTank
from cosim.devices.store import Store
from cosim.optimize.blocks import ChillerLines, ChillerRest, PeakTerms, Reservoir, TariffTerms
from cosim.plant.plant import Plant
from cosim.tariff.rates import Rates

_CHILLER_SEGMENTS = 2
_SIZING_SEGMENTS = 3


def reservoir(store: Store, capacity_kwh: float, soc: float, carry: Floats) -> Reservoir:
    """A store that starts outside its range may stay where it is, so the problem is always feasible."""
    return Reservoir(
        carry=carry,
        start_kwh=(1 - carry) * soc * capacity_kwh,
        floor_kwh=np.array(min(store.min_soc, soc) * capacity_kwh),
        ceiling_kwh=np.array(max(store.max_soc, soc) * capacity_kwh),
    )


def chiller_lines(
    chiller: Chiller, cooling_kw: Floats, wetbulb_c: Floats, can_waste: bool, as_bound: bool = False
) -> ChillerLines:
    """Chords up to each step's own load, where they are exact: idle storage then changes nothing."""
    at = chiller.at(wetbulb_c)
    most_kw = np.minimum(cooling_kw, at.available_kw) * (cooling_kw > 1e-6 * chiller.rated_kw)
    # The tower's fan levels off, which no convex curve follows, so it gets one line. A bound needs the chord,
    # which lies below the fan's curve; a plan needs the tangent, which promises no saving that is not there.
    return _lines(at, most_kw, most_kw, can_waste, 1.0 if as_bound else 0.01, _CHILLER_SEGMENTS)


def chiller_lines_per_kw(chiller: Chiller, cooling_kw: Floats, wetbulb_c: Floats, can_waste: bool) -> ChillerLines:
    """For a chiller of any size that runs whenever there is load.

    Power is the size times a convex function of load over size, so its chords are linear in both.
    """
    unit, has_load = chiller.sized(1.0).at(wetbulb_c), cooling_kw > 1e-6 * chiller.rated_kw
    most_kw = unit.available_kw
    usual_kw = np.clip(cooling_kw / chiller.rated_kw, 1e-6, most_kw)
    lines = _lines(unit, usual_kw, most_kw, can_waste, 0.01, _SIZING_SEGMENTS)
    under, over = (tuple((a * has_load, b) for a, b in group) for group in (lines.under, lines.over))
    return ChillerLines(most_kw, under, over)


def _lines(
    at: ChillerAt,
    usual_kw: Floats,
    most_kw: Floats,
    can_waste: bool,
    fan_span: float,
    segments: int,
) -> ChillerLines:
    chiller = at.chiller
    steady_kw = chiller.min_part_load * at.full_load_kw
    # Under its minimum load the chiller cycles, and its power is one straight line.
    cycles = usual_kw < 1.05 * steady_kw
    low_kw = np.where(cycles, 0.0, steady_kw)
    high_kw = np.where(cycles, np.maximum(usual_kw, steady_kw), most_kw)
    segments = segments if chiller.part_load_curve[2] > 0 else 1
    loads_kw = low_kw + np.arange(segments + 1)[:, None] / segments * (high_kw - low_kw)
    lighter_kw, usual_auxiliary_kw = at.auxiliary_kw(np.outer((1 - fan_span, 1), usual_kw))
    fan_slope = (usual_auxiliary_kw - lighter_kw) / np.maximum(fan_span * usual_kw, 1e-12)
    powers_kw = at.compressor_kw(loads_kw) + usual_auxiliary_kw + fan_slope * (loads_kw - usual_kw)

    def chord(first: int, last: int) -> tuple[Floats, Floats]:
        slope = (powers_kw[last] - powers_kw[first]) / (loads_kw[last] - loads_kw[first])
        return powers_kw[first] - slope * loads_kw[first], slope

    under = tuple(chord(first, last) for first, last in pairwise(range(segments + 1)))
    if not can_waste:
        return ChillerLines(most_kw, under, ())
    top_kw = np.max([intercept + slope * most_kw for intercept, slope in under], axis=0)
    bottom_kw = np.max([intercept for intercept, _ in under], axis=0)
    over = (bottom_kw, (top_kw - bottom_kw) / np.maximum(most_kw, 1e-9))
    return ChillerLines(most_kw, under, (over,))


def chiller_rest(plant: Plant, cooling_kw: Floats) -> ChillerRest:
    has_load = cooling_kw > (1e-6 * plant.chiller.rated_kw if plant.chiller else 0)
    if plant.ice is None:
        return ChillerRest(has_load * 1.0, np.zeros(len(cooling_kw)), ~has_load * 1.0)
    socs, rates_kw = _fastest_melt_kw(plant.ice)
    first_enough = np.searchsorted(rates_kw, cooling_kw)
    must_run = has_load & (first_enough == len(socs))
    needs_kwh = ~must_run * socs[np.maximum(first_enough - 1, 0)] * plant.ice.capacity_kwh
    return ChillerRest(must_run * 1.0, needs_kwh, ~has_load * 1.0)


@lru_cache(maxsize=8)
def _fastest_melt_kw(ice: IceTank) -> tuple[Floats, Floats]:
    """SOCs, and the highest rate at or under each."""
    socs = np.linspace(0, 1, 41)
    return socs, np.maximum.accumulate([ice.discharge_rate_per_hour(soc) for soc in socs]) * ice.capacity_kwh


def unmet_usd_per_kw(rates: Rates, price_usd_per_kwh: Floats) -> float:
    """Dearer than anything that leaving a kW of cooling unmet for one step could save."""
    demand_usd_per_kw = sum(float(charge.usd_per_kw.max()) for charge in rates.demand)
    return 3 * (demand_usd_per_kw + float(np.abs(price_usd_per_kwh).max()) + 1)


def export_loss_usd_per_kwh(rates: Rates, price_usd_per_kwh: Floats) -> Floats:
    """Where export pays more than import costs, the plan counts it at the import price, to stay convex."""
    return np.maximum(price_usd_per_kwh - rates.export_usd_per_kwh, 0.0)


def whole_period_tariff(rates: Rates, price_usd_per_kwh: Floats, never_kw: float) -> TariffTerms:
    """`never_kw` is a demand that the site cannot reach."""
    month = rates.month - rates.month[0]
    steps, months = len(month), int(month[-1]) + 1
    peaks = tuple(
        PeakTerms(
            month_of_step=sparse.csr_array(((charge.usd_per_kw > 0) * 1.0, (np.arange(steps), month)), (steps, months)),
            allowance_kw=never_kw * (charge.usd_per_kw == 0),
            floor_kw=np.zeros(months),
            usd_per_kw=np.array([charge.usd_per_kw[span].max() for span in rates.months()]),
        )
        for charge in rates.demand
    )
    export_loss = export_loss_usd_per_kwh(rates, price_usd_per_kwh)
    window = rates.demand_window_steps
    window_mean = sparse.kron(sparse.eye_array(steps // window), np.full((window, window), 1 / window), "csr")
    return TariffTerms(price_usd_per_kwh * rates.step_hours, export_loss * rates.step_hours, peaks, window_mean)
