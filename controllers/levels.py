"""The levels that the rules hold: the lowest that storage could have kept on the hardest recent day."""

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.forecast.forecaster import day_types
from cosim.protocols import Setup

from .past_days import PastDays
from .shaving import Shaving, Storage, StorePool

_RECENT_DAYS = 14


def _hardest_level_kw(days_kw: Floats, is_free: Bools, storage: Storage, hours: float) -> float:
    shaving = Shaving(days_kw, is_free.astype(np.int64), 1, storage, hours)
    return float(shaving.lowest_levels_kw(np.zeros((1, 1))).max())


def grid_levels_kw(setup: Setup, past: PastDays, now: int) -> dict[str, float]:
    """For each demand charge, over the types of day that are still to come in the month. 0 if none has been seen."""
    plant, rates, per_day = setup.plant, setup.rates, setup.timeline.steps_per_day
    midnights = np.arange(now, setup.timeline.steps, per_day)
    midnights = midnights[rates.month[midnights] == rates.month[now]]
    types = day_types(setup.timeline.times[midnights], setup.holidays)
    stores = [store for store in (plant.battery, plant.ice) if store]
    rated_cop = plant.chiller.cop if plant.chiller else 0.0  # a rule does not aim to rest the chiller
    levels_kw = {charge.name: 0.0 for charge in rates.demand}
    for kind, first in zip(*np.unique(types, return_index=True), strict=True):
        if (days := (past.types == kind) & (past.age_days <= _RECENT_DAYS)).any():
            storage = Storage.of(plant, stores, past.cooling_kw[days], past.wetbulb_c[days], rated_cop)
            for charge in rates.demand:
                is_free = charge.usd_per_kw[midnights[first] :][:per_day] == 0
                level_kw = _hardest_level_kw(past.load_kw[days], is_free, storage, rates.step_hours)
                levels_kw[charge.name] = max(levels_kw[charge.name], level_kw)
    return levels_kw


def cooling_level_kw(past: PastDays, ice_kwh: float, ice_kw: float, hours: float) -> float:
    """Of the cooling load, for a tank that is not refilled during the day."""
    if not len(days_kw := past.cooling_kw[past.age_days <= _RECENT_DAYS]):
        return np.inf
    tank = StorePool({}, 0.0, ice_kwh, charge_kw=0.0, round_trip=1.0, others_kw=0.0)
    return _hardest_level_kw(days_kw, np.zeros(days_kw.shape[1], bool), Storage([tank], ice_kw, 0.0), hours)
