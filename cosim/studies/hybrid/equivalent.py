"""A mix as a battery, an ice tank and a chiller of the plant models, and the LP on that plant."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
from scipy import sparse

from cosim.arrays import Floats
from cosim.devices.battery.device import Battery
from cosim.devices.chiller.device import Chiller
from cosim.devices.ice.device import IceTank
from cosim.devices.window import Window
from cosim.optimize.solver import Solver
from cosim.plant.plant import Plant
from cosim.studies.hybrid.site import Site, Stores


def equivalent_plant(stores: Stores, peak_thermal_kw: float) -> Plant:
    """The chiller has one COP, the tank no falling effectiveness, and all losses lie on the charge."""
    settings, cop = stores.settings, stores.settings.cop_base
    flat = (1.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    return Plant(
        battery=Battery(
            energy_kwh=stores.battery_kwh[0],
            power_kw=stores.battery_kw[0],
            charge_efficiency=settings.battery_efficiency,
            discharge_efficiency=1.0,
        ),
        ice=IceTank(
            capacity_kwh=stores.thermal_kwh[0] * cop,
            chiller_kw=stores.thermal_kw[0] * stores.efficiency * cop,
            chiller_cop=settings.thermal_efficiency * cop,
            rated_hours=0.5 / settings.thermal_c_rate,
            charge_effectiveness=(1.0, 0.0, 0.0),
            discharge_effectiveness=(0.5, 0.0, 0.0),
            standing_loss_per_day=0.0,  # `thermal_retention` has it
        ),
        chiller=Chiller(
            capacity_kw=max(peak_thermal_kw * cop, 1.0),
            cop=cop,
            capacity_curve=flat,
            temperature_curve=flat,
            part_load_curve=(0.0, 1.0, 0.0),
            pump_kw_per_kw=0.0,
            tower_fan_kw_per_kw=0.0,
        ),
    )


def lp_levels_kw(site: Site, stores: Stores, start_kwh: Floats) -> Floats:
    """Each month's lowest peak by linear programming, from the same start and under the same 24-hour rule.

    Unlike the search, it may pass energy from one store to the other, and ignores what losses cost.
    """
    plant, cop, hours = equivalent_plant(stores, float(site.thermal_kw.max())), stores.settings.cop_base, site.hours
    assert plant.battery and plant.ice
    levels_kw = np.zeros(len(site.months))
    for month, span in enumerate(site.months):
        counts = site.counts[span]
        if not counts.any():
            continue
        start, peak_kw, sizes = cp.Variable(2), cp.Variable(), plant.sizes()
        window = Window.over(site.rates[span], "sizing", plant, cooling_kw=site.thermal_kw[span] * cop)
        battery, ice = (
            store.block(replace(store.terms({}, window), start_kwh=window.is_first * kwh), sizes)
            for store, kwh in ((plant.battery, start[0]), (plant.ice, start[1] * cop))
        )
        stores_kw = battery.flows_kw["electric"] + ice.flows_kw["electric"] + ice.flows_kw["cooling"] / cop
        grid_kw = site.load_kw[span] + stores_kw
        gained_kwh = cp.Variable(len(counts))
        since = sparse.eye_array(len(counts)) - sparse.eye_array(len(counts), k=-1)
        gain_kw = battery.charge_kw * plant.battery.charge_efficiency + ice.charge_kw / cop
        stored_kwh, day = battery.stored_kwh + ice.stored_kwh / cop, site.per_day
        constraints = [
            *battery.constraints,
            *ice.constraints,
            grid_kw[np.flatnonzero(counts)] <= peak_kw,
            peak_kw >= 0,
            start >= 0,
            start <= start_kwh[:2, month],
            cp.sum(start) <= start_kwh[2, month],
            since @ gained_kwh == gain_kw * hours,
        ]
        if len(counts) > day:
            constraints.append(stored_kwh[day:] <= gained_kwh[day:] - gained_kwh[:-day])
        levels_kw[month] = Solver(cp.Problem(cp.Minimize(peak_kw), constraints)).solve().objective
    return levels_kw
