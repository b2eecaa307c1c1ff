"""One control step at a 96-step horizon: the kept HiGHS model against a new cvxpy MILP of the same problem."""

import time

import cvxpy as cp
import numpy as np

import cosim
from cosim.controllers.mpc import Mpc
from cosim.controllers.mpc_plan import MpcDispatch

kept_s, problems = [], []


class Timed(Mpc):
    def control(self, observation):
        started = time.perf_counter()
        action = super().control(observation)
        kept_s.append(time.perf_counter() - started)
        return action

    def plan(self, horizon, now):
        plan = super().plan(horizon, now)
        problems.append((horizon, self.exact_slots(now), plan.objective_usd, self._setup.plant))
        return plan


cosim.run("office-chicago", Timed, overrides={"period.days": 7})
new_s, differences = [], []
for horizon, slots, objective_usd, plant in problems[::7]:
    started = time.perf_counter()
    dispatch = MpcDispatch(plant, horizon)
    whole = [switch[slots] == cp.Variable(len(slots), boolean=True) for switch in dispatch.switches]
    plain_usd = cp.Problem(dispatch.problem.objective, dispatch.problem.constraints + whole).solve(cp.HIGHS)
    new_s.append(time.perf_counter() - started)
    differences.append(abs(plain_usd / objective_usd - 1))

print(f"kept model, with forecast and compilation: {1000 * np.mean(kept_s):.1f} ms a step")
print(f"new cvxpy MILP, without forecast: {1000 * np.mean(new_s):.1f} ms a step")
print(f"ratio: {np.mean(new_s) / np.mean(kept_s):.1f}; objectives differ by at most {max(differences):.0e}")
