"""Solve a campus's day within a time limit: bound it, guess a plan, polish that, and let HiGHS close the gap."""

import time
from dataclasses import replace

import cvxpy as cp
import numpy as np

from cosim.arrays import Floats, Ints
from cosim.devices.campus.constraints import CampusBlock
from cosim.optimize.compiled import Compiled
from cosim.optimize.dispatch import Dispatch, Horizon
from cosim.optimize.mip import Proven, solve_mip
from cosim.optimize.solver import NO_COLUMNS, NoSolution, Solution, Solver
from cosim.plant.plant import Plant
from cosim.studies.campus.commitment import Commitment
from cosim.studies.campus.cycling import cycling_cuts

_WINDOWS = 6
# Shares of the time limit, by which each stage ends.
_GUESSED_BY, _POLISHED_BY = 0.3, 0.5


def campus_block(dispatch: Dispatch) -> CampusBlock:
    block = dispatch.blocks["campus"]
    assert isinstance(block, CampusBlock)
    return block


class CampusSearch:
    def __init__(self, plant: Plant, horizon: Horizon, gap: float, time_limit_s: float) -> None:
        assert plant.campus
        self._started_s, self._time_limit_s, self._gap = time.monotonic(), time_limit_s, gap
        self._plant, self._campus, self._horizon = plant, plant.campus, horizon
        self.dispatch = Dispatch(plant, horizon)
        self._compiled = Compiled(self.dispatch.problem)
        self._numbers = self._compiled.numbers()
        self.binary = np.array([self._compiled.columns_of(switch) for switch in self.dispatch.switches])
        self._best: Solution | None = None
        self._bound = -np.inf

    def solve(self, switches: Floats | None = None) -> Proven:
        """The result is no worse than the best plan with these `switches`, which are shaped like `binary`."""
        every = self.binary.ravel()
        self._keep(self._search(NO_COLUMNS, np.inf, every, self._with(every, 0 if switches is None else switches)))
        self._guess()
        self._polish()
        if not self._is_proven:
            start = self._best.x if self._best else None
            if found := solve_mip(self._compiled, self._numbers, every, self._gap, self._left_s(1), start=start):
                self._bound = max(self._bound, found.bound)
                self._keep(found.solution)
        if self._best is None:
            raise NoSolution("The solver found no plan within its time limit.")
        return Proven(self._best, self._bound)

    @property
    def _is_proven(self) -> bool:
        return self._best is not None and Proven(self._best, self._bound).gap <= self._gap

    def _left_s(self, share: float) -> float:
        return self._started_s + share * self._time_limit_s - time.monotonic()

    def _with(self, columns: Ints, values: object) -> Floats:
        x = np.full(self._compiled.columns, 0.5)
        x[columns] = np.ravel(np.asarray(values, float))
        return x

    def _search(self, free: Ints, limit_s: float, fixed: Ints, x: Floats) -> Solution | None:
        found = solve_mip(self._compiled, self._numbers, free, self._gap / 10, limit_s, fixed, x, quick=True)
        return found.solution if found else None

    def _keep(self, found: Solution | None) -> None:
        if found and (self._best is None or found.objective < self._best.objective):
            self._best = found

    def _guess(self) -> None:
        # Two variables held at zero, whose reduced costs are the prices of electricity and of the mean temperature.
        horizon, more_kw, more_k = self._horizon, cp.Variable(self.binary.shape[1]), cp.Variable()
        terms = horizon.devices["campus"]
        probed = horizon.devices | {"campus": replace(terms, owed_k=terms.owed_k + more_k)}
        tight = Dispatch(self._plant, replace(horizon, other_kw=horizon.other_kw + more_kw, devices=probed))
        rows = [
            *cycling_cuts(self._campus, campus_block(tight), terms),
            more_kw >= 0,
            more_kw <= 0,
            more_k >= 0,
            more_k <= 0,
        ]
        solver = Solver(cp.Problem(tight.problem.objective, tight.problem.constraints + rows))
        relaxed = solver.solve()
        self._bound = relaxed.objective
        if self._is_proven:
            return
        shares = np.array([relaxed[switch] for switch in tight.switches])
        whole = self.binary[np.abs(shares - np.round(shares)) < 1e-6]
        self._keep(
            self._search(
                self.binary.ravel(), max(self._time_limit_s / 12, 1.5), whole, self._with(self.binary.ravel(), shares)
            )
        )
        if self._is_proven:
            return
        relaxed_kw = relaxed[tight.meter.grid_kw] - horizon.other_kw
        relaxed_kw -= sum(store.power_kw(relaxed) for store in tight.stores.values())
        first_on = np.array([relaxed[block.on][-1] > 0.5 for block in campus_block(tight).converters.values()])
        on = np.concatenate(
            [self._compiled.columns_of(block.on) for block in campus_block(self.dispatch).converters.values()]
        )
        prices = solver.reduced_costs(more_kw), relaxed_kw, first_on, float(solver.reduced_costs(more_k)[0])
        drafts: dict[bytes, Solution | None] = {}
        for guess in Commitment(self._campus, terms).guesses(*prices):
            if guess.tobytes() not in drafts:
                drafts[guess.tobytes()] = draft = self._search(NO_COLUMNS, np.inf, on, self._with(on, guess))
                if draft and Proven(draft, self._bound).gap < self._gap / 2:
                    break
            if self._left_s(0.7 * _GUESSED_BY) < 0:
                break
        for draft in sorted(filter(None, drafts.values()), key=lambda draft: draft.objective)[:3]:
            if not self._is_proven and (self._best is None or draft.objective < self._best.objective):
                self._keep(self._search(self.binary.ravel(), max(self._time_limit_s / 12, 1.5), on, draft.x))

    def _polish(self) -> None:
        """Free the switches of one stretch of the day at a time."""
        steps, first, idle = self.binary.shape[1], 0, 0
        width = -(-steps // _WINDOWS)
        while (best := self._best) and not self._is_proven and self._left_s(_POLISHED_BY) > 0 and idle < 2 * _WINDOWS:
            free = self.binary[:, (first + np.arange(width)) % steps].ravel()
            limit_s = min(self._left_s(_POLISHED_BY), self._time_limit_s / 25)
            found = self._search(free, limit_s, np.setdiff1d(self.binary, free), best.x)
            self._keep(found)
            gained = found and found.objective < best.objective - self._gap / 20 * abs(best.objective)
            first, idle = first + width // 2 + 1, 0 if gained else idle + 1
