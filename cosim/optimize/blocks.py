"""One constraint builder for each device and one for the tariff.

Every `Data` may be numbers or a cvxpy parameter, and every size may also be a variable, so dispatch and
sizing share the builders. Time runs round a ring: the step before the first is the last, and `carry`
is 0 where the ring is cut.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np

from cosim.devices.battery.device import Battery
from cosim.devices.ice.device import IceTank

Data = Any
Expression = Any

_TANK_SEGMENTS = 3


@dataclass
class Block:
    """`switches` lie between 0 and 1; the solver decides in which steps they must be whole."""

    electric_kw: Expression = 0.0
    cost_usd: Expression = 0.0
    constraints: list[Any] = field(default_factory=list)
    switches: list[Expression] = field(default_factory=list)

    def __add__(self, other: "Block") -> "Block":
        return Block(*(getattr(self, name) + getattr(other, name) for name in Block.__dataclass_fields__))

    def new_switch(self, steps: int) -> Expression:
        switch = cp.Variable(steps)
        self.constraints += [switch >= 0, switch <= 1]
        self.switches.append(switch)
        return switch


@dataclass(frozen=True)
class Reservoir:
    """Where a store starts and the range that it stays in."""

    carry: Data
    start_kwh: Data  # in the step where `carry` is 0, else 0
    floor_kwh: Data
    ceiling_kwh: Data
    bridge: Data = None
    """If given, the last so many steps form a ring of their own, which the others enter where this is 1."""


class StoreBlock(Block):
    def __init__(self, reservoir: Reservoir, hours: Data, charge_gain: float, discharge_gain: float) -> None:
        super().__init__()
        self.near = steps = reservoir.carry.shape[0]
        self.charge_kw, self.discharge_kw, self.stored_kwh = (cp.Variable(steps) for _ in range(3))
        previous, self.before_kwh = np.arange(steps) - 1, reservoir.start_kwh
        if reservoir.bridge is not None:
            self.near = steps - reservoir.bridge.shape[0]
            previous[self.near] = -1
            self.before_kwh = self.before_kwh + cp.hstack(
                [np.zeros(self.near), reservoir.bridge * self.stored_kwh[self.near - 1]]
            )
        self.before_kwh = self.before_kwh + cp.multiply(reservoir.carry, self.stored_kwh[previous])
        gain_kw = charge_gain * self.charge_kw - self.discharge_kw / discharge_gain
        self.constraints += [
            self.stored_kwh == self.before_kwh + cp.multiply(hours, gain_kw),
            self.stored_kwh >= reservoir.floor_kwh,
            self.stored_kwh <= reservoir.ceiling_kwh,
            self.charge_kw >= 0,
            self.discharge_kw >= 0,
        ]

    def forbid_both_ways(self, most_charge_kw: float, most_discharge_kw: float) -> None:
        """In the steps before any bridge."""
        charging = self.new_switch(self.near)
        self.constraints += [
            self.charge_kw[: self.near] <= most_charge_kw * charging,
            self.discharge_kw[: self.near] <= most_discharge_kw * (1 - charging),
        ]


def battery_block(battery: Battery, reservoir: Reservoir, hours: Data, power_kw: Data) -> StoreBlock:
    """Yu et al., equations 16-19."""
    block = StoreBlock(reservoir, hours, battery.charge_efficiency, battery.discharge_efficiency)
    block.constraints.append(block.charge_kw + block.discharge_kw <= power_kw)
    block.electric_kw = block.charge_kw - block.discharge_kw
    return block


def ice_block(
    tank: IceTank,
    reservoir: Reservoir,
    hours: Data,
    capacity_kwh: Data,
    chiller_kw: Data,
    cooling_kw: Data,
    lag_hours: Data = 0.0,
) -> StoreBlock:
    """Yu et al., equations 1-8. Chords of a concave effectiveness stay inside what the tank can do.

    A slot of several steps takes its limits at the SOC that it has reached after `lag_hours`.
    """
    block = StoreBlock(reservoir, hours, 1.0, 1.0)
    block.constraints += [block.charge_kw <= chiller_kw, block.discharge_kw <= cooling_kw]
    for sign, rate_kw, rate_per_hour, curve in (
        (1, block.charge_kw, tank.charge_rate_per_hour, tank.charge_effectiveness),
        (-1, block.discharge_kw, tank.discharge_rate_per_hour, tank.discharge_effectiveness),
    ):
        for low, high in pairwise(np.linspace(0, 1, _TANK_SEGMENTS + 1 if curve[2] < 0 else 2)):
            slope = (rate_per_hour(high) - rate_per_hour(low)) / (high - low)
            intercept = rate_per_hour(low) - slope * low
            is_fixed = isinstance(capacity_kwh, float) and sign > 0
            if is_fixed and min(intercept, intercept + slope) * capacity_kwh >= tank.chiller_kw:
                continue  # the ice chiller is the tighter limit all along this line
            held_kwh = block.before_kwh + sign * cp.multiply(lag_hours, rate_kw)
            block.constraints.append(rate_kw <= intercept * capacity_kwh + slope * held_kwh)
    block.electric_kw = block.charge_kw / tank.chiller_cop
    return block


@dataclass(frozen=True)
class ChillerLines:
    """The chiller's power in each step as lines in its load, for one unit of `running`."""

    most_kw: Data
    under: tuple[tuple[Data, Data], ...]  # intercept and slope
    over: tuple[tuple[Data, Data], ...]  # needed only where wasting power could pay


