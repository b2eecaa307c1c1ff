"""The changes between releases that need arithmetic or new objects."""

import math

from cosim.energyplus.upgrade.draft import Draft, Record, as_number

_CYCLING_UNITS = "AirLoopHVAC:UnitarySystem AirLoopHVAC:UnitaryHeatPump:WaterToAir ZoneHVAC:WaterToAirHeatPump"
_ONE_SPEED_COILS = "Coil:*:WaterToAirHeatPump:EquationFit Coil:*:WaterToAirHeatPump:ParameterEstimation"
_ON_CYCLE_POWER = "fraction_of_on_cycle_power_use"


def keep_packaged_fans_cycling(model: Draft) -> None:
    """Up to 22.1 a Fan:ConstantVolume cycled in a packaged terminal unit that had no schedule for its fan's mode."""
    for unit in model.of("ZoneHVAC:PackagedTerminal*"):
        cycles = not unit.get("supply_air_fan_operating_mode_schedule_name")
        fan = model.find(unit.get("supply_air_fan_object_type"), unit.get("supply_air_fan_name"))
        if cycles and fan and fan.kind == "Fan:ConstantVolume":
            model.caution(fan, "From 22.2 a Fan:ConstantVolume cannot cycle, so a packaged unit's fan has another type")
            fan.kind = unit.fields["supply_air_fan_object_type"] = "Fan:OnOff"
            for field, old_default in (
                ("fan_total_efficiency", 0.7),
                ("motor_efficiency", 0.9),
                ("motor_in_airstream_fraction", 1),
            ):
                fan.fields[field] = fan.get(field, old_default)


def move_cycling_to_coils(model: Draft) -> None:
    """From 23.2 a heat pump's coils hold its cycling data, and its cycling loss is a curve."""
    units = {
        (str(unit.get(f"{duty}_coil_object_type")).lower(), str(unit.get(f"{duty}_coil_name")).lower()): unit
        for unit in model.of(_CYCLING_UNITS)
        for duty in ("heating", "cooling")
    }
    for coil in model.of("Coil:Cooling:WaterToAirHeatPump:* Coil:Cooling:DX:VariableSpeed"):
        if unit := units.get((coil.kind.lower(), coil.name.lower())):
            coil.fields["maximum_cycling_rate"], coil.fields["latent_capacity_time_constant"] = _cycling(unit)
            coil.fields["fan_delay_time"] = unit.number("heat_pump_fan_delay_time", 60)
    caution = f"From 23.2 a part-load curve gives the cycling loss, and {_ON_CYCLE_POWER} has no effect"
    for coil in model.of(_ONE_SPEED_COILS):
        cycles_per_hour, time_constant_s = _cycling(units.get((coil.kind.lower(), coil.name.lower()), coil))
        lag = 4 * time_constant_s * cycles_per_hour / 3600
        degradation = lag * (1 - math.exp(-1 / lag)) if lag > 0 else 0
        coil.fields["part_load_fraction_correlation_curve_name"] = _add_line(
            model, f"{coil.name} Part Load Fraction", slope=degradation, largest=1
        )
        model.caution(coil, caution)
    for template in model.of("HVACTemplate:Zone:WaterToAirHeatPump"):
        model.caution(template, caution)
    model.rename("HVACTemplate:Zone:WaterToAirHeatPump", {"heat_pump_time_constant": "latent_capacity_time_constant"})
    model.drop(f"HVACTemplate:Zone:WaterToAirHeatPump {_CYCLING_UNITS}", _ON_CYCLE_POWER)
    model.drop(_CYCLING_UNITS, "maximum_cycling_rate", "heat_pump_time_constant", "heat_pump_fan_delay_time")


def _cycling(unit: Record) -> tuple[float, float]:
    return unit.number("maximum_cycling_rate", 2.5), unit.number("heat_pump_time_constant", 60)


def keep_no_load_air_flow(model: Draft) -> None:
    """24.1 made it a choice, and the default, that an idle unit runs its fan slowly. Only variable-speed DX did so."""
    for unit in model.of("AirLoopHVAC:UnitarySystem ZoneHVAC:PackagedTerminal* ZoneHVAC:WaterToAirHeatPump"):
        slows = any(
            unit.says(f"{duty}_coil_object_type", f"Coil:{duty}:DX:VariableSpeed") for duty in ("heating", "cooling")
        )
        unit.fields["no_load_supply_air_flow_rate_control_set_to_low_speed"] = "Yes" if slows else "No"


