"""The one stepper: the devices clip a request, the building runs the step, and the devices follow what it did."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from operator import itemgetter
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.devices.device import Request, Row, State, Step
from cosim.devices.store import Store, limit_columns, within_limits_kw
from cosim.exchange import Command, Reading
from cosim.plant.plant import Plant

Emulate = Callable[[Command], Reading]

_COMMAND_FIELDS = frozenset(field.name for field in fields(Command))


class Stepper:
    """Closed-loop runs step through it, and so do the plans that a study hands to the nonlinear plant."""

    def __init__(self, plant: Plant, emulate: Emulate, step_hours: float) -> None:
        self._devices, self._emulate = list(plant.devices.values()), emulate
        self._added_stores = {one.name: one for one in plant.electric_stores if one is not plant.battery}
        self.last = Step(plant, step_hours, 0.0, 0.0, Command(), Reading(building_kw=0.0))
        """The step that has just run."""
        self.start()

    def start(self) -> None:
        """Put every device in its start state."""
        measured = self.last.reading.extras
        self.state = {name: value for device in self._devices for name, value in device.initial(measured).items()}
        self.first_state: State = self.state

    def hold_for_warm_up(self) -> None:
        self.state = {name: value for device in self._devices for name, value in device.warm_up_state().items()}

    def with_warnings(self, details: dict[str, Any]) -> dict[str, Any]:
        """An emulator's closing details, with what the devices have to say of the steps so far."""
        warnings = [warning for device in self._devices for warning in device.run_warnings(self.state)]
        return details | {"warnings": [*details.get("warnings", ()), *warnings]} if warnings else details

    def step(self, request: Request, wetbulb_c: float, for_building: Mapping[str, float] | None = None) -> Row:
        """Returns the step's row of the time series. `for_building` are the emulator's own set points and actuators."""
        state, step = self.state, self.last
        step.wetbulb_c, step.last_building_kw = wetbulb_c, step.reading.building_kw
        told: dict[str, Any] = dict(for_building or {})
        amended = request
        for device in self._devices:
            amended = device.amend(state, amended, step)
        for device in self._devices:
            told.update(device.clip(state, amended, step))
        if _COMMAND_FIELDS.issuperset(told):
            step.command = Command(**told)
        else:
            actuators = {name: told.pop(name) for name in list(told) if name not in _COMMAND_FIELDS}
            step.command = Command(**told, actuators=actuators)
        step.reading = reading = self._emulate(step.command)
        step.grid_kw, self.state = reading.building_kw, dict(state)
        row = {"grid_kw": 0.0, "building_kw": reading.building_kw}
        for device in self._devices:
            if store := self._added_stores.get(device.name):
                after, columns = _advance_under_limit(store, state, request, step)
            else:
                after, columns = device.advance(state, request, step)
            self.state.update(after)
            row.update(columns)
            if device.phase == "after":
                step.grid_kw += columns[f"{device.name}_kw"]
        row.update(reading.extras, grid_kw=step.grid_kw, unmet_hours=reading.unmet_hours)
        return row


def _advance_under_limit(store: Store, state: State, request: Request, step: Step) -> tuple[State, Row]:
    """An added store follows a grid limit as the battery does, but only where the stores that act after it cannot.

    A controller that does not set the store, and so would never refill it, leaves it idle.
    """
    stores = step.plant.electric_stores
    asked_kw, held = request.get(store.control, 0.0), dict(request)
    if store.control in request:
        later_kw = sum(one.step_discharge_kw(state, step.hours) for one in stores[stores.index(store) + 1 :])
        held[store.control] = within_limits_kw(asked_kw, request, step.grid_kw, later_kw)
    after, columns = store.advance(state, held, step)
    return after, columns | {f"{store.name}_request_kw": asked_kw} | limit_columns(request)


@dataclass(frozen=True)
class Followed:
    """What the plant made of a plan."""

    columns: dict[str, Floats]
    first: State
    last: State


def follow(
    plant: Plant, emulate: Emulate, step_hours: float, wetbulb_c: Floats, requests: Mapping[str, Floats], start: State
) -> Followed:
    """Step through requests that are all known beforehand, one for each value of `wetbulb_c`.

    `start` has what the plan chose of the start state, such as an SOC.
    """
    stepper, names = Stepper(plant, emulate, step_hours), list(requests)
    stepper.first_state = stepper.state = {**stepper.state, **start}
    steps = np.column_stack([*requests.values(), wetbulb_c]).tolist()
    rows = [stepper.step(dict(zip(names, values, strict=False)), values[-1]) for values in steps]
    columns = {name: np.fromiter(map(itemgetter(name), rows), float, len(rows)) for name in rows[0]}
    return Followed(columns, stepper.first_state, stepper.state)
