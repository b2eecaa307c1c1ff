"""The peak that a month will very likely reach anyway, so that shaving below it earns nothing."""

import numpy as np

from cosim.arrays import Floats
from cosim.forecast.forecaster import day_types
from cosim.optimize.ideal import Period, planned_grid_kw
from cosim.protocols import Forecast, Observation, Setup
from cosim.tariff.bill import demand_kw

from .levels import shaved_peaks_kw

# A floor above the month's true peak wastes demand savings; one below it wastes only a little arbitrage.
_LEARNED_SHARE = 0.8
_FORESEEN_SHARE = 0.995


class LearnedFloor:
    """From what storage could have held recent days to, for the types of day that are still to come."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._per_day = setup, setup.timeline.steps_per_day
        self._day_types = day_types(setup.timeline.times[:: self._per_day], setup.holidays)
        self._learned_on_day = -1

    def floors_kw(self, observation: Observation, forecast: Forecast, month: int) -> dict[str, float]:
        self._learn(observation)
        first_unseen = (observation.step + len(forecast.other_kw) - 1) // self._per_day + 1
        if (first_unseen, month) not in self._to_come_kw:
            in_month = self._setup.rates.month[first_unseen * self._per_day :: self._per_day] == month
            types = self._day_types[first_unseen:][in_month]
            by_name = {name: float(kw[types].max(initial=0.0)) for name, kw in self._typical_peaks_kw.items()}
            self._to_come_kw[first_unseen, month] = by_name
        # When the standing load steps down, what recent days showed steps down with it.
        fall_kw = max(self._standing_kw - float(np.sort(forecast.other_kw)[len(forecast.other_kw) // 10]), 0.0)
        to_come_kw = self._to_come_kw[first_unseen, month]
        return {name: _LEARNED_SHARE * max(kw - fall_kw, 0.0) for name, kw in to_come_kw.items()}

    def _learn(self, observation: Observation) -> None:
        day = observation.step // self._per_day
        if day == self._learned_on_day:
            return
        self._learned_on_day = day
        self._to_come_kw: dict[tuple[int, int], dict[str, float]] = {}
        history = observation.history()
        last_day_kw = history.other_kw[-self._per_day :]
        self._standing_kw = float(np.quantile(last_day_kw, 0.1)) if len(last_day_kw) else 0.0
        past_types = day_types(history.rates.times[self._per_day - 1 :: self._per_day], self._setup.holidays)
        self._typical_peaks_kw: dict[str, Floats] = {}
        for name, peaks_kw in shaved_peaks_kw(self._setup, history, with_added=True).items():
            types = past_types[len(past_types) - len(peaks_kw) :]
            by_type = [np.median(peaks_kw[types == kind]) if kind in types else 0.0 for kind in range(3)]
            self._typical_peaks_kw[name] = np.array(by_type)


class ForeseenFloor:
    """From one plan of the whole month, which only a perfect forecast can support."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._by_month: dict[int, dict[str, float]] = {}

    def floors_kw(self, observation: Observation, forecast: Forecast, month: int) -> dict[str, float]:
        if month not in self._by_month:
            steps = np.flatnonzero(self._setup.rates.month == month)
            setup, first = self._setup, steps[0] - observation.step
            rates = (observation.rates or setup.rates)[steps[0] : steps[-1] + 1]
            whole = observation.forecast((first + len(steps)) * rates.step_hours)
            loads = (values[first:] for values in (whole.other_kw, whole.cooling_kw, whole.wetbulb_c, whole.drybulb_c))
            start = {store.soc_key: store.initial_soc for store in setup.plant.stores.values()}
            period = Period(setup.plant, rates, start, setup.grid_limit_kw, *loads)
            metered_kw = demand_kw(planned_grid_kw(period), rates.demand_window_steps)
            self._by_month[month] = {
                charge.name: _FORESEEN_SHARE * float(metered_kw[charge.usd_per_kw > 0].max(initial=0.0))
                for charge in rates.demand
            }
        return self._by_month[month]
