"""Put the ice plant of idf/ice_plant.idf into a model's chilled-water loop."""

from cosim.devices.ice.device import IceTank
from cosim.energyplus.engine import Model
from cosim.energyplus.model import branch_component, find, merge, own_model

ICE_ACTUATORS = {
    "ice_charge_w": ("Schedule:Constant", "Schedule Value", "Ice Charge Request"),
    "ice_discharge_w": ("Schedule:Constant", "Schedule Value", "Ice Discharge Request"),
    "ice_limit_w": ("Schedule:Constant", "Schedule Value", "Ice Discharge Limit"),
    "assist_above_w": ("Schedule:Constant", "Schedule Value", "Ice Assist Above"),
    "chiller_least_w": ("Schedule:Constant", "Schedule Value", "Ice Load Left"),
}
ICE_VARIABLES = {
    "ice_charge_w": ("Ice Charge Rate", "EMS"),
    "ice_discharge_w": ("Ice Discharge Rate", "EMS"),
    "ice_chiller_electric_w": ("Chiller Electricity Rate", "Ice Chiller"),
}

_GLYCOL_J_PER_M3_K = 3.78e6
_GLYCOL_RISE_K = 3.0


def add_ice_plant(model: Model, tank: IceTank, branch_name: str, position: int = 1) -> None:
    """The tank follows the branch's first `position` components, which are pumps or pipes upstream of the chillers."""
    plant = own_model("ice_plant.idf")
    # The tank model enforces the rating. The margin keeps the engine clear of its own limit.
    capacity_w = max(tank.chiller_kw, 1.0) * 1000 * 1.05
    flow_m3_per_s = capacity_w / _GLYCOL_J_PER_M3_K / _GLYCOL_RISE_K
    plant["Chiller:Electric:EIR"]["Ice Chiller"] |= {
        "reference_capacity": capacity_w,
        "reference_cop": tank.chiller_cop,
        "reference_chilled_water_flow_rate": flow_m3_per_s,
        "reference_condenser_fluid_flow_rate": capacity_w / 8000,
    }
    plant["PlantLoop"]["Ice Loop"] |= {
        "maximum_loop_flow_rate": flow_m3_per_s,
        "plant_loop_volume": flow_m3_per_s / 100,
    }
    plant["Pump:VariableSpeed"]["Ice Pump"]["design_maximum_flow_rate"] = flow_m3_per_s

    components = find(model, "Branch", branch_name)["components"]
    last = components[position - 1]
    outlet_node = last["component_outlet_node_name"]
    last["component_outlet_node_name"] = "Ice Melt Inlet"
    upstream = find(model, last["component_object_type"], last["component_name"])
    upstream["fluid_outlet_node_name" if "fluid_outlet_node_name" in upstream else "outlet_node_name"] = (
        "Ice Melt Inlet"
    )
    components.insert(
        position, branch_component("PlantComponent:UserDefined", "Ice Melt", "Ice Melt Inlet", outlet_node)
    )
    plant["PlantComponent:UserDefined"]["Ice Melt"]["plant_connection_1_outlet_node_name"] = outlet_node
    merge(model, plant)
