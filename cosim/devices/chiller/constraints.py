"""The base chiller in an optimisation."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp

from cosim.devices.blocks import Block, StoreBlock, TimerBlock
from cosim.devices.chiller.lines import ChillerTerms
from cosim.devices.window import Data


class ChillerBlock(Block):
    """Yu et al., equations 10-15, piecewise linear. In each slot:

        0 <= Q <= Q_most r,   P >= a r + b Q for each line (a, b),   U >= 0

    Q is the cooling served and P the electricity drawn. r is the on/off switch or, in a sizing, the capacity in kW.
    The block supplies Q + U of cooling, where U goes unserved at a price above anything that it could save.
    """

    def __init__(self, terms: ChillerTerms, capacity_kw: Data) -> None:
        super().__init__()
        lines = terms.lines
        slots = lines.most_kw.shape[0]
        self.running = running = capacity_kw if terms.purpose == "sizing" else self.new_switch(slots)
        self.served_kw, self.unmet_kw, electric_kw = (cp.Variable(slots) for _ in range(3))
        self.most_kw = cp.multiply(lines.most_kw, running)
        self.constraints += [
            self.served_kw >= 0,
            self.unmet_kw >= 0,
            self.served_kw <= self.most_kw,
            *(electric_kw >= cp.multiply(a, running) + cp.multiply(b, self.served_kw) for a, b in lines.under),
            *(electric_kw <= cp.multiply(a, running) + cp.multiply(b, self.served_kw) for a, b in lines.over),
        ]
        if terms.must_run is not None:
            self.constraints.append(running >= terms.must_run)
        self.flows_kw = {"electric": electric_kw, "cooling": -self.served_kw - self.unmet_kw}
        self.cost_usd = terms.unmet_usd_per_kw * cp.sum(self.unmet_kw)
        if terms.timers:
            self.include(TimerBlock(terms.timers, running, self.served_kw))


def with_charging_stores(terms: ChillerTerms, blocks: Mapping[str, Block]) -> list[Any]:
    """Q <= L r + C, for the building's load L and the charge C of the stores that the chiller fills.

    It is implied where the switch r is whole. Where r is relaxed, it stops the chiller from serving the building in
    part of a slot, at a better part load, without any store's help.
    """
    chiller = blocks["chiller"]
    if terms.own_load_kw is None or not isinstance(chiller, ChillerBlock):
        return []
    charge_kw = sum(
        block.charge_kw for block in blocks.values() if isinstance(block, StoreBlock) and "cooling" in block.flows_kw
    )
    return [chiller.served_kw <= cp.multiply(terms.own_load_kw, chiller.running) + charge_kw]
