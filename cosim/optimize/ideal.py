"""The bound on every controller: the whole period optimised at once, with perfect foresight."""

import time
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from cosim.arrays import Floats
from cosim.devices.chiller.constraints import ChillerBlock
from cosim.devices.device import Prices, State
from cosim.devices.window import Window
from cosim.optimize.dispatch import Dispatch, EndValue, GridLimit, Horizon, device_terms, grid_range_kw
from cosim.optimize.exact_tariff import ExactTariff, ExactTariffBlock, Quantity, Range
from cosim.optimize.mip import solve_mip
from cosim.optimize.solver import NO_COLUMNS, NoSolution, Solution, Solver
from cosim.optimize.tariff import penalty_usd_per_kw, whole_period_tariff
from cosim.plant.plant import Plant
from cosim.tariff.bill import monthly_bill
from cosim.tariff.rates import Rates

SEARCH_TIME_LIMIT_S = 60.0

_GAP_USD = 1e-3
_NARROWING_ROUNDS = 4
# Of two plans that cost the same, the one that refills its stores is taken.
_REFILL_PREFERENCE = 1 + 1e-6
# A limit that the bill's own prices cannot outweigh, even summed over many steps.
_LIMIT_PENALTY_FACTOR = 20


@dataclass(frozen=True)
class Period:
    """A plant and what it meets in each step of a period."""

    plant: Plant
    rates: Rates
    first: State
    grid_limit_kw: float | None
    other_kw: Floats
    cooling_kw: Floats
    wetbulb_c: Floats
    drybulb_c: Floats


@dataclass(frozen=True)
class IdealPlan:
    grid_kw: Floats
    unmet_cooling_kw: Floats
    last: State
    gap_usd: float
    """No plan costs less than this one by more than this."""


def planned_grid_kw(period: Period) -> Floats:
    """The meter under the cheapest plan at the planning prices that ends no emptier than it began. It is one LP."""
    plant, rates = period.plant, period.rates
    penalty = penalty_usd_per_kw(rates, rates.price_usd_per_kwh)
    window = _window(period, penalty, can_waste=bool(rates.price_usd_per_kwh.min() <= 0))
    # Dearer than any use of the energy, and cheaper than unserved cooling.
    refills = dict.fromkeys(plant.stores, 0.75 * penalty / rates.step_hours)
    tariff = whole_period_tariff(rates, rates.price_usd_per_kwh, plant.big_m_kw(period.other_kw))
    dispatch = Dispatch(plant, replace(_horizon(period, window, refills, penalty / 2), tariff=tariff))
    return Solver(dispatch.problem).solve()[dispatch.meter.grid_kw]


def ideal_plan(period: Period, prices: Prices, idle_kw: Floats) -> IdealPlan:
    """The least that the bill and the end state can cost together, under the ledger's own `prices`.

    Switches are whole where the tariff needs them or a price is negative, and relaxed elsewhere. The search for
    whole ones ends after `SEARCH_TIME_LIMIT_S`. `idle_kw` is the meter with idle storage.
    """
    plant, rates = period.plant, period.rates
    penalty = 3 * (rates.dearest_kw_usd + 1)
    pays_to_waste = np.minimum(rates.cheapest_usd_per_kwh, rates.export_usd_per_kwh) < 0
    can_waste = bool(rates.is_tiered or pays_to_waste.any() or rates.cheapest_usd_per_kwh.min() <= 0)
    window = _window(
        period,
        penalty,
        can_waste=can_waste,
        dearest_usd_per_kwh=prices.refill_usd_per_kwh,
        gas_usd_per_kwh=prices.gas.blend_usd_per_kwh,
    )
    refills = {
        name: _REFILL_PREFERENCE * prices.refill_usd_per_kwh / store.stored_per_kwh_bought(plant)
        for name, store in plant.stores.items()
    }
    horizon = _horizon(period, window, refills, _LIMIT_PENALTY_FACTOR * penalty)
    tariff = ExactTariff(rates, *grid_range_kw(period.other_kw, window, horizon.devices), idle_kw)
    search = _Search(period, np.flatnonzero(pays_to_waste))
    for _ in range(_NARROWING_ROUNDS):
        dispatch = Dispatch(plant, replace(horizon, tariff=tariff))
        search.solve(dispatch)
        if search.gap_usd <= _GAP_USD or not (ranges := search.narrowed_ranges(dispatch)):
            break
        tariff = replace(tariff, known_ranges=ranges)
    assert search.best
    return replace(search.best, gap_usd=search.gap_usd)