@dataclass(frozen=True)
class ChillerRest:
    """When the tank could carry the whole cooling load."""

    must_run: Data  # 1 where it never could
    needs_kwh: Data  # elsewhere, the least ice at which it could
    no_load: Data  # 1 where there is nothing to carry


def chiller_block(
    lines: ChillerLines,
    load_kw: Expression,
    unmet_usd_per_kw: Data,
    capacity_kw: Expression | None = None,
    spare_kw: Expression = 0.0,
) -> Block:
    """Yu et al., equations 10-15, piecewise linear. Load that it cannot serve is unmet, at a price.

    With a `capacity_kw`, the lines are per kW of capacity. Without, the chiller has an on/off switch.
    `spare_kw` of its capacity must stay unused.
    """
    block = Block()
    steps = lines.most_kw.shape[0]
    running = block.new_switch(steps) if capacity_kw is None else capacity_kw
    served_kw, unmet_kw, block.electric_kw = (cp.Variable(steps) for _ in range(3))
    block.constraints += [
        served_kw + unmet_kw == load_kw,
        served_kw >= 0,
        unmet_kw >= 0,
        served_kw + spare_kw <= cp.multiply(lines.most_kw, running),
        *(block.electric_kw >= cp.multiply(a, running) + cp.multiply(b, served_kw) for a, b in lines.under),
        *(block.electric_kw <= cp.multiply(a, running) + cp.multiply(b, served_kw) for a, b in lines.over),
    ]
    block.cost_usd = unmet_usd_per_kw * cp.sum(unmet_kw)
    return block


@dataclass(frozen=True)
class PeakTerms:
    """One demand charge, with one peak for each month."""

    month_of_step: Data  # steps by months; 1 where the step counts towards that month's peak
    allowance_kw: Data  # so large, where the step counts towards none, that it never binds
    floor_kw: Data
    usd_per_kw: Data


@dataclass(frozen=True)
class TariffTerms:
    usd_per_kw: Data  # for a kW bought throughout a step
    export_loss_usd_per_kw: Data  # how much less a kW sold earns
    peaks: tuple[PeakTerms, ...]
    window_mean: Data = None  # steps by steps, where demand is a mean of several steps


class TariffBlock(Block):
    def __init__(self, terms: TariffTerms, demand_kw: Expression) -> None:
        super().__init__()
        self.grid_kw, self.export_kw = (cp.Variable(terms.usd_per_kw.shape[0]) for _ in range(2))
        self.constraints += [self.grid_kw == demand_kw, self.export_kw >= 0, self.export_kw >= -self.grid_kw]
        self.cost_usd = terms.usd_per_kw @ self.grid_kw + terms.export_loss_usd_per_kw @ self.export_kw
        self.peaks_kw = [cp.Variable(peak.floor_kw.shape[0]) for peak in terms.peaks]
        metered_kw = self.grid_kw if terms.window_mean is None else terms.window_mean @ self.grid_kw
        for peak, peak_kw in zip(terms.peaks, self.peaks_kw, strict=True):
            self.constraints += [
                metered_kw <= peak.month_of_step @ peak_kw + peak.allowance_kw,
                peak_kw >= peak.floor_kw,
            ]
            self.cost_usd += peak.usd_per_kw @ peak_kw


def soft_limit_block(grid_kw: Expression, limit_kw: Data, usd_per_kw: Data) -> Block:
    """The worst excess counts too, so that a limit out of reach is missed evenly."""
    excess_kw, worst_kw = cp.Variable(grid_kw.shape[0]), cp.Variable()
    constraints = [excess_kw >= 0, excess_kw <= worst_kw, grid_kw <= limit_kw + excess_kw]
    return Block(cost_usd=usd_per_kw * (cp.sum(excess_kw) + worst_kw) / 2, constraints=constraints)
