"""The constraint builder for a building whose set point may move."""

import cvxpy as cp
import numpy as np

from cosim.devices.blocks import Block
from cosim.devices.zone.device import Zone, ZoneTerms


class ZoneBlock(Block):
    """Everything is a change from the usual set point, whose load the forecast already holds. In each step:

        P = scale (loss x + quick (x - x_before) + slow (x - m_before) + (bend + doubt) |x|)
        m = m_before + mass_share (x - m_before)

    x is the lift of the air in kelvin, m that of the mass, and P the extra electricity.
    """

    def __init__(self, zone: Zone, terms: ZoneTerms) -> None:
        super().__init__()
        steps = terms.carry.shape[0]
        self.lift_k, mass_lift_k, moved_k, modelled_kw, self.electric_kw = (cp.Variable(steps) for _ in range(5))
        either_way_kw = (zone.bend_kw_per_k + zone.doubt_kw_per_k) * moved_k
        earlier = np.arange(steps) - 1
        last_lift_k = cp.multiply(terms.carry, self.lift_k[earlier]) + terms.start_lift_k
        last_mass_k = cp.multiply(terms.carry, mass_lift_k[earlier]) + terms.start_mass_lift_k
        self.constraints += [
            modelled_kw == zone.extra_kw(self.lift_k, last_lift_k, last_mass_k) + either_way_kw,
            moved_k >= self.lift_k,
            moved_k >= -self.lift_k,
            self.electric_kw == cp.multiply(terms.scale, modelled_kw),
            mass_lift_k == zone.next_mass_lift_k(last_mass_k, self.lift_k),
            self.lift_k >= zone.lift_range_k[0] * terms.is_free,
            self.lift_k <= zone.lift_range_k[1] * terms.is_free,
            self.electric_kw >= terms.least_kw,
            self.electric_kw <= terms.most_kw,
        ]
        self.flows_kw["electric"] = self.electric_kw
        if terms.pace_k is not None:
            owed_k = cp.Variable()
            self.cost_usd = terms.owed_usd_per_k * owed_k
            self.constraints += [
                self.lift_k - last_lift_k <= terms.pace_k,
                last_lift_k - self.lift_k <= terms.pace_k,
                terms.is_today @ self.lift_k + terms.banked_k + owed_k >= 0,
                (1 - terms.is_today) @ self.lift_k + owed_k >= 0,
                owed_k >= 0,
            ]
