"""Whether the battery may discharge into export. Every built-in controller that asks it to discharge follows this."""

import numpy as np

from cosim.protocols import Observation, Setup


def export_limit_kw(setup: Setup, observation: Observation) -> float | None:
    """No limit if a kWh sold now earns more than it costs to put back, and otherwise 0.

    A request rests on a forecast. Without the limit, the battery would give away whatever the load then fails to take.
    """
    stores = setup.plant.electric_stores
    if not stores:
        return None
    rates, now, per_day = observation.rates or setup.rates, observation.step, setup.timeline.steps_per_day
    ahead = max(round(setup.settings.horizon_hours / setup.timeline.step_hours), per_day)
    earned_usd_per_kwh = max(
        (rates.export_usd_per_kwh[now] - store.wear_usd_per_kwh)
        * store.stored_per_kwh_bought(setup.plant)
        * store.saved_per_kwh_stored(setup.plant)
        for store in stores
    )
    refill_usd_per_kwh = rates.price_usd_per_kwh[max(now - per_day, 0) : now + ahead].min()
    if 0 < earned_usd_per_kwh <= refill_usd_per_kwh:
        # The site's own surplus costs only what it would have earned.
        history = observation.history()
        had_surplus = history.building_kw[-per_day:] < 0
        surplus_usd_per_kwh = history.rates.export_usd_per_kwh[-per_day:][had_surplus]
        refill_usd_per_kwh = np.min(surplus_usd_per_kwh, initial=refill_usd_per_kwh)
    return None if earned_usd_per_kwh > refill_usd_per_kwh else 0.0
