"""Solve the sizing LP month by month. Months share only the sizes and the energy stored at their ends."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from cosim.arrays import Floats
from cosim.errors import RunError
from cosim.optimize.solver import Solver
from cosim.studies.sizing.master import Master
from cosim.studies.sizing.model import BATTERY_KWH, ICE_KWH, Operation, SizingProblem

_LEVEL_SHARE = 0.5
_FIRST_REACH = 0.01
_TRIFLE_SHARE = 0.02
_MOST_ROUNDS = 400
_FIRST_GUESS = np.array([0.25, 0.25, 0.5, 0.25, 1.0])


@dataclass(frozen=True)
class Candidate:
    """Sizes and a year's dispatch that the LP allows. A mix of two is allowed too."""

    point: Floats
    cost_usd: float
    emissions_kg: float
    battery_kw: Floats
    ice_kw: Floats

    @property
    def sizes(self) -> Floats:
        return self.point[:5]

    def objective_usd(self, usd_per_kg: float) -> float:
        return self.cost_usd + usd_per_kg * self.emissions_kg

    def mixed(self, other: "Candidate", share: float) -> "Candidate":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Candidate(*(mine + share * (theirs - mine) for mine, theirs in pairs))


class _Month:
    """One HiGHS model that is kept, so that each solve starts from the last."""

    def __init__(self, problem: SizingProblem, span: slice) -> None:
        count = len(problem.stores)
        self._given, values, usd_per_kg = cp.Variable(5 + 2 * count), cp.Parameter(5 + 2 * count), cp.Parameter()
        start_kwh = self._given[5 : 5 + count] if count else None
        self._operation = operation = Operation(problem, span, self._given[:5], usd_per_kg, start_kwh)
        constraints, objective_usd = [self._given >= values, self._given <= values], operation.objective_usd
        for position, store in enumerate(operation.stores.values()):
            # Priced, not required, so that every point has a cost and a cut.
            short_kwh = cp.Variable()
            constraints += [short_kwh >= 0, store.stored_kwh[-1] + short_kwh >= self._given[5 + count + position]]
            objective_usd += problem.penalty_usd_per_kw * short_kwh
        whole = cp.Problem(cp.Minimize(objective_usd), operation.constraints + constraints)
        self._solver = Solver(whole, [values, usd_per_kg])

    def solve(self, given: Floats, usd_per_kg: float) -> tuple[float, float, Floats, Floats]:
        """The objective, the emissions, the objective's slopes, and the battery's and the tank's power."""
        operation, solution = self._operation, self._solver.solve([given, usd_per_kg])
        grid_kw = solution[operation.tariff.grid_kw]
        powers_kw = np.zeros((2, len(grid_kw)))
        for row, place in enumerate((BATTERY_KWH, ICE_KWH)):
            if store := operation.stores.get(place):
                powers_kw[row] = solution[store.charge_kw] - solution[store.discharge_kw]
        emissions_kg = float(operation.kg_per_kw @ (grid_kw + solution[operation.tariff.export_kw]))
        return solution.objective, emissions_kg, self._solver.reduced_costs(self._given), powers_kw