def curve_heat_recovery(model: Draft) -> None:
    """From 24.1 a curve stands for the straight line through the effectiveness at 75 % and 100 % of the air flow."""
    for exchanger in model.of("HeatExchanger:AirToAir:SensibleAndLatent"):
        for heat in ("sensible", "latent"):
            for duty in ("heating", "cooling"):
                part_field, full_field = (f"{heat}_effectiveness_at_{share}_{duty}_air_flow" for share in (75, 100))
                part, full = exchanger.number(part_field, 0), exchanger.number(full_field, 0)
                exchanger.fields.pop(part_field, None)
                if part == full:
                    continue
                if full == 0:
                    raise exchanger.refusal(
                        part_field,
                        "it cannot be carried over, because from 24.1 it is a multiple of the effectiveness at "
                        f"full flow, which is 0. Give {full_field} a value, or set both to 0.",
                    )
                exchanger.fields[f"{heat}_effectiveness_of_{duty}_air_flow_curve_name"] = _add_line(
                    model, f"{exchanger.name} {heat} {duty}", slope=(1 - part / full) / 0.25, largest=10
                )


def _add_line(model: Draft, name: str, slope: float, largest: float) -> str:
    """A straight line through (1, 1), whose input and output both stay between 0 and `largest`."""
    return model.add(
        "Curve:Linear",
        name,
        coefficient1_constant=1 - slope,
        coefficient2_x=slope,
        minimum_value_of_x=0,
        maximum_value_of_x=largest,
        minimum_curve_output=0,
        maximum_curve_output=largest,
    )


def replace_vrf_fans(model: Draft) -> None:
    """From 24.2 a VRF terminal takes a Fan:SystemModel in place of a Fan:VariableVolume."""
    for terminal in model.of("ZoneHVAC:TerminalUnit:VariableRefrigerantFlow"):
        if terminal.says("supply_air_fan_object_type", "Fan:VariableVolume"):
            terminal.fields["supply_air_fan_object_type"] = "Fan:SystemModel"
            if fan := model.find("Fan:VariableVolume", terminal.get("supply_air_fan_object_name")):
                _make_system_fan(model, fan)


def _make_system_fan(model: Draft, fan: Record) -> None:
    terms = ("coefficient1_constant", "coefficient2_x", "coefficient3_x_2", "coefficient4_x_3", "coefficient5_x_4")
    curve = model.add(
        "Curve:Quartic",
        f"{fan.name} Power",
        **{term: fan.number(f"fan_power_coefficient_{place}", 0) for place, term in enumerate(terms, 1)},
        minimum_value_of_x=0,
        maximum_value_of_x=1,
        minimum_curve_output=0,
    )
    least_fraction = _least_flow_fraction(fan)
    model.caution(fan, "From 24.2 a VRF terminal cannot have a Fan:VariableVolume, so its fan has another type")
    fan.kind = "Fan:SystemModel"
    renamed = {
        "maximum_flow_rate": "design_maximum_air_flow_rate",
        "pressure_rise": "design_pressure_rise",
        "motor_in_airstream_fraction": "motor_in_air_stream_fraction",
    }
    fan.fields = {renamed.get(name, name): value for name, value in fan.fields.items() if "fan_power_" not in name} | {
        "speed_control_method": "Continuous",
        "electric_power_minimum_flow_rate_fraction": least_fraction,
        "design_electric_power_consumption": "Autosize",
        "design_power_sizing_method": "TotalEfficiencyAndPressure",
        "electric_power_function_of_flow_fraction_curve_name": curve,
    }


def _least_flow_fraction(fan: Record) -> float:
    if not fan.says("fan_power_minimum_flow_rate_input_method", "FixedFlowRate"):
        return fan.number("fan_power_minimum_flow_fraction", 0.25)
    least_m3_per_s = fan.number("fan_power_minimum_air_flow_rate", 0)
    most_m3_per_s = as_number(fan.get("maximum_flow_rate"))
    if least_m3_per_s and not most_m3_per_s:
        raise fan.refusal(
            "fan_power_minimum_air_flow_rate",
            "it cannot be carried over, because from 24.2 a VRF terminal's fan needs it as a fraction of "
            "maximum_flow_rate, which is autosized. State that flow, or use the input method Fraction.",
        )
    return least_m3_per_s / most_m3_per_s if most_m3_per_s else 0


def name_setpoint_managers_apart(model: Draft) -> None:
    """From 24.2 two of them cannot share a name even if their types differ. Nothing refers to one by name."""
    kinds_by_name: dict[str, str] = {}
    for manager in model.of("SetpointManager:*"):
        if kinds_by_name.setdefault(manager.name.lower(), manager.kind) != manager.kind:
            manager.fields["name"] = model.unused_name(manager.name)
