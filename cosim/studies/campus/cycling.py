"""Inequalities that cut off no real plan of a campus, and lift the bound on its cost.

A relaxed switch lets a burner run a third of itself all day, at its best efficiency and without a start. A real
one fills the dead band, stops and starts again. These rows follow the building's heat while each burner is on.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from cosim.devices.campus.constraints import CampusBlock
from cosim.devices.campus.device import Campus, CampusTerms


def cycling_cuts(campus: Campus, whole: CampusBlock, terms: CampusTerms) -> list[Any]:
    """For terms of plain numbers that start at the set point."""
    building, band_k, steps, hours = campus.building, campus.building.flex_k, len(terms.is_first), terms.step_hours
    k_per_kw = hours / building.capacity_kwh_per_k
    kept = 1 - k_per_kw * building.loss_kw_per_k
    floor_loss_kw = building.loss_kw_per_k * (building.setpoint_c - band_k / 2 - terms.outdoor_c)
    miss_k, earlier = whole.building.miss_k, np.arange(steps) - 1
    cuts: list[Any] = []
    for name, block in whole.converters.items():
        if not campus.converters[name].burns_gas:
            continue
        # Each is its quantity while this burner is on, and 0 while it is off.
        height_k, others_kw, drained_kw = (cp.Variable(steps) for _ in range(3))
        others = [other for other, one in campus.converters.items() if one.burns_gas and other != name]
        beside_kw = [cp.Variable(steps) for _ in others]
        for other, share_kw in zip(others, beside_kw, strict=True):
            off_kw = campus.converters[other].most_kw * (1 - block.on)
            cuts += [share_kw >= 0, share_kw >= whole.converters[other].output_kw - off_kw]
        most_chilled_kw = sum(one.most_kw for one in campus.converters.values() if not one.burns_gas)
        heat_kw = block.output_kw + others_kw - drained_kw - whole.vent_kw - whole.absorbed_kw
        carried_k = kept * height_k[earlier] - band_k * block.stops - miss_k[earlier]
        before_k = (
            cp.multiply(1 - terms.is_first, carried_k) + cp.multiply(terms.is_first, block.on) * kept * band_k / 2
        )
        gain_kw = cp.multiply(terms.delivered_share, heat_kw) - cp.multiply(floor_loss_kw, block.on)
        cuts += [
            others_kw == sum(beside_kw),
            drained_kw <= whole.chilled_kw,
            drained_kw <= most_chilled_kw * block.on,
            height_k >= before_k + k_per_kw * gain_kw,
            height_k >= 0,
            height_k >= whole.building.above_k - band_k / 2 + band_k * block.on - miss_k,
            height_k <= band_k * block.on + miss_k,
            height_k <= whole.building.above_k + band_k / 2 + miss_k,
        ]
    return cuts
