"""Between the named fields of `Action` and `Observation` and the plain names by which devices work.

The battery and the ice have fields of their own. Every other device uses `actuators` and `measurements`.
"""

from collections.abc import Mapping
from typing import Any

from cosim.devices.device import State
from cosim.plant.plant import Plant
from cosim.protocols import Action, Observation

ACTION_NUMBERS = (
    "battery_kw",
    "ice_kw",
    "grid_limit_kw",
    "export_limit_kw",
    "heating_setpoint_c",
    "cooling_setpoint_c",
)
_OBSERVED = ("battery_soc", "ice_soc")


def request_of(action: Action) -> dict[str, float]:
    """Every value that the action sets, by name."""
    named = {name: value for name in ACTION_NUMBERS if (value := getattr(action, name)) is not None}
    return named | dict(action.actuators)


def action_of(request: Mapping[str, float]) -> Action:
    named: dict[str, Any] = {name: value for name, value in request.items() if name in ACTION_NUMBERS}
    return Action(**named, actuators={name: value for name, value in request.items() if name not in named})


def observed(plant: Plant, state: State, measured: Mapping[str, float]) -> dict[str, Any]:
    """The fields of an `Observation` that come from the devices."""
    added = {name: state[name] for device in plant.added for name in device.initial(measured)}
    return {name: state.get(name, 0.0) for name in _OBSERVED} | {
        "measurements": {**measured, **added} if added else measured,
        "state": dict(state),
        "battery_health": state.get("battery_health", 1.0),
    }


def state_of(observation: Observation) -> State:
    return {**observation.state, **{name: getattr(observation, name) for name in _OBSERVED}}
