"""Turn the DOE large office, built for Denver, into one that sizes itself for any site."""

import calendar

from cosim.devices.chiller.device import CONDENSER_RANGE_C, Biquadratic, Chiller
from cosim.devices.ice.device import CHILLED_WATER_C
from cosim.energyplus.design_days import design_days
from cosim.energyplus.engine import Model
from cosim.energyplus.model import (
    branch_component,
    only,
    remove,
    remove_branch,
    set_site,
    strip_outputs,
    wheel_model,
)
from cosim.inputs.weather import Weather

PROTOTYPE = "ASHRAE901_OfficeLarge_STD2019_Denver.idf"
CHILLER = "CoolSys1 Chiller1"
TANK_BRANCH = "CoolSys1 Supply Inlet Branch"
FLOOR_AREA_M2 = 46_320.0
USUAL_SETPOINTS_C = (21.0, 24.0)
# The zones that people work in, with their floor areas. The middle floor stands for ten.
ROOMS_M2 = {"Basement": 2_780.0, "Core_bottom": 2_496.0, "Core_mid": 24_960.0, "Core_top": 2_496.0} | {
    f"Perimeter_{floor}_ZN_{side}": area_m2 * count
    for floor, count in (("bot", 1), ("mid", 10), ("top", 1))
    for side, area_m2 in enumerate((313.4, 202.0, 313.4, 202.0), 1)
}

_CHILLER_TYPE = "Chiller:Electric:EIR"
_CONDENSER_J_PER_M3 = 4.16e6 * 5.556
_STAGING_EMS = {
    "Program": ("ChangTowerFlow", "PlantPump_EMS_Program"),
    "ProgramCallingManager": ("ChangeTowerFlow_Manager", "PlantPump_EMS_Program Manager"),
    "Actuator": ("Chiller1PumpFlow", "Chiller2PumpFlow", "Chiller2PumpStatus", "Chiller2Status", "TowerCurveOutput"),
    "InternalVariable": ("Chiller2PumpDesignFlow",),
    "Sensor": ("Chiller1_Status", "Chiller2_Status", "ChillerPlantDemandLoad", "SensedCurveInput", "SensedCurveValue"),
}


def office_model(weather: Weather, chiller: Chiller) -> Model:
    """A chiller without a capacity is autosized."""
    model = wheel_model(PROTOTYPE)
    strip_outputs(model)
    _move_to_site(model, weather)
    _keep_one_chiller_and_tower(model)
    _move_pump_upstream(model)
    _set_chiller(model, chiller)
    # On Sundays a few people are in and the fans only cycle. Sunny rooms overheat in every pause, and
    # the prototype pauses after each half hour. A run and a pause now take three hours.
    for manager in model["AvailabilityManager:NightCycle"].values():
        manager["cycling_run_time"] = 165 * 60
    # With fewer iterations a chiller near its capacity shows a load that is not there.
    only(model, "ConvergenceLimits").update(minimum_plant_iterations=6, maximum_plant_iterations=12)
    return model


def _move_to_site(model: Model, weather: Weather) -> None:
    set_site(model, weather)
    model["SizingPeriod:DesignDay"], _ = design_days(weather)
    monthly_c = weather.hourly.groupby("month")["drybulb_c"].mean()
    only(model, "Site:WaterMainsTemperature").update(
        annual_average_outdoor_air_temperature=max(float(monthly_c.mean()), 0.1),
        maximum_difference_in_monthly_average_outdoor_air_temperatures=float(monthly_c.max() - monthly_c.min()),
    )
    for month, ground_c in zip(calendar.month_name[1:], weather.ground_c or monthly_c, strict=True):
        only(model, "Site:GroundTemperature:FCfactorMethod")[f"{month.lower()}_ground_temperature"] = ground_c
    for boiler in model["Boiler:HotWater"].values():
        boiler["nominal_capacity"] = "Autosize"
    # In dry, thin air the engine finds no size for the prototype's cross-flow coils and dew point.
    for coil in model["Coil:Cooling:Water"].values():
        coil["heat_exchanger_configuration"] = "CounterFlow"
    thinness = 101325 / float(weather.hourly["pressure_pa"].median())
    for system in model["Sizing:System"].values():
        system["central_cooling_design_supply_air_humidity_ratio"] *= thinness


def _keep_one_chiller_and_tower(model: Model) -> None:
    """The prototype stages two of each at fixed loads, which goes wrong at any other size."""
    for kind, names in _STAGING_EMS.items():
        remove(model, f"EnergyManagementSystem:{kind}", *names)
    for branch in (
        "CoolSys1 Supply Equipment Branch 2",
        "TowerWaterSys Demand Load Branch 2",
        "TowerWaterSys Supply Equipment Branch 2",
    ):
        remove_branch(model, branch)
    remove(model, "Pump:ConstantSpeed", "CoolSys1 Chiller2 Pump")
    remove(model, "CoolingTower:VariableSpeed", "TowerWaterSys CoolTower 2")
    remove(model, "PlantEquipmentList", "CoolSys1 Equipment List 2")
    remove(model, "CondenserEquipmentList", "TowerWaterSys Equipment List 2")
    for scheme in model["PlantEquipmentOperation:CoolingLoad"].values():
        for key in [key for key in scheme if "range_2" in key]:
            del scheme[key]
        scheme["load_range_1_upper_limit"] = 1e14


