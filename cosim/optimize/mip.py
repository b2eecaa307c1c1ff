"""One call of HiGHS's own mixed-integer search, with a start and a proven gap."""

from dataclasses import dataclass, replace

import highspy
import numpy as np

from cosim.arrays import Floats, Ints
from cosim.optimize.compiled import Compiled, Numbers
from cosim.optimize.solver import NO_COLUMNS, Solution, load_model, new_highs, run_highs


@dataclass(frozen=True)
class Proven:
    solution: Solution
    bound: float

    @property
    def gap(self) -> float:
        return max(self.solution.objective - self.bound, 0.0) / max(abs(self.solution.objective), 1e-9)


def solve_mip(
    compiled: Compiled,
    numbers: Numbers,
    binary: Ints,
    gap: float,
    time_limit_s: float,
    fixed: Ints = NO_COLUMNS,
    start: Floats | None = None,
    quick: bool = False,
    absolute_gap: float = 1e-6,
) -> Proven | None:
    """The `fixed` columns keep their values in `start`, which also starts the search if it is feasible."""
    highs = new_highs()
    options = {"time_limit": max(time_limit_s, 0.0), "mip_rel_gap": gap, "mip_abs_gap": absolute_gap}
    if quick:  # a small search, which restarts and sub-searches only slow down
        options |= dict.fromkeys(("mip_allow_restart", "mip_heuristic_run_rins", "mip_heuristic_run_rens"), False)
        options |= dict.fromkeys(("mip_heuristic_run_root_reduced_cost", "mip_heuristic_run_feasibility_jump"), False)
    for name, value in options.items():
        highs.setOptionValue(name, value)
    if start is not None:
        lower, upper = numbers.column_lower.copy(), numbers.column_upper.copy()
        lower[fixed] = upper[fixed] = np.round(start[fixed])
        numbers = replace(numbers, column_lower=lower, column_upper=upper)
    load_model(highs, compiled, numbers, binary)
    if start is not None and len(binary) and np.allclose(start[binary], np.round(start[binary]), atol=1e-5):
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    run_highs(highs)
    info = highs.getInfo()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return None
    solution = Solution(info.objective_function_value, np.array(highs.getSolution().col_value), compiled)
    return Proven(solution, info.mip_dual_bound if len(binary) else solution.objective)
