"""How low storage could have held the load on recent days: the guide to this month's peak."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from cosim.arrays import Floats
from cosim.devices.store import Store
from cosim.protocols import History, Setup

RECENT_DAYS = 14


def lowest_level_kw(days_kw: Floats, stores: Sequence[tuple[float, Floats | float]], hours: float) -> Floats:
    """For each day (a row), the lowest level above which stores of these energies and powers cover the load."""
    low, high = np.zeros(len(days_kw)), np.maximum(days_kw.max(axis=1), 0)
    for _ in range(20):
        middle, enough = (low + high) / 2, np.ones(len(days_kw), bool)
        # Whichever stores run at full power, the others must hold the rest.
        for flat_out in product((False, True), repeat=len(stores)):
            power_kw = sum(store[1] for store, is_flat_out in zip(stores, flat_out, strict=True) if is_flat_out)
            energy_kwh = sum(store[0] for store, is_flat_out in zip(stores, flat_out, strict=True) if not is_flat_out)
            enough &= np.maximum(days_kw - power_kw - middle[:, None], 0).sum(axis=1) * hours <= energy_kwh
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.asarray(high)


def recent_days(values: Floats, steps_per_day: int) -> Floats:
    """The latest whole days, one to a row."""
    days = len(values) // steps_per_day
    return values[max(days - RECENT_DAYS, 0) * steps_per_day : days * steps_per_day].reshape(-1, steps_per_day)


def shaved_peaks_kw(setup: Setup, history: History, with_added: bool = False) -> dict[str, Floats]:
    """For each demand charge and recent day, the peak that full stores would have left: battery and ice, or all."""
    plant, per_day = setup.plant, setup.timeline.steps_per_day
    other_kw, cooling_kw, wetbulb_c = (
        recent_days(values, per_day) for values in (history.other_kw, history.cooling_kw, history.wetbulb_c)
    )
    chiller_kw = plant.chiller_electric_kw(cooling_kw, wetbulb_c)
    if not plant.controls_only_stores:  # what the other devices drew on their own is load like any other
        other_kw = recent_days(history.building_kw, per_day) - chiller_kw
    stores: list[tuple[float, Floats | float]] = []
    if plant.battery:
        stores.append((plant.battery.usable_kwh, plant.battery.power_kw))
    if (ice := plant.ice) and (chiller := plant.chiller):
        ice_kw = ice.max_discharge_kw((ice.min_soc + ice.max_soc) / 2, setup.timeline.step_hours)
        ice_kwh = (ice.max_soc - ice.min_soc) * ice.capacity_kwh
        stores.append((ice_kwh / chiller.cop, np.minimum(chiller_kw, ice_kw / chiller.cop)))
    for store in plant.added if with_added else ():
        if isinstance(store, Store):
            saved = store.saved_per_kwh_stored(plant)
            power_kw = -plant.controls[store.control][0] * saved
            usable_kwh = (store.max_soc - store.min_soc) * store.full_kwh * saved
            stores.append((usable_kwh, np.minimum(chiller_kw, power_kw) if store.carrier == "cooling" else power_kw))
    # Every day is moved to the latest day's night load, in case the standing load has stepped.
    night_kw = np.sort(other_kw[:, : per_day // 6], axis=1)[:, [per_day // 12]]
    load_kw = other_kw - night_kw + night_kw[-1:] + chiller_kw
    return {
        charge.name: lowest_level_kw(
            load_kw * (recent_days(charge.usd_per_kw, per_day) > 0), stores, setup.timeline.step_hours
        )
        for charge in history.rates.demand
    }
