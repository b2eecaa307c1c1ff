"""The starts of a case's episodes. Its days of history are simulated once, and each episode branches from them."""

from cosim.forecast.site import ForecasterCode
from cosim.inputs.scenario import ControllerSettings
from cosim.loop.case import Case
from cosim.loop.run import foreseen
from cosim.loop.simulation import Simulation, Snapshot
from cosim.loop.trail import LiveLimit, NotRepeatable
from cosim.protocols import Action


class Starts:
    def __init__(self, case: Case, limit: LiveLimit) -> None:
        self._case, self._limit = case, limit
        self._simulation: Simulation | None = None
        self._by_step: dict[int, Snapshot] = {}

    def simulation_at(self, step: int, seed: int) -> Simulation:
        """With idle storage up to that step, and a new forecaster. The one that was last given ends."""
        settings = self._case.scenario.controller.model_copy(update={"seed": seed})
        try:
            return self._branch(step, settings)
        except NotRepeatable:  # an emulator with random numbers of its own has a new history each time
            self._simulation = None
            return self._branch(step, settings)

    def _branch(self, step: int, settings: ControllerSettings) -> Simulation:
        case, forecaster = self._case, ForecasterCode.find(settings.forecast)
        if (simulation := self._simulation) is None:
            future = foreseen(case) if forecaster.sees_future else None
            simulation = Simulation(case, case.plant, settings, forecaster, future, is_restorable=True).__enter__()
            self._by_step = {}
        try:
            if self._by_step:
                simulation.restore(self._by_step[max(known for known in self._by_step if known <= step)])
            else:
                self._by_step[0] = simulation.snapshot(with_forecaster=False)
            while simulation.step_number < step:
                simulation.step(Action())
            if step not in self._by_step:
                self._by_step[step] = simulation.snapshot(with_forecaster=False)
        except BaseException:
            simulation.close()
            raise
        # The first start is kept longest, since every other can be reached from it.
        for used in (step, 0):
            self._limit.use(self._by_step[used].hold)
        simulation.forecast_with(settings, forecaster)
        self._simulation = simulation
        return simulation
