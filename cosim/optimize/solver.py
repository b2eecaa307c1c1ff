"""Solve a compiled problem again and again on one HiGHS model, branching only when needed."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import highspy
import numpy as np

from cosim.arrays import Floats, Ints
from cosim.errors import RunError
from cosim.optimize.compiled import Compiled, Numbers

Basis = tuple[bytes, bytes]

_TOLERANCE = 1e-6
_GAP = 1e-7
# Past this many nodes, HiGHS's own search, slow to start, is the faster one.
_MOST_NODES = 60
NO_COLUMNS = np.zeros(0, np.int64)
# HiGHS's options for a warm start. If one fails, the solve is repeated from cold with the usual ones.
# Scaling the matrix anew takes longer than it saves.
UNSCALED = {"simplex_scale_strategy": 0}
# In a small problem, perturbed costs double the pivots. Without them it could stall, hence the limit.
FEW_PIVOTS = UNSCALED | {"dual_simplex_cost_perturbation_multiplier": 0.0, "simplex_iteration_limit": 2000}
_FAILED = highspy.HighsModelStatus.kInfeasible


class NoSolution(RunError):
    """The solver ended without a solution."""


@dataclass(frozen=True)
class Solution:
    objective: float
    x: Floats
    compiled: Compiled

    def __getitem__(self, variable: cp.Variable) -> Floats:
        return self.x[self.compiled.columns_of(variable)]


def solver_version() -> str:
    return f"HiGHS {highspy.Highs().version()}"


class Solver:
    """The basis of one solve starts the next."""

    def __init__(
        self,
        problem: cp.Problem,
        parameters: Sequence[cp.Parameter] = (),
        warm_options: Mapping[str, float] | None = None,
    ) -> None:
        """`warm_options` suit a problem that changes a little between many solves: `UNSCALED` or `FEW_PIVOTS`."""
        self.compiled = Compiled(problem, parameters)
        self.highs = new_highs()
        self._warm_options, self._is_tuned = warm_options or {}, False
        self._usual_options = {name: self.highs.getOptionValue(name)[1] for name in self._warm_options}
        self._start: Any = None
        self._deadline = np.inf

    def reduced_costs(self, variable: cp.Variable) -> Floats:
        """After an LP: how fast the objective rises with a variable that its bounds fix."""
        duals = self.highs.getSolution().col_dual
        return np.array([duals[column] for column in self.compiled.columns_of(variable)])

    def basis(self) -> Basis:
        basis = self.highs.getBasis()
        return bytes(map(int, basis.col_status)), bytes(map(int, basis.row_status))

    def start_from(self, basis: Basis) -> None:
        """Take the basis of another solver of the same problem, even one in another process."""
        statuses = [highspy.HighsBasisStatus(code) for code in range(5)]
        self._start = highspy.HighsBasis()
        self._start.col_status, self._start.row_status = ([statuses[code] for code in codes] for codes in basis)
        self._start.valid, self._start.alien = True, False

    def solve(
        self,
        values: Sequence[Any] = (),
        binary: Ints = NO_COLUMNS,
        time_limit_s: float = np.inf,
        may_round: bool = True,
    ) -> Solution:
        """`binary` lists the columns that must be 0 or 1. With `may_round`, none has a cost."""
        self._deadline = time.monotonic() + time_limit_s
        numbers = self.compiled.numbers(values)
        basis, self._start = self._start or self.highs.getBasis(), None
        load_model(self.highs, self.compiled, numbers, NO_COLUMNS)
        if basis.valid:
            self.highs.setBasis(basis)
            # Exact edge weights cost more to set up than the few pivots of a warm start can repay.
            self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        self._tune(basis.valid)
        best = self._branch_and_bound(numbers, binary, may_round)
        if best is None:
            raise NoSolution("The problem has no feasible solution.")
        return best

    def _branch_and_bound(self, numbers: Numbers, binary: Ints, may_round: bool) -> Solution | None:
        best: Solution | None = None
        open_nodes: list[tuple[float, dict[int, int]]] = [(-np.inf, {})]
        for visited in range(_MOST_NODES):
            cutoff = best.objective - _GAP * max(abs(best.objective), 1) if best else np.inf
            open_nodes = [node for node in open_nodes if node[0] < cutoff]
            if not open_nodes:
                return best
            _, fixed = open_nodes.pop()
            if visited:
                lower = np.array([fixed.get(column, 0) for column in binary], float)
                upper = np.array([fixed.get(column, 1) for column in binary], float)
                self.highs.changeColsBounds(len(binary), binary.astype(np.int32), lower, upper)
            if not self._run() or (objective := self.highs.getObjectiveValue()) >= cutoff:
                continue
            solution = self.highs.getSolution()
            x = np.fromiter(solution.col_value, float)
            column = self._round(numbers, x, solution, binary, may_round)
            if column is None:
                best = Solution(objective, x, self.compiled)
            else:
                nearest = round(x[column])
                open_nodes += [(objective, fixed | {column: side}) for side in (1 - nearest, nearest)]
        return self._solve_as_mip(numbers, binary)

    def _run(self) -> bool:
        """Whether the relaxation is feasible."""
        for _ in range(2):
            remaining_s = self._deadline - time.monotonic()
            if remaining_s <= 0:
                raise NoSolution("The solver reached its time limit.")
            # HiGHS counts its limit from the model's first run.
            self.highs.setOptionValue("time_limit", self.highs.getRunTime() + remaining_s)
            run_highs(self.highs)
            status = self.highs.getModelStatus()
            if status in (highspy.HighsModelStatus.kOptimal, _FAILED):
                return bool(status != _FAILED)
            self._tune(False)
            self.highs.clearSolver()  # an old basis can be singular for new numbers
        raise NoSolution(f"The solver stopped: {self.highs.modelStatusToString(status)}.")

    def _tune(self, is_warm: bool) -> None:
        if is_warm != self._is_tuned:
            self._is_tuned = is_warm
            for name, value in (self._warm_options if is_warm else self._usual_options).items():
                self.highs.setOptionValue(name, value)

    def _round(self, numbers: Numbers, x: Floats, solution: Any, binary: Ints, may_round: bool) -> int | None:
        """Round, in place, each binary that its rows leave free. Return one that they do not."""
        fractional = binary[np.abs(x[binary] - np.rint(x[binary])) > _TOLERANCE]
        if len(fractional) and not may_round:
            return int(fractional[-1])
        activity = np.array(solution.row_value) if len(fractional) else x
        for column in fractional:
            span = slice(*self.compiled.column_starts[column : column + 2])
            rows = self.compiled.entry_rows[span]
            for side in (0, 1):
                moved = activity[rows] + numbers.entries[span] * (side - x[column])
                excess = np.maximum(numbers.row_lower[rows] - moved, moved - numbers.row_upper[rows])
                if (excess <= _TOLERANCE).all():
                    x[column], activity[rows] = side, moved
                    break
            else:
                return int(column)
        return None

    def _solve_as_mip(self, numbers: Numbers, binary: Ints) -> Solution:
        highs = new_highs()
        highs.setOptionValue("time_limit", max(self._deadline - time.monotonic(), 0.0))
        highs.setOptionValue("mip_rel_gap", 1e-5)
        load_model(highs, self.compiled, numbers, binary)
        run_highs(highs)
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            raise NoSolution(f"The solver stopped: {highs.modelStatusToString(highs.getModelStatus())}.")
        return Solution(highs.getObjectiveValue(), np.array(highs.getSolution().col_value), self.compiled)


def load_model(highs: Any, compiled: Compiled, numbers: Numbers, binary: Ints) -> None:
    integrality = np.zeros(compiled.columns, np.int32)
    integrality[binary] = 1
    status = highs.passModel(
        *(compiled.columns, compiled.rows, len(numbers.entries)),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), numbers.offset, numbers.cost),
        *(numbers.column_lower, numbers.column_upper, numbers.row_lower, numbers.row_upper),
        *(compiled.column_starts, compiled.entry_rows, numbers.entries, integrality),
    )
    if status == highspy.HighsStatus.kError:
        raise NoSolution("The solver refused the problem: a number is too large, or is not a number.")


def new_highs() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    # By default it starts threads for half the cores, in each of as many workers as there are cores.
    highs.setOptionValue("threads", 1)
    return highs


def run_highs(highs: Any) -> None:
    """A thread's first solve fixes its number of HiGHS threads, and HiGHS then refuses any other number.

    So where the user's own code has solved first, its number is taken, which is what 0 asks for.
    """
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        highs.setOptionValue("threads", 0)
        highs.run()
