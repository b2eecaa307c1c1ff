"""The least run time, least rest time and start cost of a compressor."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from cosim.arrays import Bools, Floats
from cosim.devices.device import State
from cosim.devices.window import Data, Window

_LONGEST_MINUTES = 720
TimerMinutes = Annotated[float, Field(ge=0, le=_LONGEST_MINUTES)]

# Our assumption, for a machine whose `start_usd` is not stated.
START_USD_PER_KW = 0.005
NO_TIMERS = {"min_run_minutes": 0.0, "min_rest_minutes": 0.0, "start_usd": 0.0}


@dataclass(frozen=True)
class TimerTerms:
    """The numbers of `TimerBlock`. Arrays have one value for each slot."""

    least_kw: Data
    start_usd: Data
    was_running: Data
    """In the present step's slot, 1 if the machine ran in the step before. 0 in the others."""
    follows: Data
    """1 where a slot comes straight after the one before it in the ring."""
    bridge: Data
    must_run: Data
    must_rest: Data
    """Both are 1 where the last start, or stop, still binds."""
    run_lags: tuple[Data, ...]
    rest_lags: tuple[Data, ...]
    """For 1, 2, ... steps back, while a start or a stop then still binds: 1 where that step is as many slots back."""
    breach_usd: Data


@dataclass(frozen=True)
class Timers:
    """Its state is `NAME_minutes`, for which the machine has run or, if negative, rested, and `NAME_starts`."""

    name: str
    min_run_minutes: float
    min_rest_minutes: float
    start_usd: float

    @property
    def starts_key(self) -> str:
        return f"{self.name}_starts"

    def initial(self, is_running: bool) -> dict[str, float]:
        """No timer binds at the start."""
        return {f"{self.name}_minutes": _LONGEST_MINUTES * (1.0 if is_running else -1.0), self.starts_key: 0.0}

    def minutes(self, state: State) -> float:
        return state.get(f"{self.name}_minutes", -_LONGEST_MINUTES)

    def must_run(self, state: State) -> bool:
        return 0 < self.minutes(state) < self.min_run_minutes

    def must_rest(self, state: State) -> bool:
        return 0 < -self.minutes(state) < self.min_rest_minutes

    def advance(self, state: State, is_running: bool, hours: float) -> dict[str, float]:
        before, step = self.minutes(state), round(60 * hours)
        after = max(before, 0) + step if is_running else min(before, 0) - step
        starts = state.get(self.starts_key, 0.0) + (is_running and before < 0)
        return {f"{self.name}_minutes": float(after), self.starts_key: starts}

    def starts(self, first: State, last: State) -> dict[str, float]:
        """The ledger's line, where the steps were counted."""
        return (
            {self.starts_key: last[self.starts_key] - first.get(self.starts_key, 0)} if self.starts_key in last else {}
        )

    def sentence(self) -> str:
        return (
            f"It runs for at least {self.min_run_minutes:g} minutes and rests for at least {self.min_rest_minutes:g}, "
            f"and the MPC counts ${self.start_usd:,.2f} for each start, which is not part of the bill."
        )

    def terms(self, state: State, window: Window, least_kw: Floats, may_restart: bool = False) -> TimerTerms | None:
        """`least_kw` is the least that it gives, and 0 where it has no load. Only a plan for control has timers."""
        if window.purpose != "control" or not (self.min_run_minutes or self.min_rest_minutes or self.start_usd):
            return None
        usable, steps, minutes = window.usable > 0, window.steps, self.minutes(state)
        step_minutes, before = round(60 * window.rates.step_hours), np.arange(len(steps)) - 1
        lead = steps - steps[usable].min()
        lasted_minutes, is_needed = abs(minutes) + lead * step_minutes, usable & (least_kw > 0)
        follows, bridge = window.carry * (usable & usable[before]), window.bridge
        near = len(steps) if bridge is None else len(steps) - len(bridge)
        if bridge is not None:
            follows[near] = window.carry[near] * (usable[near] & usable[-1])

        def lags(least_minutes: float) -> tuple[Floats, ...]:
            found: list[Bools] = []
            for lag in range(1, min(int(np.ceil(least_minutes / step_minutes)), near)):
                back = np.arange(near) - lag
                found.append(is_needed[:near] & is_needed[:near][back] & (lead[:near] - lead[:near][back] == lag))
            return tuple(mask.astype(float) for mask in found)

        return TimerTerms(
            least_kw=least_kw * usable,
            start_usd=float(self.start_usd),
            was_running=((lead == 0) & usable & (minutes > 0)).astype(float),
            follows=follows,
            bridge=None if bridge is None else bridge * usable[near:],
            must_run=(is_needed & (minutes > 0) & (lasted_minutes < self.min_run_minutes)).astype(float),
            must_rest=(usable & (minutes < 0 and not may_restart) & (lasted_minutes < self.min_rest_minutes)).astype(
                float
            ),
            run_lags=lags(self.min_run_minutes),
            rest_lags=lags(self.min_rest_minutes),
            # Less than it costs to leave the same cooling unserved.
            breach_usd=window.penalty_usd_per_kw * least_kw / 2,
        )
