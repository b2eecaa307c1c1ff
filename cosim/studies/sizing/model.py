"""The sizing LP of Yu et al., equations 29-32, on the same blocks as the MPC."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from cosim.arrays import Floats
from cosim.devices.store import Store
from cosim.optimize.blocks import (
    Block,
    Data,
    Expression,
    Reservoir,
    StoreBlock,
    TariffBlock,
    battery_block,
    chiller_block,
    ice_block,
    soft_limit_block,
)
from cosim.optimize.terms import chiller_lines_per_kw, unmet_usd_per_kw, whole_period_tariff
from cosim.plant.plant import Plant
from cosim.tariff.rates import Rates

BATTERY_KWH, BATTERY_KW, ICE_KWH, ICE_CHILLER_KW, BASE_CHILLER_KW = range(5)

# What a kW more of chiller draws while it runs, besides its pump, at most.
_IDLING_KW_PER_KW = 0.05


@dataclass(frozen=True)
class SizingProblem:
    """The plant gives the kinds of equipment; its chiller is the baseline's. Size arrays hold the five sizes."""

    plant: Plant
    rates: Rates
    kg_per_kwh: Floats
    other_kw: Floats
    cooling_kw: Floats
    wetbulb_c: Floats
    grid_limit_kw: float | None
    annuity_usd: Floats
    lowest: Floats
    highest: Floats
    steps: Floats
    """0 where any size can be bought."""
    highest_usd_per_kg: float = 0.0

    @property
    def stores(self) -> list[tuple[Store, int]]:
        """Each store, with the place of its capacity among the sizes."""
        stores = ((self.plant.battery, BATTERY_KWH), (self.plant.ice, ICE_KWH))
        return [(store, place) for store, place in stores if store]

    @property
    def penalty_usd_per_kw(self) -> float:
        """Dearer than the equipment that would avoid a kW of unmet cooling, or of excess over the grid limit."""
        price = self.rates.price_usd_per_kwh + self.highest_usd_per_kg * self.kg_per_kwh
        idling_kw = self.plant.chiller.pump_kw_per_kw + _IDLING_KW_PER_KW if self.plant.chiller else 0.0
        idling_usd = idling_kw * float(np.abs(price[self.cooling_kw > 0]).sum()) * self.rates.step_hours
        return unmet_usd_per_kw(self.rates, price) + 2 * (idling_usd + float(self.annuity_usd.max()))


class Operation:
    """Running the plant over some steps. Without `start_kwh`, each store ends as it began."""

    def __init__(
        self, problem: SizingProblem, span: slice, sizes: Expression, usd_per_kg: Data, start_kwh: Expression = None
    ) -> None:
        plant, rates = problem.plant, problem.rates[span]
        other_kw, cooling_kw, hours = problem.other_kw[span], problem.cooling_kw[span], rates.step_hours
        carry = np.ones(len(other_kw))
        carry[0] = start_kwh is None
        rings = {
            place: Reservoir(
                carry,
                0.0 if start_kwh is None else (1 - carry) * start_kwh[position],
                store.min_soc * sizes[place],
                store.max_soc * sizes[place],
            )
            for position, (store, place) in enumerate(problem.stores)
        }
        self.stores: dict[int, StoreBlock] = {}
        if plant.battery:
            self.stores[BATTERY_KWH] = battery_block(plant.battery, rings[BATTERY_KWH], hours, sizes[BATTERY_KW])
        if plant.ice:
            ice = ice_block(plant.ice, rings[ICE_KWH], hours, sizes[ICE_KWH], sizes[ICE_CHILLER_KW], cooling_kw)
            self.stores[ICE_KWH] = ice
        whole = sum(self.stores.values(), Block())
        if chiller := plant.chiller:
            wetbulb_c = problem.wetbulb_c[span]
            lines = chiller_lines_per_kw(chiller, cooling_kw, wetbulb_c, problem.rates.price_usd_per_kwh.min() < 0)
            load_kw = cooling_kw - self.stores[ICE_KWH].discharge_kw if plant.ice else cp.Constant(cooling_kw)
            # The tank cannot charge and melt at once, or its chiller would stand in for the base chiller.
            # An LP cannot forbid that, but it can take the gain away: charging needs spare base capacity.
            may_need_ice = cooling_kw > problem.lowest[BASE_CHILLER_KW] * lines.most_kw
            spare_kw = cp.multiply(may_need_ice, self.stores[ICE_KWH].charge_kw) if plant.ice else 0.0
            whole += chiller_block(lines, load_kw, problem.penalty_usd_per_kw, sizes[BASE_CHILLER_KW], spare_kw)
            # The lines' own error at the baseline is taken out, so that it cannot pass for a saving.
            lined_kw = np.max([a * chiller.rated_kw + b * cooling_kw for a, b in lines.under], axis=0)
            other_kw = other_kw + chiller.electric_kw(cooling_kw, wetbulb_c) - lined_kw
        never_kw = 10 * (float(np.abs(problem.other_kw).max()) + problem.highest[[1, 3, 4]].sum())
        tariff = TariffBlock(
            whole_period_tariff(rates, rates.price_usd_per_kwh, never_kw), other_kw + whole.electric_kw
        )
        whole += tariff
        if problem.grid_limit_kw is not None:
            whole += soft_limit_block(tariff.grid_kw, problem.grid_limit_kw, problem.penalty_usd_per_kw * 20)
        self.tariff = tariff
        self.kg_per_kw = np.maximum(problem.kg_per_kwh[span], 0) * hours
        self.constraints = whole.constraints
        self.objective_usd = whole.cost_usd + usd_per_kg * (self.kg_per_kw @ (tariff.grid_kw + tariff.export_kw))


def one_piece(problem: SizingProblem, usd_per_kg: float = 0.0) -> tuple[cp.Problem, cp.Variable]:
    """The whole year in one cvxpy problem, and its sizes: the yardstick for the decomposition."""
    sizes = cp.Variable(5)
    operation = Operation(problem, slice(None), sizes, usd_per_kg)
    limits = [sizes >= problem.lowest, sizes <= problem.highest]
    limits += [sizes[place] == step * cp.Variable(integer=True) for place, step in enumerate(problem.steps) if step]
    objective = cp.Minimize(operation.objective_usd + problem.annuity_usd @ sizes)
    return cp.Problem(objective, operation.constraints + limits), sizes
