"""What each release changed, by field name.

Fields that were only added or moved need no rule, because a model is read by the layout of its own release and
written by that of the engine. The facts come from EnergyPlus's schemas and from the rules of its Transition programs.
"""

from collections.abc import Callable, Mapping

from cosim.energyplus.upgrade import equipment
from cosim.energyplus.upgrade.draft import Draft
from cosim.energyplus.upgrade.layouts import Release

IDLE_FIELDS = {
    "FuelFactors": ("units_of_measure", "energy_per_unit_factor"),
    "EnvironmentalImpactFactors": ("district_heating_efficiency", "steam_conversion_efficiency"),
    "ComfortViewFactorAngles": ("zone_name",),
    "AirLoopHVAC:UnitaryHeatPump:AirToAir:MultiSpeed": (
        "minimum_outdoor_dry_bulb_temperature_for_compressor_operation",
    ),
}
"""Fields that are gone and had no effect on a run. Some of EnergyPlus's own epJSON files still have them."""


def _to_22_2(model: Draft) -> None:
    model.rename(
        "ZoneInfiltration:* ZoneVentilation:* ZoneMixing ZoneCrossMixing",
        {
            "zone_or_zonelist_name": "zone_or_zonelist_or_space_or_spacelist_name",
            "zone_name": "zone_or_space_name",
            "flow_per_": "flow_rate_per_",
            "zone_floor_area": "floor_area",
            "imum_zone_temperature": "imum_receiving_temperature",
            "source_zone_temperature": "source_temperature",
        },
    )
    model.rename(
        "Coil:*:DX:SingleSpeed Coil:*:DX:MultiSpeed Coil:Cooling:DX:CurveFit:Speed",
        {r"^(.*rated_(evaporator|supply|supply_air)_fan_power_per_volume)": r"2017_\1"},
    )
    equipment.keep_packaged_fans_cycling(model)
    for coil in model.of("Coil:*:WaterToAirHeatPump:EquationFit"):
        model.caution(coil, "Rated temperatures are new in 22.2, and those of a water loop in ISO 13256-1 are assumed")


def _to_23_1(model: Draft) -> None:
    """It only added fields."""


def _to_23_2(model: Draft) -> None:
    model.rename("Site:GroundTemperature:Undisturbed:Xing", {"tempeature": "temperature"})
    model.rename("Construction:ComplexFenestrationState", {"absoptance": "absorptance"})
    model.rename("SurfaceProperty:LocalEnvironment", {"external_shading_fraction": "sunlit_fraction"})
    model.rename(
        "Boiler:HotWater Coil:Heating:Fuel Coil:Heating:Gas:MultiStage Coil:Heating:Desuperheater",
        {"(parasitic_electric_load)": r"on_cycle_\1", "(parasitic_(fuel|gas)_load)": r"off_cycle_\1"},
    )
    model.fill("HeatPump:PlantLoop:EIR:*", reference_coefficient_of_performance=7.5)  # the default fell to 3
    equipment.move_cycling_to_coils(model)

    for plant in model.of("DistrictHeating"):
        plant.kind = "DistrictHeating:Water"
    model.reword(
        "Branch *EquipmentList PlantEquipmentOperation:* EnergyManagementSystem:Actuator",
        r".*object_type|actuated_component_type",
        {"^(Plant Component )?DistrictHeating$": r"\1DistrictHeating:Water"},
    )
    model.reword(
        "OtherEquipment Exterior:FuelEquipment ZoneHVAC:HybridUnitaryHVAC WaterHeater:* Meter:* LifeCycleCost:Use* "
        "*OutputVariable",
        r".*fuel(_use)?_type|resource(_type)?",
        {"^DistrictHeating$": "DistrictHeatingWater", "^Steam$": "DistrictHeatingSteam"},
    )
    model.rename(
        "EnvironmentalImpactFactors",
        {"district_heating_": "district_heating_water_", "steam_conversion": "district_heating_steam_conversion"},
    )
    _rename_outputs(
        model,
        {
            r"\bDistrictHeating\b": "DistrictHeatingWater",
            r"(^|:)Steam(?=:|$)": r"\1DistrictHeatingSteam",
            r"^(Water Heater (?:(?:On|Off) Cycle Parasitic )?|Other Equipment )Steam ": r"\1DistrictHeatingSteam ",
            r"^District (Cooling|Heating) (?:Chilled Water |Hot Water )?(?=Energy|Rate|Inlet|Outlet|Mass)": (
                r"District \1 Water "
            ),
        },
    )


