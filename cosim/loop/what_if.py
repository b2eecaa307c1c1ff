"""Let a controller try actions on a branch of its run."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import RunError
from cosim.loop.controller_spec import checked_action
from cosim.loop.simulation import Simulation, Snapshot
from cosim.protocols import WhatIf
from cosim.tariff.bill import RunningBill


class Trials:
    """All trials of one step start from one snapshot."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._ledger = simulation, simulation.case.ledger(simulation.plant)
        self._start: Snapshot | None = None
        self._spent_usd, self._is_away = 0.0, False

    def __call__(self, actions: Iterable[Any]) -> WhatIf:
        simulation, first = self._simulation, self._simulation.real_steps
        try:
            checked = [checked_action(action) for action in actions][: simulation.case.timeline.steps - first]
        except (ValueError, TypeError) as fault:
            cause = str(fault).replace("returned", "was given", 1)
            raise RunError(f"what_if takes a list with an Action for each step, and {cause}.") from None
        if not checked:
            raise RunError("what_if takes a list with an Action for each step, and was given none.")
        if self._start is None:
            self._start, self._spent_usd = simulation.snapshot(with_forecaster=False), self._cost_usd()
        self._return()
        self._is_away = True
        try:
            rows = [simulation.step(action, is_trial=True) for action in checked]
        except Exception:  # not on an interruption, which ends the run
            self._return()
            raise
        timeseries = pd.DataFrame(rows, simulation.case.timeline.times[first : first + len(rows)])
        cost_usd, state = self._cost_usd() - self._spent_usd, dict(simulation.stepper.state)
        self._return()
        return WhatIf(timeseries=timeseries, cost_usd=cost_usd, state=state)

    def _return(self) -> None:
        if self._start and self._is_away:
            self._simulation.restore(self._start)
        self._is_away = False

    def end_step(self) -> None:
        """In case the controller has swallowed an interruption."""
        self._return()
        self.close()

    def close(self) -> None:
        if self._start:
            self._start.hold.release()
        self._start = None

    def _cost_usd(self) -> float:
        stepper, grid_kw = self._simulation.stepper, np.array(self._simulation.columns.get("grid_kw", ()), float)
        bill = self._ledger.billed(RunningBill(self._ledger.rates).so_far(grid_kw), stepper.first_state, stepper.state)
        return bill["bill_usd"] + bill.get("wear_usd", 0.0)