class _Search:
    """The best plan so far, costed by the bill calculator, and the highest bound under it."""

    def __init__(self, period: Period, wasting_steps: np.ndarray) -> None:
        self._period, self._wasting_steps = period, wasting_steps
        self._deadline_s: float | None = None
        self.best: IdealPlan | None = None
        self._best_usd, self._bound_usd = np.inf, -np.inf

    @property
    def gap_usd(self) -> float:
        return float(max(self._best_usd - self._bound_usd, 0.0))

    @property
    def _left_s(self) -> float:
        """The clock starts after the first LP, which is always solved."""
        self._deadline_s = self._deadline_s or time.monotonic() + SEARCH_TIME_LIMIT_S
        return self._deadline_s - time.monotonic()

    def solve(self, dispatch: Dispatch) -> None:
        solver = Solver(dispatch.problem)
        relaxed, compiled = solver.solve(), solver.compiled
        columns = [compiled.columns_of(switch) for switch in dispatch.meter.switches]
        for block in dispatch.blocks.values():
            columns += [compiled.columns_of(switch)[self._wasting_steps] for switch in block.switches]
        binary = np.concatenate([NO_COLUMNS, *columns])
        found = None
        if not np.allclose(relaxed.x[binary], np.round(relaxed.x[binary]), atol=1e-7):
            found = solve_mip(compiled, compiled.numbers(), binary, 0.0, self._left_s, absolute_gap=_GAP_USD / 2)
        self._bound_usd = max(self._bound_usd, relaxed.objective, found.bound if found else -np.inf)
        # With the devices' switches relaxed, the LP's plan may be one that no plant could follow.
        for solution in [found.solution] if found and len(self._wasting_steps) else [relaxed, found and found.solution]:
            if solution:
                self._keep(dispatch, solution)

    def _keep(self, dispatch: Dispatch, solution: Solution) -> None:
        assert isinstance(dispatch.meter, ExactTariffBlock)
        grid_kw, chiller = solution[dispatch.meter.grid_kw], dispatch.blocks.get("chiller")
        billed_usd = float(monthly_bill(grid_kw, self._period.rates)["total_usd"].sum())
        cost_usd = solution.objective - float(solution[dispatch.meter.bill_usd][0]) + billed_usd
        if cost_usd < self._best_usd:
            unmet_kw = solution[chiller.unmet_kw] if isinstance(chiller, ChillerBlock) else np.zeros(len(grid_kw))
            last = {**self._period.first, **dispatch.final_state(solution)}
            self.best, self._best_usd = IdealPlan(grid_kw, unmet_kw, last, 0.0), cost_usd

    def narrowed_ranges(self, dispatch: Dispatch) -> dict[Quantity, Range]:
        """How far each loose quantity can go in a plan that might beat the best. Empty if there is none, or no time."""
        assert isinstance(dispatch.meter, ExactTariffBlock)
        if not (loose := dispatch.meter.loose) or self._left_s <= 0:
            return {}
        weights, values = cp.Parameter(len(loose)), cp.hstack(list(loose.values()))
        rows = [*dispatch.constraints, dispatch.cost_usd <= self._best_usd + _GAP_USD]
        solver, ranges = Solver(cp.Problem(cp.Minimize(weights @ values), rows), [weights]), {}
        try:
            for quantity, unit in zip(loose, np.eye(len(loose)), strict=True):
                low, high = (
                    sign * solver.solve([sign * unit], time_limit_s=self._left_s).objective for sign in (1, -1)
                )
                margin = 1e-6 * (abs(high) + 1)  # for the solver's tolerances
                ranges[quantity] = low - margin, high + margin
        except NoSolution:
            return {}
        return ranges


def _window(period: Period, penalty: float, **prices: Any) -> Window:
    conditions: dict[str, Any] = {
        "cooling_kw": period.cooling_kw,
        "wetbulb_c": period.wetbulb_c,
        "drybulb_c": period.drybulb_c,
    }
    return Window.over(period.rates, "bound", period.plant, penalty_usd_per_kw=penalty, **conditions, **prices)


def _horizon(period: Period, window: Window, refills_usd_per_kwh: dict[str, float], limit_usd_per_kw: float) -> Horizon:
    """All but the tariff."""
    terms = device_terms(period.first, window)
    ends = {
        name: EndValue(
            window.is_last, min(period.first[store.soc_key], store.max_soc) * store.full_kwh, refills_usd_per_kwh[name]
        )
        for name, store in period.plant.stores.items()
    }
    limit = None if period.grid_limit_kw is None else GridLimit(period.grid_limit_kw, limit_usd_per_kw)
    return Horizon(period.other_kw, period.cooling_kw, terms, None, ends, limit)