def _move_pump_upstream(model: Model) -> None:
    """Water must flow through the tank when the chiller is off."""
    name = "CoolSys1 Chiller1 Pump"
    pipe = model["Pipe:Adiabatic"].pop("CoolSys1 Supply Inlet Pipe")
    nodes = {key: pipe[key] for key in ("inlet_node_name", "outlet_node_name")}
    model["Pump:ConstantSpeed"][name] |= nodes
    model["Branch"][TANK_BRANCH]["components"] = [branch_component("Pump:ConstantSpeed", name, *nodes.values())]
    del model["Branch"]["CoolSys1 Supply Equipment Branch 1"]["components"][0]


def _temperature_curve(coefficients: Biquadratic) -> dict[str, float]:
    terms = ("1_constant", "2_x", "3_x_2", "4_y", "5_y_2", "6_x_y")
    return {f"coefficient{term}": value for term, value in zip(terms, coefficients, strict=True)} | {
        "minimum_value_of_x": 4.0,
        "maximum_value_of_x": 15.0,
        "minimum_value_of_y": CONDENSER_RANGE_C[0],
        "maximum_value_of_y": CONDENSER_RANGE_C[1],
    }


def _set_chiller(model: Model, chiller: Chiller) -> None:
    """Give EnergyPlus the curves of the Python chiller, so that there is one chiller model."""
    old = model.pop("Chiller:Electric:ReformulatedEIR")[CHILLER]
    for branch in model["Branch"].values():
        for component in branch["components"]:
            if component["component_name"] == CHILLER:
                component["component_object_type"] = _CHILLER_TYPE
    model["PlantEquipmentList"]["CoolSys1 Equipment List 1"]["equipment"][0]["equipment_object_type"] = _CHILLER_TYPE
    model["Curve:Biquadratic"] |= {
        "Base Capacity": _temperature_curve(chiller.capacity_curve),
        "Base Temperature": _temperature_curve(chiller.temperature_curve),
    }
    terms = ("coefficient1_constant", "coefficient2_x", "coefficient3_x_2")
    model["Curve:Quadratic"]["Base Part Load"] = dict(zip(terms, chiller.part_load_curve, strict=True)) | {
        "minimum_value_of_x": 0.0,
        "maximum_value_of_x": 1.0,
    }
    fields = {key: value for key, value in old.items() if key.endswith("_node_name")} | {
        "reference_capacity": "Autosize",
        "reference_cop": chiller.cop,
        "reference_leaving_chilled_water_temperature": CHILLED_WATER_C,
        "reference_chilled_water_flow_rate": "Autosize",
        "reference_condenser_fluid_flow_rate": "Autosize",
        "cooling_capacity_function_of_temperature_curve_name": "Base Capacity",
        "electric_input_to_cooling_output_ratio_function_of_temperature_curve_name": "Base Temperature",
        "electric_input_to_cooling_output_ratio_function_of_part_load_ratio_curve_name": "Base Part Load",
        "minimum_part_load_ratio": chiller.min_part_load,
        "minimum_unloading_ratio": chiller.min_part_load,
        "condenser_type": "WaterCooled",
        "chiller_flow_mode": "ConstantFlow",
    }
    model[_CHILLER_TYPE] = {CHILLER: fields}
    tower = only(model, "CoolingTower:VariableSpeed")
    tower.update(design_water_flow_rate="Autosize", design_fan_power="Autosize")
    if chiller.capacity_kw is None:
        return
    capacity_w = chiller.capacity_kw * 1000
    flow_m3_per_s = capacity_w * (1 + 1 / chiller.cop) / _CONDENSER_J_PER_M3
    fields.update(reference_capacity=capacity_w, reference_condenser_fluid_flow_rate=flow_m3_per_s)
    fan_w = max(chiller.tower_fan_kw_per_kw * capacity_w, 1.0)
    tower.update(design_water_flow_rate=flow_m3_per_s, design_fan_power=fan_w, design_air_flow_rate=capacity_w / 30000)
    pump_w = max(chiller.pump_kw_per_kw * capacity_w, 1.0)
    only(model, "HeaderedPumps:VariableSpeed").update(
        total_design_flow_rate=flow_m3_per_s,
        design_power_consumption=pump_w,
        design_pump_head=0.7 * pump_w / flow_m3_per_s,
    )
    only(model, "CondenserLoop")["maximum_loop_flow_rate"] = flow_m3_per_s
