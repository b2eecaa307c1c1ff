"""The two rules by which ice plants are usually run. Both run the battery the same way."""

from dataclasses import replace

import numpy as np

from cosim.arrays import Bools
from cosim.devices.store import Store
from cosim.forecast.forecaster import WORKDAY, day_types
from cosim.protocols import Action, Observation, Setup

from .export_limit import export_limit_kw
from .levels import cooling_level_kw, grid_levels_kw
from .past_days import PastDays, paid_peak_kw

_AFTERNOON_HOURS = (12, 18)


class _Rule:
    """Charges in the day's cheapest hours, under a grid limit that it learns from recent days."""

    uses_forecast = False

    def __init__(self, setup: Setup) -> None:
        self._setup, self._new_plant = setup, setup.plant
        self._hours, self._per_day = setup.timeline.step_hours, setup.timeline.steps_per_day
        self._day = -1
        self._ice_charge_kw = 0.0

    def control(self, observation: Observation) -> Action:
        day, slot = divmod(observation.step, self._per_day)
        if day != self._day:
            self._day = day
            self._plan_day(observation)
        action = self._cautious(observation, self._action(observation, slot, self._grid_limit_kw(observation)))
        self._ice_charge_kw = max(action.ice_kw, 0.0)
        return replace(action, export_limit_kw=export_limit_kw(self._setup, observation))

    def _action(self, observation: Observation, slot: int, limit_kw: float | None) -> Action:
        ice_kw = self._ice_kw(observation, slot, limit_kw)
        return Action(battery_kw=self._battery_kw(observation, slot), ice_kw=ice_kw, grid_limit_kw=limit_kw)

    def _melt_kw(self, observation: Observation, slot: int) -> float:
        raise NotImplementedError

    def _plan_day(self, observation: Observation) -> None:
        self._setup = setup = replace(self._setup, plant=self._new_plant.faded(observation.battery_health))
        first = self._day * self._per_day
        rates = (observation.rates or setup.rates)[first : first + self._per_day]
        self._price = price = rates.price_usd_per_kwh
        self._cheap = price <= price.min() + 0.1 * np.ptp(price)
        self._on_peak: Bools = ~self._cheap & (price >= price.max() - 0.25 * np.ptp(price))
        if not self._on_peak.any() and rates.demand:
            timed = [charge.usd_per_kw > 0 for charge in rates.demand if not charge.usd_per_kw.all()]
            hour = np.asarray(rates.times.hour)
            afternoon = (hour >= _AFTERNOON_HOURS[0]) & (hour < _AFTERNOON_HOURS[1]) & (observation.time.weekday() < 5)
            self._on_peak = np.any(timed, axis=0) if timed else afternoon
        self._past = past = PastDays.of(setup, observation.history())
        self._is_cautious = bool(setup.rates.demand) and not past.is_enough
        self._has_workdays_left = WORKDAY in day_types(setup.timeline.times[first :: self._per_day], setup.holidays)
        self._levels_kw = grid_levels_kw(setup, past, first)

    def _grid_limit_kw(self, observation: Observation) -> float | None:
        limits_kw = [
            # With no day to learn from, it only follows the load.
            max(observation.peaks_kw[charge.name], self._levels_kw[charge.name] or observation.building_kw)
            for charge in self._setup.rates.demand
            if charge.usd_per_kw[observation.step]
        ]
        if self._setup.grid_limit_kw is not None:
            limits_kw.append(self._setup.grid_limit_kw)
        return min(limits_kw, default=None)

    def _cautious(self, observation: Observation, action: Action) -> Action:
        """With too little history to judge the month by, it charges only under the peak so far, and only for a use."""
        if not self._is_cautious:
            return action
        battery, ice, paid_kw = (
            self._setup.plant.battery,
            self._setup.plant.ice,
            paid_peak_kw(self._setup.rates, observation),
        )
        battery_kw, ice_kw, room_kw = action.battery_kw, action.ice_kw, paid_kw - observation.building_kw
        if battery:
            battery_kw = min(battery_kw, self._useful_kw(battery, observation.battery_soc) if room_kw > 0 else 0.0)
        if ice and ice_kw > 0:
            ice_kw = min(
                ice_kw, self._useful_kw(ice, observation.ice_soc), room_kw * ice.chiller_cop + self._ice_charge_kw
            )
            ice_kw = ice_kw if ice_kw >= ice.least_charge_kw else 0.0
        limit_kw = action.grid_limit_kw
        if limit_kw is not None and max(battery_kw, ice_kw) > 0:
            limit_kw = min(limit_kw, paid_kw)
        return replace(action, battery_kw=battery_kw, ice_kw=ice_kw, grid_limit_kw=limit_kw)

    def _useful_kw(self, store: Store, soc: float) -> float:
        """Once no workday is left, only the start state is worth buying back."""
        return np.inf if self._has_workdays_left else store.shortfall_share(soc) * store.full_kwh / self._hours

    def _on_peak_hours_left(self, slot: int) -> float:
        return float(self._on_peak[slot:].sum()) * self._hours

    def _battery_kw(self, observation: Observation, slot: int) -> float:
        battery, price = self._setup.plant.battery, self._price
        if battery is None:
            return 0.0
        round_trip = battery.charge_efficiency * battery.discharge_efficiency
        if self._on_peak[slot] and (price[slot] - battery.wear_usd_per_kwh) * round_trip > price.min():
            stored_kwh = battery.usable_share(observation.battery_soc) * battery.energy_kwh
            spread_kw = stored_kwh * battery.discharge_efficiency / self._on_peak_hours_left(slot)
            return -min(spread_kw, battery.power_kw, max(observation.building_kw, 0.0))
        # Under a demand charge it is refilled in any hour before the on-peak ones.
        if self._cheap[slot] or (
            self._setup.rates.demand and self._on_peak[slot + 1 :].any() and not self._on_peak[slot]
        ):
            return battery.clip_kw(observation.battery_soc, battery.power_kw, self._hours)
        return 0.0

    def _ice_kw(self, observation: Observation, slot: int, limit_kw: float | None) -> float:
        ice = self._setup.plant.ice
        if ice is None:
            return 0.0
        if (melt_kw := self._melt_kw(observation, slot)) > 0:
            return -min(melt_kw, ice.max_discharge_kw(observation.ice_soc, self._hours))
        if not self._cheap[slot] or self._on_peak[slot]:
            return 0.0
        charge_kw = ice.max_charge_kw(observation.ice_soc, self._hours)
        if limit_kw is not None:
            headroom_kw = (limit_kw - observation.building_kw) * ice.chiller_cop + self._ice_charge_kw
            charge_kw = min(charge_kw, max(headroom_kw, 0.0))
        return charge_kw


class ChillerPriority(_Rule):
    """The chiller serves the load up to a limit, and ice serves the rest."""

    def _plan_day(self, observation: Observation) -> None:
        super()._plan_day(observation)
        ice, chiller = self._setup.plant.ice, self._setup.plant.chiller
        if ice and chiller:
            # The limit is as low as the tank could have held it on the hardest recent day.
            usable_kwh = (ice.max_soc - ice.min_soc) * ice.capacity_kwh
            level_kw = cooling_level_kw(self._past, 0.8 * usable_kwh, ice.usual_discharge_kw(), self._hours)
            self._chiller_limit_kw = min(chiller.rated_kw, level_kw)

    def _melt_kw(self, observation: Observation, slot: int) -> float:
        return float(observation.cooling_kw - self._chiller_limit_kw)


class StoragePriority(_Rule):
    """Ice is spread evenly over the on-peak hours, and the chiller serves the rest."""

    def _melt_kw(self, observation: Observation, slot: int) -> float:
        ice = self._setup.plant.ice
        if ice is None or not self._on_peak[slot]:
            return 0.0
        return ice.usable_share(observation.ice_soc) * ice.capacity_kwh / self._on_peak_hours_left(slot)
