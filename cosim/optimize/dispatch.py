"""The one assembly. The MPC, the ideal, the sizing and the campus study all build their problem here."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import cvxpy as cp
import numpy as np

from cosim.arrays import Floats
from cosim.devices.blocks import Block, Expression, StoreBlock
from cosim.devices.device import Sizes, State
from cosim.devices.window import Data, Window
from cosim.optimize.solver import Solution
from cosim.optimize.tariff import Meter
from cosim.plant.plant import Plant


class Pricing(Protocol):
    """The numbers of a tariff, in the form of either `TariffTerms` or `ExactTariff`."""

    def block(self, demand_kw: Expression) -> Meter: ...


@dataclass(frozen=True)
class EndValue:
    """What a store should hold when the plan ends. It is priced and not required, so it cannot be out of reach."""

    is_last: Data
    target_kwh: Data
    usd_per_kwh: Data
    """For each kWh short of the target."""
    charge_usd_per_kw: Data = None
    """Slight prices by slot, which settle ties between plans of equal cost."""
    discharge_usd_per_kw: Data = None
    spare_usd_per_kwh: Data = 0.0
    """What each kWh beyond the target is worth. It may not be more than `usd_per_kwh`."""


@dataclass(frozen=True)
class GridLimit:
    """The site's own limit. It is priced too, so that a plan exists where the limit cannot be held."""

    limit_kw: Data
    usd_per_kw: Data


@dataclass(frozen=True)
class Horizon:
    """Every number of one problem."""

    other_kw: Data
    """The electric load that no device plans."""
    cooling_kw: Data
    devices: dict[str, Any]
    """The terms of each device that is planned, by its name."""
    tariff: Any
    """A `Pricing`."""
    ends: dict[str, EndValue] = field(default_factory=dict)
    grid_limit: GridLimit | None = None


class Dispatch(Block):
    """Minimises the cost of all blocks, under one balance for each carrier in each slot:

        grid = other load + sum of the devices' electric flows
        0 = cooling load + sum of their cooling flows

    A carrier that devices introduce among themselves has no load. `include` adds further blocks.
    """

    def __init__(self, plant: Plant, horizon: Horizon, sizes: Sizes | None = None) -> None:
        """`sizes` takes the place of the plant's own, as the variables of a sizing do."""
        super().__init__()
        sizes = plant.sizes() if sizes is None else sizes
        self.blocks = {name: plant.devices[name].block(terms, sizes) for name, terms in horizon.devices.items()}
        self.stores = {name: block for name, block in self.blocks.items() if isinstance(block, StoreBlock)}
        for name, block in self.blocks.items():
            self.include(block)
            self.constraints += plant.devices[name].couple(horizon.devices[name], self.blocks)
        for name, end in horizon.ends.items():
            self.include(_end_block(self.stores[name], end))
        loads_kw = {"cooling": horizon.cooling_kw}
        for carrier in [carrier for carrier in self.flows_kw if carrier != "electric"]:
            self.constraints.append(loads_kw.get(carrier, 0.0) + self.flows_kw[carrier] == 0)
        self.meter = horizon.tariff.block(horizon.other_kw + self.flows_kw.get("electric", 0.0))
        self.include(self.meter)
        if horizon.grid_limit:
            self.include(_limit_block(self.meter.grid_kw, horizon.grid_limit))

    @cached_property
    def problem(self) -> cp.Problem:
        return cp.Problem(cp.Minimize(self.cost_usd), self.constraints)

    def requests(self, solution: Solution) -> dict[str, Floats]:
        return {name: values for block in self.blocks.values() for name, values in block.requests(solution).items()}

    def final_state(self, solution: Solution) -> State:
        return {name: value for block in self.blocks.values() for name, value in block.final_state(solution).items()}


def device_terms(state: State, window: Window) -> dict[str, Any]:
    """The terms of each of the plant's devices that can be planned."""
    found = {name: device.terms(state, window) for name, device in window.plant.devices.items()}
    return {name: terms for name, terms in found.items() if terms is not None}


def grid_range_kw(other_kw: Floats, window: Window, planned: Iterable[str]) -> tuple[Floats, Floats]:
    """The least and the most that the meter can read in each slot, under the devices that are `planned`."""
    ranges_kw = [window.plant.devices[name].electric_range_kw(window) for name in planned]
    lowest_kw, highest_kw = (np.asarray(other_kw + sum(one[end] for one in ranges_kw)) for end in (0, 1))
    return lowest_kw, highest_kw


def _end_block(store: StoreBlock, end: EndValue) -> Block:
    """cost = price max(target - E, 0) - spare_price max(E - target, 0) for the energy E at the end, and the ties."""
    short_kwh, spare_kwh = cp.Variable(), cp.Variable()
    balance = end.is_last @ store.stored_kwh + short_kwh - spare_kwh == end.target_kwh
    block = Block(
        end.usd_per_kwh * short_kwh - end.spare_usd_per_kwh * spare_kwh, [balance, short_kwh >= 0, spare_kwh >= 0]
    )
    if end.charge_usd_per_kw is not None:
        block.cost_usd += end.charge_usd_per_kw @ store.charge_kw + end.discharge_usd_per_kw @ store.discharge_kw
    return block


def _limit_block(grid_kw: Expression, limit: GridLimit) -> Block:
    """cost = price (sum of the excesses + the worst excess) / 2, so that a limit out of reach is missed evenly."""
    excess_kw, worst_kw = cp.Variable(grid_kw.shape[0]), cp.Variable()
    constraints = [excess_kw >= 0, excess_kw <= worst_kw, grid_kw <= limit.limit_kw + excess_kw]
    return Block(limit.usd_per_kw * (cp.sum(excess_kw) + worst_kw) / 2, constraints)
