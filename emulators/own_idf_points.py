"""What the `idf` emulator exchanges with the engine, and how readings become columns."""

import re
from collections.abc import Collection, Mapping

from cosim.energyplus.chilled_water import ChilledWaterLoop
from cosim.energyplus.engine import Engine, Model, Points
from cosim.energyplus.facility import FACILITY_METERS, UNMET_VARIABLES
from cosim.energyplus.ice_plant import ICE_ACTUATORS, ICE_VARIABLES
from cosim.energyplus.loop_heat import LoopHeat

from .own_idf_actuators import mixed_air_setpoints, refuse_overruled
from .own_idf_options import OwnIdfOptions

VariableKinds = Mapping[str, str]
"""By sensor: "Zone,Average", "Zone,Sum", "HVAC,Average" or "HVAC,Sum", as in the engine's dictionary."""

_FACILITY_COPY = "Cosim Facility Electricity"


def own(name: str) -> str:
    """Keeps a user's name apart from ours."""
    return f"own {name}"


def prepare_points(model: Model, options: OwnIdfOptions) -> None:
    refuse_overruled(model, options.actuators)
    if any(_is_facility(sensor.meter) for sensor in options.sensors.values()):
        # The API has no handle for this one meter.
        model.setdefault("Meter:Custom", {})[_FACILITY_COPY] = {
            "resource_type": "Generic",
            "variable_details": [{"output_variable_or_meter_name": "Electricity:Facility"}],
        }


def list_every_key(model: Model, options: OwnIdfOptions) -> None:
    """The engine can only suggest a key for a variable that is reported under it."""
    model["Output:Variable"] = {
        name: {"key_value": "*", "variable_name": sensor.variable, "reporting_frequency": "RunPeriod"}
        for name, sensor in options.sensors.items()
        if sensor.variable
    }


def variable_kinds(options: OwnIdfOptions, dictionary: str) -> dict[str, str]:
    kinds = {name.lower(): kind for kind, name in re.findall(r"^(\w+,\w+),(.+?) \[", dictionary, re.MULTILINE)}
    return {name: kinds[sensor.variable.lower()] for name, sensor in options.sensors.items() if sensor.variable}


def points(
    model: Model,
    options: OwnIdfOptions,
    kinds: VariableKinds,
    loop: ChilledWaterLoop | None,
    heat: LoopHeat | None,
    has_ice: bool,
) -> Points:
    def variables(wanted: Collection[str | None]) -> dict[str, tuple[str, str]]:
        return {
            own(name): (sensor.variable, sensor.key)
            for name, sensor in options.sensors.items()
            if sensor.variable and sensor.key and kinds.get(name) in wanted
        }

    meters = FACILITY_METERS | {
        own(name): (_FACILITY_COPY if _is_facility(sensor.meter) else sensor.meter,)
        for name, sensor in options.sensors.items()
        if sensor.meter
    }
    if generates(model):
        meters["generation_w"] = ("ElectricityProduced:Facility",)
    plant = (ICE_VARIABLES if has_ice else {}) | (heat.variables if heat else {})
    if loop:
        plant["supply_c"] = ("System Node Temperature", loop.setpoint_node)
        for chiller in loop.chillers:
            plant[f"cooling_w {chiller}"] = ("Chiller Evaporator Cooling Rate", chiller)
            plant[f"electric_w {chiller}"] = ("Chiller Electricity Rate", chiller)
    actuators = {own(name): (one.type, one.control, one.key) for name, one in options.actuators.items()}
    return Points(
        actuators=actuators | (ICE_ACTUATORS if has_ice else {}),
        meters=meters,
        zone_variables=UNMET_VARIABLES | variables((None, "Zone,Average", "Zone,Sum")),
        system_variables=plant | variables(("HVAC,Average",)),
        system_totals=variables(("HVAC,Sum",)),
        held={own(name): mixed_air_setpoints(model, one) for name, one in options.actuators.items()},
    )


def sensor_columns(
    values: Mapping[str, float], options: OwnIdfOptions, kinds: VariableKinds, engine: Engine
) -> dict[str, float]:
    """As EnergyPlus would report them for the step: a mean, or the total of a meter or a summed variable."""
    step_s = engine.zone_step_hours * engine.zone_steps_per_step * 3600
    scales = {None: step_s, "Zone,Sum": engine.zone_steps_per_step}
    return {name: values[own(name)] * scales.get(kinds.get(name), 1) for name in options.sensors}


def generates(model: Model) -> bool:
    return "ElectricLoadCenter:Generators" in model


def _is_facility(meter: str | None) -> bool:
    return (meter or "").lower() == "electricity:facility"
