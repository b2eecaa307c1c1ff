"""A run that its caller steps, with the bill so far. Gymnasium and HTTP both stand on it."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.loop.breaches import breaches
from cosim.loop.run import Run, finished_run
from cosim.loop.simulation import Simulation, Snapshot
from cosim.protocols import Action
from cosim.tariff.bill import RunningBill

_SUMMED = ("unmet_hours", "discomfort_kh")


class Episode:
    def __init__(self, simulation: Simulation, steps: int | None = None) -> None:
        """It is billed from the simulation's present step on, for so many `steps` or to the period's end."""
        self._started_s, self.simulation, self.case = time.perf_counter(), simulation, simulation.case
        self.first_step = first = simulation.step_number
        self._billed = billed = slice(first, self.case.timeline.steps if steps is None else first + steps)
        ledger = self.case.ledger(simulation.plant)
        self._ledger = replace(ledger, rates=ledger.rates[billed], kg_per_kwh=ledger.kg_per_kwh[billed])
        self._first_state = simulation.stepper.state
        self._take_up()

    def _take_up(self) -> None:
        """Go on from where the simulation stands."""
        self._bill, self._grid_kw = RunningBill(self._ledger.rates), np.zeros(self._billed.stop - self.first_step)
        self.grid_kw[:] = self.simulation.columns.get("grid_kw", [])[self.first_step :]
        self._run: Run | None = None
        self.details: dict[str, Any] = {}
        """What the emulator said at the episode's end."""
        self.is_running = True

    @property
    def grid_kw(self) -> Floats:
        """Of the billed steps so far."""
        return self._grid_kw[: self.simulation.step_number - self.first_step]

    @property
    def is_complete(self) -> bool:
        return self.simulation.step_number == self._billed.stop

    @property
    def is_whole_period(self) -> bool:
        return self._run is not None and not self.first_step

    def step(self, action: Action) -> dict[str, float]:
        """Returns the step's row of the time series. The period's last step ends the emulator, as a failure does."""
        try:
            row = self.simulation.step(action)
            self.grid_kw[-1] = row["grid_kw"]
            if self.simulation.done:
                self._run = finished_run(self.simulation, "outside", self.simulation.forecaster.name, self._started_s)
                self.details = self._run.details
                self.close()
        except BaseException:
            self.close()
            raise
        return row

    def restore(self, snapshot: Snapshot) -> None:
        """To a snapshot of its simulation that was taken during this episode."""
        self.is_running = False
        self.simulation.restore(snapshot)
        self._take_up()

    def end(self) -> None:
        """Stop before the period's end, and hear what the emulator has to say of the steps so far."""
        try:
            if self.is_running and len(self.grid_kw):
                self.details = self.simulation.stepper.with_warnings(self.simulation.finish())
        except Exception as error:  # a user's emulator may count on a whole period
            self.details = {"warnings": [f"The emulator failed when it was stopped, so it is unchecked: {error}"]}
        finally:
            self.close()

    def bill(self) -> dict[str, float]:
        """As if the period ended now."""
        return self._ledger.billed(self._bill.so_far(self.grid_kw), self._first_state, self.simulation.stepper.state)

    def account(self) -> dict[str, float]:
        """Every figure of the ledger, as if the period ended now."""
        simulation, first = self.simulation, self.first_step
        series = {name: simulation.columns[name][first:] for name in _SUMMED if name in simulation.columns}
        states, idle_kw = (self._first_state, simulation.stepper.state), simulation.loads()["idle_kw"][first:]
        return self._ledger.account(
            series | {"grid_kw": self.grid_kw}, *states, idle_kw, self._bill.so_far(self.grid_kw)
        )

    def breaches(self) -> list[str]:
        """Of the billed steps so far, as far as they show without a baseline."""
        steps = slice(self.first_step, self.simulation.step_number)
        series = {name: values[steps] for name, values in self.simulation.columns.items()}
        return breaches(self._ledger, series, self.case.wetbulb_c[steps])

    def run(self) -> Run:
        if self._run is None or self.first_step:
            raise InputError("There is a report only for a finished run of whole days.")
        return self._run

    def close(self) -> None:
        self.is_running = False
        self.simulation.close()
