"""How low storage could have held the load on recent days: the guide to this month's peak."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from cosim.arrays import Floats
from cosim.devices.store import Store
from cosim.protocols import History, Setup

from cosim.forecast.forecaster import day_types
from .past_days import PastDays
from .shaving import Shaving, Storage
RECENT_DAYS = 14
NIGHT=1
REFILL=0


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


def held_levels_kw(setup: Setup, past: PastDays, now: int) -> dict[str, float]:
    """For each demand charge, the highest level of the recent days whose type is still to come in the month."""
    plant, rates, per_day = setup.plant, setup.rates, setup.timeline.steps_per_day
    coming = np.arange(now, setup.timeline.steps, per_day)
    coming = coming[rates.month[coming] == rates.month[now]]
    types = day_types(setup.timeline.times[coming], setup.holidays)
    stores = [store for store in (plant.battery, plant.ice) if store]
    levels_kw = {charge.name: 0.0 for charge in rates.demand}
    for kind in np.unique(types):
        if not len(days := np.flatnonzero((past.types == kind) & (past.age_days <= RECENT_DAYS))):
            continue
        night_kw = np.sort(past.load_kw[:, : per_day // 6], axis=1)[:, [per_day // 12]]
        load_kw = (past.load_kw + NIGHT * (night_kw[-1:] - night_kw))[days]
        storage, first = Storage.of(plant, stores, past.cooling_kw[days], past.wetbulb_c[days]), coming[types == kind][0]
        for charge in rates.demand:
            is_free = charge.usd_per_kw[first : first + per_day] == 0
            if REFILL:
                shaving = Shaving(load_kw, is_free.astype(int), 1, storage, setup.timeline.step_hours)
                level_kw = shaving.lowest_levels_kw(np.zeros((1, 1))).max()
            else:
                st=[(plant.battery.usable_kwh, plant.battery.power_kw)] if plant.battery else []
                if plant.ice:
                    st.append((plant.ice.capacity_kwh/plant.chiller.cop, np.minimum(plant.chiller_electric_kw(past.cooling_kw[days], past.wetbulb_c[days]), plant.ice.usual_discharge_kw()/plant.chiller.cop)))
                level_kw = lowest_level_kw(load_kw*~is_free, st, setup.timeline.step_hours).max()
            levels_kw[charge.name] = max(levels_kw[charge.name], float(level_kw))
    return levels_kw
