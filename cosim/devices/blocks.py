"""The pieces from which every optimisation is assembled. This module imports cvxpy, which is slow to load."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np

from cosim.arrays import Floats
from cosim.devices.device import State
from cosim.devices.store import Store, StoreTerms
from cosim.devices.window import Data

if TYPE_CHECKING:
    from cosim.optimize.solver import Solution

__all__ = ["Block", "Expression", "StoreBlock"]

Expression = Any


class Block:
    """Variables with their constraints and their cost.

    `flows_kw` has what the block draws from each carrier in each slot; supply is negative. `switches` lie between
    0 and 1, and the solver decides in which slots they must be whole.
    """

    may_round = True
    """No switch has a cost, and no constraint holds two, so the solver may round one that its rows leave free."""

    def __init__(self, cost_usd: Expression = 0.0, constraints: list[Any] | None = None) -> None:
        self.cost_usd, self.constraints = cost_usd, constraints or []
        self.flows_kw: dict[str, Expression] = {}
        self.switches: list[Expression] = []

    def include(self, other: "Block") -> None:
        """Take in another block's cost, constraints, flows and switches."""
        self.cost_usd = self.cost_usd + other.cost_usd
        self.constraints += other.constraints
        self.switches += other.switches
        self.may_round = self.may_round and other.may_round
        for carrier, flow_kw in other.flows_kw.items():
            self.flows_kw[carrier] = self.flows_kw[carrier] + flow_kw if carrier in self.flows_kw else flow_kw

    def new_switch(self, slots: int) -> Expression:
        switch = cp.Variable(slots)
        self.constraints += [switch >= 0, switch <= 1]
        self.switches.append(switch)
        return switch

    def requests(self, solution: "Solution") -> dict[str, Floats]:
        """The planned value of each of the device's controls, by slot."""
        return {}

    def final_state(self, solution: "Solution") -> State:
        """The device's state at the end of a plan whose slots are in order, for the ledger to settle."""
        return {}


class StoreBlock(Block):
    """The energy balance of a store. In each slot of `h` hours:

        E = E_before + h (charge_gain C - D / discharge_gain - loss(E))
        floor_soc K <= E <= ceiling_soc K,  C >= 0,  D >= 0

    E is `stored_kwh` at the slot's end, C `charge_kw`, D `discharge_kw`, and K the capacity in kWh. The net power
    C - D is drawn from the store's carrier. The store itself adds the limits on C and D.
    """

    def __init__(
        self,
        store: Store,
        terms: StoreTerms,
        capacity_kwh: Data,
        charge_gain: float = 1.0,
        discharge_gain: float = 1.0,
        loss_kw: Callable[[Expression], Expression] | None = None,
    ) -> None:
        super().__init__()
        self._store, self._purpose = store, terms.purpose
        self._near = slots = terms.carry.shape[0]
        self.charge_kw, self.discharge_kw, self.stored_kwh = (cp.Variable(slots) for _ in range(3))
        previous, self.before_kwh = np.arange(slots) - 1, terms.start_kwh
        if terms.bridge is not None:
            self._near = slots - terms.bridge.shape[0]
            previous[self._near] = -1
            entering_kwh = terms.bridge * self.stored_kwh[self._near - 1]
            self.before_kwh = self.before_kwh + cp.hstack([np.zeros(self._near), entering_kwh])
        self.before_kwh = self.before_kwh + cp.multiply(terms.carry, self.stored_kwh[previous])
        gain_kw = charge_gain * self.charge_kw - self.discharge_kw / discharge_gain
        if loss_kw:
            gain_kw = gain_kw - loss_kw(self.stored_kwh)
        self.constraints += [
            self.stored_kwh == self.before_kwh + cp.multiply(terms.hours, gain_kw),
            self.stored_kwh >= terms.floor_soc * capacity_kwh,
            self.stored_kwh <= terms.ceiling_soc * capacity_kwh,
            self.charge_kw >= 0,
            self.discharge_kw >= 0,
        ]
        self.flows_kw[store.carrier] = self.charge_kw - self.discharge_kw

    def forbid_both_ways(self, unasked_kw: Data = 0.0) -> None:
        """C <= z C_max and D <= (1 - z) D_max + `unasked_kw`, with a switch z in each slot before any bridge.

        C_max and D_max are the bounds of the store's control. A sizing or a repeating day has no such switch.
        """
        if self._purpose not in ("control", "bound"):
            return
        lowest_kw, highest_kw = self._store.controls()[self._store.control]
        charging = self.new_switch(self._near)
        self.constraints += [
            self.charge_kw[: self._near] <= highest_kw * charging,
            self.discharge_kw[: self._near] <= -lowest_kw * (1 - charging) + unasked_kw,
        ]

    def power_kw(self, solution: "Solution") -> Floats:
        """Positive when charging."""
        return solution[self.charge_kw] - solution[self.discharge_kw]

    def requests(self, solution: "Solution") -> dict[str, Floats]:
        return {self._store.control: self.power_kw(solution)}

    def final_state(self, solution: "Solution") -> State:
        return {self._store.soc_key: float(solution[self.stored_kwh][-1]) / self._store.full_kwh}