class Benders:
    """Cuts and candidates are kept, so each further price of CO2 needs fewer rounds."""

    def __init__(self, problem: SizingProblem, threads: int = 1, tick: Callable[[], None] = lambda: None) -> None:
        self.problem, self._threads, self._tick = problem, threads, tick
        self._spans = problem.rates.months()
        self._months: list[_Month] = []
        peak_kw, cooling_kw = (
            max(float(np.abs(problem.other_kw).max()), 1e-3),
            max(float(problem.cooling_kw.max()), 1.0),
        )
        self._typical = typical = np.array(
            [2 * peak_kw, 0.5 * peak_kw, 3 * cooling_kw, 0.3 * cooling_kw, 0.5 * cooling_kw]
        )
        rates = problem.rates
        demand_usd = sum(charge.usd_per_kw.max() for charge in rates.demand)
        monthly_usd = peak_kw * (
            np.abs(rates.price_usd_per_kwh).sum() * rates.step_hours / len(self._spans) + demand_usd
        )
        self._typical_usd = max(float(monthly_usd), 1e-3 * peak_kw) / 100
        self._master = Master(problem, len(self._spans), typical, self._typical_usd)
        sizes = np.clip(_FIRST_GUESS * typical, problem.lowest, problem.highest)
        sizes[4] = (
            np.clip(problem.plant.chiller.rated_kw, problem.lowest[4], problem.highest[4])
            if problem.plant.chiller
            else 0
        )
        starts_kwh = [(store.min_soc + store.max_soc) / 2 * sizes[place] for store, place in problem.stores]
        self._first_point = np.concatenate([sizes, starts_kwh * len(self._spans)])
        self._prices_tried: list[float] = []
        self.candidates: list[Candidate] = []

    def solve(self, usd_per_kg: float, gap: float) -> tuple[Candidate, float]:
        """The best candidate at this price of CO2, and the share by which it is proven to be near the optimum."""
        if not self._prices_tried or not min(self._prices_tried) <= usd_per_kg <= max(self._prices_tried):
            self._evaluate(self._best(usd_per_kg).point if self.candidates else self._first_point, usd_per_kg)
        found = self._close_gap(usd_per_kg, gap, stepped=False)
        return self._close_gap(usd_per_kg, gap, stepped=True) if self.problem.steps.any() else found

    def polish(self, usd_per_kg: float, gap: float) -> tuple[Candidate, float]:
        """The level method only nears a corner, so try the corner, and try doing without a trifle of storage."""
        stepped = bool(self.problem.steps.any())
        self.solve(usd_per_kg, gap)
        self._evaluate(self._master.lower_bound(usd_per_kg, stepped)[1], usd_per_kg)
        point = self._best(usd_per_kg, stepped).point.copy()
        for position, (_, place) in enumerate(self.problem.stores):
            if 0 < point[place] < _TRIFLE_SHARE * self._typical[place] and not self.problem.lowest[place]:
                point[place : place + 2] = point[5 + position :: len(self.problem.stores)] = 0
                self._evaluate(point.copy(), usd_per_kg)
        return self.solve(usd_per_kg, gap)

    def gap(self, candidate: Candidate, usd_per_kg: float, stepped: bool = False) -> float:
        return self._share(candidate.objective_usd(usd_per_kg), self._master.lower_bound(usd_per_kg, stepped)[0])

    def _share(self, upper_usd: float, lower_usd: float) -> float:
        return max(upper_usd - lower_usd, 0.0) / max(abs(upper_usd), self._typical_usd)

    def _close_gap(self, usd_per_kg: float, gap: float, stepped: bool) -> tuple[Candidate, float]:
        reach = _FIRST_REACH
        for _ in range(_MOST_ROUNDS):
            lower_usd, point = self._master.lower_bound(usd_per_kg, stepped)
            if not stepped or any(map(self._can_be_bought, self.candidates)):
                best = self._best(usd_per_kg, stepped)
                upper_usd = best.objective_usd(usd_per_kg)
                if (proven := self._share(upper_usd, lower_usd)) <= gap:
                    return best, proven
                # Short steps need few pivots, so the aim grows only while steps succeed.
                aim_usd = min(_LEVEL_SHARE * (upper_usd - lower_usd), reach * max(abs(upper_usd), self._typical_usd))
                self._evaluate(
                    self._master.nearest_below(best.point, usd_per_kg, upper_usd - aim_usd, stepped), usd_per_kg
                )
                if self.candidates[-1].objective_usd(usd_per_kg) < upper_usd - aim_usd / 2:
                    reach *= 2
            else:
                self._evaluate(point, usd_per_kg)
        raise RunError(f"The sizing did not reach a gap of {gap:g} in {_MOST_ROUNDS} rounds. Raise sizing.gap.")

    def _can_be_bought(self, candidate: Candidate) -> bool:
        steps = self.problem.steps
        counts = candidate.sizes[steps > 0] / steps[steps > 0]
        return bool(np.allclose(counts, np.round(counts), rtol=0, atol=1e-9))

    def _best(self, usd_per_kg: float, stepped: bool = False) -> Candidate:
        allowed = filter(self._can_be_bought, self.candidates) if stepped else self.candidates
        return min(allowed, key=lambda candidate: candidate.objective_usd(usd_per_kg))

    def _evaluate(self, point: Floats, usd_per_kg: float) -> None:
        def solve(month: int) -> tuple[float, float, Floats, Floats]:
            return self._months[month].solve(point[self._master.places(month)], usd_per_kg)

        def months() -> Iterator[int]:
            for month, span in enumerate(self._spans):
                if month == len(self._months):  # compiled while the earlier months are being solved
                    self._months.append(_Month(self.problem, span))
                yield month

        with ThreadPoolExecutor(self._threads) as threads:  # HiGHS lets go of the interpreter while it runs
            objectives_usd, emissions_kg, slopes, powers_kw = zip(*threads.map(solve, months()), strict=True)
        for month, objective_usd in enumerate(objectives_usd):
            self._master.add_cut(month, usd_per_kg, point, objective_usd, slopes[month])
        cost_usd = sum(objectives_usd) - usd_per_kg * sum(emissions_kg) + float(self.problem.annuity_usd @ point[:5])
        self.candidates.append(Candidate(point, cost_usd, sum(emissions_kg), *np.hstack(powers_kw)))
        self._prices_tried.append(usd_per_kg)
        self._tick()
