"""The bound on every controller: the whole period optimised at once, with perfect foresight."""

from dataclasses import replace

import numpy as np

from cosim.arrays import Floats
from cosim.devices.store import Store
from cosim.optimize.dispatch import Dispatch, Horizon, StoreTerms
from cosim.optimize.solver import Solver
from cosim.optimize.terms import chiller_lines, chiller_rest, reservoir, unmet_usd_per_kw, whole_period_tariff
from cosim.protocols import Setup

# A longer period is solved year by year, so that its cost grows no faster than its length.
_MOST_MONTHS = 13


def ideal_grid_kw(setup: Setup, other_kw: Floats, cooling_kw: Floats, wetbulb_c: Floats) -> Floats:
    """The cheapest meter reading that ends no emptier than it began. Switches are relaxed, so it is a bound."""
    plant, rates = setup.plant, setup.rates
    if not (plant.battery or plant.ice):
        return other_kw + plant.chiller_electric_kw(cooling_kw, wetbulb_c)
    if len(months := rates.months()) > _MOST_MONTHS:
        years = slice(months[12].start), slice(months[12].start, None)
        return np.concatenate(
            [
                ideal_grid_kw(replace(setup, rates=rates[one]), other_kw[one], cooling_kw[one], wetbulb_c[one])
                for one in years
            ]
        )
    steps = np.arange(len(other_kw))
    price = rates.price_usd_per_kwh
    penalty = unmet_usd_per_kw(rates, price)

    def store_terms(store: Store, capacity_kwh: float) -> StoreTerms:
        # Dearer than any use of the energy, and cheaper than unmet cooling.
        shortfall_usd_per_kwh = 0.75 * penalty / rates.step_hours
        start = reservoir(store, capacity_kwh, store.initial_soc, (steps > 0) * 1.0)
        return StoreTerms(
            start,
            min(store.initial_soc, store.max_soc) * capacity_kwh,
            shortfall_usd_per_kwh,
            *np.zeros((2, len(steps))),
        )

    horizon = Horizon(
        hours=rates.step_hours,
        lag_hours=0.0,
        other_kw=other_kw,
        cooling_kw=cooling_kw,
        usable=np.ones(len(steps)),
        is_last=(steps == steps[-1]) * 1.0,
        tariff=whole_period_tariff(rates, price, plant.never_kw(other_kw)),
        chiller=chiller_lines(plant.chiller, cooling_kw, wetbulb_c, price.min() <= 0, True) if plant.chiller else None,
        rest=chiller_rest(plant, cooling_kw),
        unmet_usd_per_kw=penalty,
        grid_limit_kw=setup.grid_limit_kw,
        battery=store_terms(plant.battery, plant.battery.energy_kwh) if plant.battery else None,
        ice=store_terms(plant.ice, plant.ice.capacity_kwh) if plant.ice else None,
    )
    dispatch = Dispatch(plant, horizon)
    return Solver(dispatch.problem).solve()[dispatch.tariff.grid_kw]
