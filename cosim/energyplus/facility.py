"""The whole building's electricity and comfort, as EnergyPlus reports them."""

import re
from collections.abc import Mapping
from typing import Any

from cosim.energyplus.engine import Engine, Model
from cosim.energyplus.unattended import facility_joules

# The API has no handle for Electricity:Facility. The net meter equals it, less any generation on site.
FACILITY_METERS = {"facility_w": ("ElectricityNet:Facility",)}
UNMET_VARIABLES = {
    "too_warm_hours": ("Facility Cooling Setpoint Not Met While Occupied Time", "Facility"),
    "too_cold_hours": ("Facility Heating Setpoint Not Met While Occupied Time", "Facility"),
}


def meter_facility(model: Model) -> None:
    """Have the engine write its own daily totals, as a check on ours."""
    model["Output:Meter:MeterFileOnly"] = {
        "Facility": {"key_name": "Electricity:Facility", "reporting_frequency": "Daily"}
    }


def unmet_hours(values: Mapping[str, float], engine: Engine) -> float:
    """Time in the step with an occupied zone too warm or too cold. The readings are means of zone steps."""
    return min(values["too_warm_hours"] + values["too_cold_hours"], engine.zone_step_hours) * engine.zone_steps_per_step


def closing_details(engine: Engine, steps: int) -> dict[str, Any]:
    """There are none before the last of its `steps`, since the engine would first run the rest."""
    if engine.steps_done < steps:
        return {}
    engine.finish()
    return {
        "engine_daily_kwh": (facility_joules(engine.output("eplusout.mtr")) / 3.6e6).tolist(),
        "engine_messages": [re.sub(r"\s*\*\* +\S+ +\*\*\s*", " ", text).strip() for text in engine.severe_messages()],
    }
