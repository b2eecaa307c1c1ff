"""What an outside controller can set, by name and with bounds."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.devices.campus.device import VENT
from cosim.plant.plant import Plant
from cosim.protocols import Action, Survey

Bounds = dict[str, tuple[float, float]]

_FIELDS = ("battery_kw", "ice_kw", "grid_limit_kw", "heating_setpoint_c", "cooling_setpoint_c")
_HIGHEST_LIMIT_KW = 100_000.0


def plant_controls(plant: Plant) -> Bounds:
    bounds: Bounds = {}
    if plant.battery:
        bounds["battery_kw"] = -plant.battery.power_kw, plant.battery.power_kw
    if ice := plant.ice:
        fastest_per_hour = max(ice.discharge_rate_per_hour(float(soc)) for soc in np.linspace(0, 1, 101))
        bounds["ice_kw"] = -fastest_per_hour * ice.capacity_kwh, ice.chiller_kw
    if plant.campus:
        units = plant.campus.converters
        bounds |= {name: (0.0, unit.most_kw) for name, unit in units.items()}
        bounds[VENT] = 0.0, sum(unit.most_kw for unit in units.values() if unit.burns_gas)
    return bounds


def all_controls(plant: Plant, survey: Survey) -> Bounds:
    others = {
        "grid_limit_kw": (0.0, _HIGHEST_LIMIT_KW) if plant.battery else None,
        "heating_setpoint_c": survey.setpoint_range_c,
        "cooling_setpoint_c": survey.cooling_range_c,
    }
    bounds = plant_controls(plant) | {name: span for name, span in others.items() if span}
    return bounds | {name: (-math.inf, math.inf) for name in survey.actuators if name not in bounds}


def action_of(values: Mapping[str, float]) -> Action:
    fields: dict[str, Any] = {name: value for name, value in values.items() if name in _FIELDS}
    return Action(**fields, actuators={name: value for name, value in values.items() if name not in _FIELDS})
