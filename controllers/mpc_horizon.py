"""The numbers of the MPC's problem at one step."""

from dataclasses import replace

import numpy as np

from cosim.arrays import Floats
from cosim.devices.ice.device import IceTank
from cosim.devices.store import Store
from cosim.optimize.blocks import PeakTerms, TariffTerms
from cosim.optimize.dispatch import Horizon, StoreTerms
from cosim.optimize.hedge import HedgeTerms
from cosim.optimize.terms import chiller_lines, chiller_rest, export_loss_usd_per_kwh, reservoir, unmet_usd_per_kw
from cosim.protocols import Forecast, Observation, Setup

from .peak_floor import ForeseenFloor, LearnedFloor
from .slots import Layout, Slots

_SURE_CAPACITY_SHARE = 0.96
_RESERVE_SHARE = 0.05
_COMFORT_STANDARD_ERRORS = 1.5
_LOOK_PAST_HORIZON_HOURS = 6
_DELAY_SHARE_PER_HOUR = 2e-4
_HEAVY_STANDARD_ERRORS, _LIGHT_STANDARD_ERRORS = 3.0, 0.5
_BLIND_HOURS, _PEAK_HOURS = 3, 8


class HorizonBuilder:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        timeline, rates, settings, plant = setup.timeline, setup.rates, setup.settings, setup.plant
        self._hours, self._per_day = timeline.step_hours, timeline.steps_per_day
        self._is_foreseen = settings.forecast == "perfect"
        self._is_hedged = bool(rates.demand) and settings.forecast == "learned" and not plant.campus
        # The models of a building's heat hold for one length of step. A perfect forecast repays every detail.
        is_even = bool(plant.zone or plant.campus or settings.exact_hours > 1 or self._is_foreseen)
        self.layout = Layout(timeline, settings.horizon_hours, is_even)
        self._price = rates.price_usd_per_kwh + setup.emissions_usd_per_kwh
        self._export_loss = export_loss_usd_per_kwh(rates, self._price)
        self._unmet_usd_per_kw = np.array(unmet_usd_per_kw(rates, self._price))
        self._typical_price = max(float(np.abs(self._price).mean()), 0.01)
        self._dearest_price = max(float(self._price.max()), 0.0)
        self._can_waste = bool(self._price.min() <= 0)
        # A campus's converters move its peak further than its loads show, so it gets no floor.
        self._floor = None if plant.campus else ForeseenFloor(setup) if self._is_foreseen else LearnedFloor(setup)

    def build(self, observation: Observation, forecast: Forecast) -> Horizon:
        plant, now = self._setup.plant, observation.step
        slots = self.layout.at(now)
        usable, hours = slots.usable, slots.length * self._hours
        other_kw, cooling_kw = slots.mean(forecast.other_kw) * usable, slots.mean(forecast.cooling_kw) * usable
        wetbulb_c, error_kw = slots.mean(forecast.wetbulb_c), slots.mean(forecast.error_kw)
        battery_terms = ice_terms = None
        if battery := plant.battery:
            gains = battery.charge_efficiency, battery.discharge_efficiency
            battery_terms = self._store(battery, battery.energy_kwh, observation.battery_soc, slots, now, *gains)
        if (ice := plant.ice) and plant.chiller:
            gains = ice.chiller_cop, min(1 / plant.chiller.cop, 1 / ice.chiller_cop)
            if plant.ice_assists:
                # The last of the ice is left to the tank's own valve, for surges that no forecast shows.
                ice = ice.model_copy(update={"min_soc": ice.min_soc + _RESERVE_SHARE * (ice.max_soc - ice.min_soc)})
            ice_terms = self._store(ice, ice.capacity_kwh, observation.ice_soc, slots, now, *gains)
        lines, limit_kw = None, self._setup.grid_limit_kw
        if plant.chiller:
            lines = chiller_lines(plant.chiller, cooling_kw, wetbulb_c, self._can_waste)
            if plant.ice_assists:
                # Comfort hangs on the tank, so the plan keeps ice for a weaker chiller and a hotter day.
                # About half of the error in the electric load comes from cooling.
                doubt_kw = _COMFORT_STANDARD_ERRORS * error_kw * plant.chiller.cop / 2
                sure_kw = _SURE_CAPACITY_SHARE * plant.chiller.available_kw(wetbulb_c) - doubt_kw
                later_kw = np.clip(sure_kw, lines.most_kw / 2, lines.most_kw)
                lines = replace(lines, most_kw=np.where(slots.first > 0, later_kw, lines.most_kw))
        margin_kw = self._setup.settings.caution * error_kw
        return Horizon(
            hours=hours,
            lag_hours=np.maximum(hours - self._hours, 0) / 2,
            other_kw=other_kw,
            cooling_kw=cooling_kw,
            usable=usable,
            is_last=slots.is_last,
            tariff=TariffTerms(
                slots.mean(self._price[now:]) * hours,
                slots.mean(self._export_loss[now:]) * hours,
                self._peaks(observation, forecast, slots, margin_kw),
            ),
            chiller=lines,
            rest=chiller_rest(plant, cooling_kw),
            unmet_usd_per_kw=self._unmet_usd_per_kw,
            grid_limit_kw=None if limit_kw is None else limit_kw - margin_kw,
            battery=battery_terms,
            ice=ice_terms,
            hedge=self._hedge(slots, forecast, error_kw) if self._is_hedged else None,
        )

    def _hedge(self, slots: Slots, forecast: Forecast, error_kw: Floats) -> HedgeTerms:
        lead_hours, day_kw = slots.first * self._hours, forecast.error_kw[: round(_PEAK_HOURS / self._hours)]
        return HedgeTerms(
            heavier_kw=_HEAVY_STANDARD_ERRORS * error_kw * slots.usable,
            lighter_kw=np.array(_LIGHT_STANDARD_ERRORS * day_kw.sum() / len(day_kw)),
            is_blind=(lead_hours < _BLIND_HOURS) * 1.0,
            later_kw=(lead_hours[: slots.fine or None] >= 1) * self._setup.plant.never_kw(forecast.other_kw),
        )

    def _store(
        self, store: Store, capacity_kwh: float, soc: float, slots: Slots, now: int, gain_in: float, gain_out: float
    ) -> StoreTerms:
        """`gain_in` is kWh stored per kWh bought, and `gain_out` is kWh saved per kWh stored."""
        end = now + slots.steps
        if end >= len(self._price):
            # The run ends within the horizon, and a shortfall will be charged at the dearest price.
            target_soc, usd_per_kwh = max(store.initial_soc, store.min_soc), 1.01 * self._dearest_price / gain_in
        else:
            # Worth refilling at the cheapest price, and worth keeping for a dear hour just out of sight.
            refill = max(self._price[max(end - self._per_day, now) : end + self._per_day].min(), 0) / gain_in
            use = self._price[end : end + round(_LOOK_PAST_HORIZON_HOURS / self._hours)].max() * gain_out
            target_soc, usd_per_kwh = store.max_soc, max(1.02 * refill, 0.98 * use)
        delay_usd_per_kw = (
            slots.first * slots.length * (_DELAY_SHARE_PER_HOUR * self._typical_price * gain_out * self._hours**2)
        )
        return StoreTerms(
            replace(reservoir(store, capacity_kwh, soc, 1 - slots.is_first), carry=slots.carry, bridge=slots.bridge),
            target_kwh=np.array(target_soc * capacity_kwh),
            end_usd_per_kwh=np.array(usd_per_kwh),
            charge_usd_per_kw=delay_usd_per_kw,
            # Ice melts slowly once it runs low, so it goes first and the quick battery stays in reserve.
            discharge_usd_per_kw=delay_usd_per_kw if isinstance(store, IceTank) else -delay_usd_per_kw,
        )

    def _peaks(
        self, observation: Observation, forecast: Forecast, slots: Slots, margin_kw: Floats
    ) -> tuple[PeakTerms, ...]:
        """A horizon touches two months at most: an even one and an odd one."""
        rates, now = self._setup.rates, observation.step
        if not rates.demand:
            return ()
        this_month, last_month = int(rates.month[now]), int(rates.month[now + slots.steps - 1])
        floors_kw = {
            month: self._floor.floors_kw(observation, forecast, month) if self._floor else {}
            for month in {this_month, last_month}
        }
        in_month = (rates.month[now + slots.known, None] % 2 == np.arange(2)) * slots.usable[:, None]
        never_kw = self._setup.plant.never_kw(forecast.other_kw)
        terms = []
        for charge in rates.demand:
            by_slot = slots.mean(charge.usd_per_kw[now:]) * slots.usable
            usd_per_kw = by_slot[:, None] * in_month
            floor_kw = np.zeros(2)
            floor_kw[last_month % 2] = floors_kw[last_month].get(charge.name, 0.0)
            floor_kw[this_month % 2] = max(
                floors_kw[this_month].get(charge.name, 0.0), observation.peaks_kw[charge.name]
            )
            allowance_kw = np.where(by_slot > 0, -margin_kw, never_kw)
            terms.append(PeakTerms((usd_per_kw > 0) * 1.0, allowance_kw, floor_kw, usd_per_kw.max(axis=0)))
        return tuple(terms)
