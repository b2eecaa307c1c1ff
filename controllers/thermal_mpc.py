"""An MPC that also uses the battery's enclosure as a store of heat."""

from dataclasses import replace

import numpy as np

from cosim.devices.zone.device import ZoneTerms
from cosim.errors import InputError
from cosim.protocols import Action, Observation, Setup

from .mpc import Mpc
from .mpc_horizon import MpcHorizon

_SMALLEST_LIFT_K = 0.01


class ThermalMpc(Mpc):
    """The MPC, which also heats the container before a peak and lets it coast through."""

    uses_zone_model = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if setup.plant.zone is None or setup.plant.zone.heater_kw is None:
            raise InputError('thermal-mpc needs a heated enclosure: set building.emulator = "container".')
        self._zone, self._heater_kw = setup.plant.zone, setup.plant.zone.heater_kw
        self._lift_k = self._mass_lift_k = self._usual_heat_kw = 0.0

    def control(self, observation: Observation) -> Action:
        self._follow_zone(observation)
        action = super().control(observation)
        if action.is_fallback or (plan := self.last_plan) is None:
            return action
        slot = observation.step % len(plan.lift_k)
        # While it coasts, the lowest set point keeps the heater off even if the air cools faster than planned.
        heats = plan.lift_k[slot] > _SMALLEST_LIFT_K and plan.extra_heat_kw[slot] > 1e-6 - self._usual_heat_kw
        return replace(action, heating_setpoint_c=self._zone.usual_c + heats * float(plan.lift_k[slot]))

    def horizon(self, observation: Observation) -> MpcHorizon:
        horizon = super().horizon(observation)
        is_first = np.roll(horizon.is_last, 1)
        lifts_k = is_first * self._lift_k, is_first * self._mass_lift_k
        always = np.ones(len(is_first))
        range_kw = np.array(-self._usual_heat_kw), np.array(self._heater_kw - self._usual_heat_kw)
        horizon.devices["building"] = ZoneTerms(1 - is_first, *lifts_k, always, always, *range_kw)
        return horizon

    def _follow_zone(self, observation: Observation) -> None:
        """The heater's load at the lowest set point is taken to stay what it last was."""
        zone, measured = self._zone, observation.measurements
        if "zone_c" not in measured:
            return
        lift_k = float(np.clip(measured["zone_c"] - zone.usual_c, *zone.lift_range_k))
        extra_kw = float(zone.extra_kw(lift_k, self._lift_k, self._mass_lift_k))
        self._lift_k, self._mass_lift_k = lift_k, zone.next_mass_lift_k(self._mass_lift_k, lift_k)
        self._usual_heat_kw = min(max(measured["hvac_kw"] - extra_kw, 0.0), self._heater_kw)