def _to_24_1(model: Draft) -> None:
    model.rename(
        "Lights ElectricEquipment* GasEquipment HotWaterEquipment SteamEquipment OtherEquipment",
        {"zone_floor_area": "floor_area"},
    )
    model.reword("People", "mean_radiant_temperature_calculation_type", {"^ZoneAveraged$": "EnclosureAveraged"})
    equipment.keep_no_load_air_flow(model)
    equipment.curve_heat_recovery(model)


def _to_24_2(model: Draft) -> None:
    model.rename("IndoorLivingWall", {"_$": ""})
    model.rename("Output:IlluminanceMap ZoneCoolTower:Shower", {"zone_name": "zone_or_space_name"})
    model.rename(
        "ZoneRefrigerationDoorMixing ZoneThermalChimney",
        {r"^zone_(\d+)_name": r"zone_or_space_name_\1", "through_zone": "through_inlet"},
    )
    model.regroup("MaterialProperty:PhaseChange", "values", temperature="temperature_{}", enthalpy="enthalpy_{}")
    model.regroup(
        "MaterialProperty:VariableThermalConductivity",
        "values",
        temperature="temperature_{}",
        thermal_conductivity="thermal_conductivity_{}",
    )
    equipment.replace_vrf_fans(model)
    for system in model.of("AirConditioner:VariableRefrigerantFlow:FluidTemperatureControl*"):
        model.caution(system, "Later releases corrected how this VRF model cycles, so it may use much less electricity")
    equipment.name_setpoint_managers_apart(model)
    _rename_outputs(
        model,
        {
            r"^Zone (?=((Ex|In)terior )?Windows Total Transmitted)": "Enclosure ",
            r"^Indoor Living Wall Energy (?=Required)": "Indoor Living Wall Energy Rate ",
        },
    )


def _to_25_1(model: Draft) -> None:
    _rename_outputs(
        model,
        {
            r"^(Infiltration|Zone Infiltration|Zone Ventilation) (?=Air Change Rate)": r"\1 Current Density ",
            r"(?<=Hybrid Unitary HVAC Dehumidification)Load": " Load",
            r"(?<=Humidistat Setpoint Heat )Tansfer": "Transfer",
        },
    )


def _to_25_2(model: Draft) -> None:
    model.rename("Coil:Cooling:DX:VariableSpeed", {"unit_condenser_(air_)?flow": "unit_rated_condenser_air_flow"})
    model.rename("Coil:Heating:DX:VariableSpeed", {r"(\d)_(heating_capacity_function_of_air)": r"\1_total_\2"})
    model.rename("Coil:Heating:WaterToAirHeatPump:VariableSpeedEquationFit", {"air_flow$": "air_flow_rate"})
    model.rename("Coil:WaterHeating:AirToWaterHeatPump:VariableSpeed", {r"^(rated_.*)_at_(speed_\d+)$": r"\2_\1"})
    model.rename("Output:Table:ReportPeriod", {"_$": ""})
    model.regroup("ComfortViewFactorAngles", "angles", surface_name="surface_{}_name", angle_factor="angle_factor_{}")
    model.fill("ThermalStorage:ChilledWater:Stratified", nominal_cooling_capacity=0)  # the default became autosize
    for tank in model.of("ThermalStorage:ChilledWater:Stratified"):
        if tank.number("deadband_temperature_difference", 1) == 0:
            del tank.fields["deadband_temperature_difference"]  # the default is the least that is allowed
    _rename_outputs(
        model,
        {
            r"(?<=^Zone Opaque Surface Inside Faces )Total ": "",
            r"(?<=^Chilled Water Thermal Storage )(?=Final|Use Side|Source Side|Temperature Node)": "Tank ",
        },
    )


def _rename_outputs(model: Draft, changes: Mapping[str, str]) -> None:
    """Wherever a model reads a variable or meter. Reports are left alone, since a run drops them."""
    model.reword(
        "EnergyManagementSystem:Sensor Meter:* UtilityCost:Tariff DemandManagerAssignmentList ElectricLoadCenter:*",
        r"(.*_)?meter_name",
        changes,
        spared=[own.name for own in model.of("Meter:* EnergyManagementSystem:*OutputVariable")],
    )


OLDEST = Release(22, 1)
STEPS: dict[Release, Callable[[Draft], None]] = {
    Release(22, 2): _to_22_2,
    Release(23, 1): _to_23_1,
    Release(23, 2): _to_23_2,
    Release(24, 1): _to_24_1,
    Release(24, 2): _to_24_2,
    Release(25, 1): _to_25_1,
    Release(25, 2): _to_25_2,
}
RELEASES = (OLDEST, *STEPS)
CURRENT = RELEASES[-1]
