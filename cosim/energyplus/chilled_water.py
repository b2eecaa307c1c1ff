"""A chilled-water loop of a user's model: its chillers, and the place for an ice tank."""

import json
import re
from dataclasses import dataclass
from typing import Any, Literal, Self

from cosim.devices.ice.device import IceTank
from cosim.energyplus.engine import Model
from cosim.energyplus.ice_plant import add_ice_plant
from cosim.energyplus.model import find, own_model
from cosim.errors import InputError, suggest

_ELECTRIC_CHILLERS = ("chiller:electric", "chiller:constantcop")
_PUMPS = ("pump:", "headeredpumps:")


@dataclass(frozen=True)
class ChilledWaterLoop:
    name: str
    chillers: dict[str, dict[str, Any]]
    inlet_branch: str
    tank_position: int
    """How many of the inlet branch's components lie upstream of the tank."""
    has_loop_pump: bool
    setpoint_node: str
    has_dead_band: bool

    @classmethod
    def named(cls, model: Model, name: str) -> Self:
        loops = {known.lower(): known for known in chilled_water_loops(model)}
        if name.lower() not in loops:
            raise InputError(
                f"no PlantLoop with an electric chiller is called '{name}'. {suggest(name, loops.values())}"
            )
        name = loops[name.lower()]
        loop = model["PlantLoop"][name]
        inlet_branch = _branches(model, loop, "plant")[0]
        kinds = [one["component_object_type"].lower() for one in find(model, "Branch", inlet_branch)["components"]]
        position = next((n for n, kind in enumerate(kinds) if not kind.startswith((*_PUMPS, "pipe:"))), len(kinds))
        return cls(
            name=name,
            chillers=chillers_of(model, loop),
            inlet_branch=inlet_branch,
            tank_position=position,
            has_loop_pump=any(kind.startswith(_PUMPS) for kind in kinds),
            setpoint_node=loop["loop_temperature_setpoint_node_name"],
            has_dead_band=loop.get("plant_loop_demand_calculation_scheme") == "DualSetpointDeadband",
        )

    def capacity_kw(self, sizing_report: str) -> float:
        """Of all its chillers. The engine's .eio file has those that it sized."""
        total_w = 0.0
        for name, fields in self.chillers.items():
            stated = fields.get("reference_capacity", fields.get("nominal_capacity", fields.get("rated_capacity")))
            pattern = rf"Chiller:[\w:]+, {re.escape(name)}, Design Size \w+ Capacity \[W\], *([\d.E+]+)"
            sizes_w = [stated] if isinstance(stated, int | float) else re.findall(pattern, sizing_report, re.IGNORECASE)
            if not sizes_w:
                raise InputError(f"EnergyPlus reports no capacity for the chiller '{name}'. State one in the model.")
            total_w += float(sizes_w[-1])
        return total_w / 1000

    @property
    def rated_cops(self) -> list[float]:
        cops = (fields.get("reference_cop", fields.get("nominal_cop")) for fields in self.chillers.values())
        return sorted({cop for cop in cops if cop})

    def takes_idle_ice(self, model: Model) -> bool:
        """Whether the ice plant is sure to fit. Names of nodes, curves, schedules and EMS variables could clash too."""
        return self.tank_position > 0 and not _ice_names(own_model("ice_plant.idf")) & _ice_names(model)

    def add_ice(self, model: Model, tank: IceTank) -> None:
        if not self.tank_position:
            raise InputError(
                f"the branch '{self.inlet_branch}' must start with a pump or a pipe, for the tank to follow."
            )
        for kind, objects in own_model("ice_plant.idf").items():
            ours = {name.lower() for name in objects if not name.startswith(kind)}
            if taken := [name for name in model.get(kind, {}) if name.lower() in ours]:
                raise InputError(f"the ice plant needs the name of the {kind} '{taken[0]}'. Rename that object.")
        add_ice_plant(model, tank, self.inlet_branch, self.tank_position)
        # The tank cools no further than the loop asks for, and the loop may reset that.
        model["EnergyManagementSystem:Sensor"]["IceWaterSetpoint"] = {
            "output_variable_or_output_meter_index_key_name": self.setpoint_node,
            "output_variable_or_output_meter_name": f"System Node Setpoint {'High ' * self.has_dead_band}Temperature",
        }


def chilled_water_loops(model: Model) -> list[str]:
    return [name for name, loop in model.get("PlantLoop", {}).items() if chillers_of(model, loop)]


def loop_components(model: Model, loop: dict[str, Any]) -> list[tuple[str, str]]:
    """The type, in lower case, and the name of all that is on either side."""
    return [
        (component["component_object_type"].lower(), component["component_name"])
        for branch in (*_branches(model, loop, "plant"), *_branches(model, loop, "demand"))
        for component in find(model, "Branch", branch).get("components", [])
    ]


def _ice_names(model: Model) -> set[str]:
    """Every name of an object, and every value, that starts as the ice plant's names do."""
    return set(re.findall(r'"(ice[^"]*)"', json.dumps(model).lower()))


def _branches(model: Model, loop: dict[str, Any], side: Literal["plant", "demand"]) -> list[str]:
    return [one["branch_name"] for one in find(model, "BranchList", loop[f"{side}_side_branch_list_name"])["branches"]]


def chillers_of(model: Model, loop: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Those whose evaporator is on the loop: a chiller may also sit on a heat-recovery loop."""
    chillers = {}
    for branch in _branches(model, loop, "plant"):
        for component in find(model, "Branch", branch).get("components", []):
            kind, name = component["component_object_type"], component["component_name"]
            if kind.lower().startswith(_ELECTRIC_CHILLERS):
                fields = find(model, kind, name)
                if fields["chilled_water_inlet_node_name"].lower() == component["component_inlet_node_name"].lower():
                    chillers[name] = fields
    return chillers
