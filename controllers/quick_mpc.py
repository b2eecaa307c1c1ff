"""An MPC that solves once an hour, and at every step only while a peak is near."""

import numpy as np

from cosim.protocols import Action, Observation, Setup

from .mpc import Mpc
from .mpc_horizon import MpcHorizon
from .mpc_plan import Plan

# Under this share of the limit, the load seldom reaches it within a step, and the inverter still holds it if it does.
_NEAR_LIMIT_SHARE = 0.9


class QuickMpc(Mpc):
    """The MPC in about half the time: away from peaks, it follows one plan for an hour."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._solved: tuple[int, MpcHorizon, Plan] | None = None

    def control(self, observation: Observation) -> Action:
        if self._solved:
            solved_at, horizon, plan = self._solved
            limit_kw = float(plan.limit_kw[self.slots(solved_at).now])
            if self._may_follow(solved_at, plan, limit_kw, observation):
                return self.action(plan, horizon, observation, limit_kw)
        return super().control(observation)

    def plan(self, horizon: MpcHorizon, now: int) -> Plan:
        self._solved = None  # for a solve that fails
        plan = super().plan(horizon, now)
        self._solved = now, horizon, plan
        return plan

    def _may_follow(self, solved_at: int, plan: Plan, limit_kw: float, observation: Observation) -> bool:
        setup, now, slots = self._setup, observation.step, self.slots(observation.step)
        per_hour = setup.timeline.steps_per_day // 24
        # Within an hour, each step keeps its slot. Even slots mark a case that repays every detail.
        if not slots.fine or now // per_hour != solved_at // per_hour:
            return False
        if observation.rates or setup.plant.ice_assists:  # prices may be news, or comfort hangs on the tank
            return False
        if any(charge.usd_per_kw[now] != charge.usd_per_kw[solved_at] for charge in setup.rates.demand):
            return False
        is_near = observation.building_kw > _NEAR_LIMIT_SHARE * limit_kw
        return not (is_near or plan.at_limit[slots.holding(np.arange(per_hour))].any())
