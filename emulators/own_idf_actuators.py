"""What can keep a user's actuator from acting for just the step that it is set in."""

from collections.abc import Iterator, Mapping

from cosim.energyplus.engine import Model
from cosim.errors import InputError

from .own_idf_options import Actuator

_EMS_FIELDS = ("actuated_component_type", "actuated_component_control_type", "actuated_component_unique_name")
_NODE_SETPOINT = "system node setpoint"
# By the start of the control's name. The engine copies these over the model's own value, and does not copy that back.
_LASTING = ("surface property", "construction state", "view factor to ground")


def refuse_overruled(model: Model, actuators: Mapping[str, Actuator]) -> None:
    held = {
        tuple(str(fields.get(field)).lower() for field in _EMS_FIELDS): name
        for name, fields in model.get("EnergyManagementSystem:Actuator", {}).items()
    }
    for name, actuator in actuators.items():
        if rival := held.get(_lowered(actuator)):
            raise InputError(
                f"the model's own EMS actuator '{rival}' would overrule the actuator '{name}'. Remove one of them."
            )


def actuator_warnings(model: Model, actuators: Mapping[str, Actuator]) -> Iterator[str]:
    loop_nodes = {
        str(loop.get(field)).lower()
        for kind, field in (
            ("PlantLoop", "loop_temperature_setpoint_node_name"),
            ("CondenserLoop", "condenser_loop_temperature_setpoint_node_name"),
        )
        for loop in model.get(kind, {}).values()
    }
    for name, actuator in actuators.items():
        kind, control, key = _lowered(actuator)
        if kind.startswith("sizing:") or "autosized" in control:
            yield f"The actuator '{name}' has no effect: EnergyPlus reads it only while it sizes the equipment."
        elif kind == _NODE_SETPOINT and key in loop_nodes:
            yield (
                f"The actuator '{name}' does not move its loop: EnergyPlus gives the plant the set-point manager's "
                "value first. Give the node a SetpointManager:Scheduled, and actuate that schedule instead."
            )
        elif (kind, control) == ("weather data", "outdoor dew point"):
            yield (
                f"The actuator '{name}' does not change the air's humidity: EnergyPlus takes that from the relative "
                "humidity. Actuate Outdoor Relative Humidity instead."
            )
        elif control.startswith(_LASTING):
            yield (
                f"The actuator '{name}' does not return to the model's own value: EnergyPlus keeps the last one that "
                "was set. Set it at every step."
            )


def mixed_air_setpoints(model: Model, actuator: Actuator) -> list[tuple[str, str, str]]:
    """The set points of the coils upstream of a supply fan, which a manager derives from this actuator's."""
    kind, control, node = _lowered(actuator)
    if (kind, control) != (_NODE_SETPOINT, "temperature setpoint"):
        return []
    lists = {name.lower(): fields.get("nodes", []) for name, fields in model.get("NodeList", {}).items()}
    names = [
        manager["setpoint_node_or_nodelist_name"].lower()
        for manager in model.get("SetpointManager:MixedAir", {}).values()
        if manager["reference_setpoint_node_name"].lower() == node
    ]
    nodes = {one["node_name"].lower() for name in names for one in lists.get(name, [{"node_name": name}])}
    return [(kind, control, one) for one in sorted(nodes - {node})]


def _lowered(actuator: Actuator) -> tuple[str, str, str]:
    return actuator.type.lower(), actuator.control.lower(), actuator.key.lower()
