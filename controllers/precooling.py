"""The office's own mass as a third store for the MPC."""

import numpy as np

from cosim.devices.zone.device import PACE_K_PER_HOUR, Zone, ZoneTerms, open_steps
from cosim.protocols import Observation, Setup

from .mpc_horizon import MpcHorizon

# Under this share of the chiller's rating, the rooms do not follow their cooling set point.
LEAST_COOLING_SHARE = 0.1


class Precooling:
    def __init__(self, setup: Setup, zone: Zone) -> None:
        assert setup.plant.chiller
        self._zone, self._chiller = zone, setup.plant.chiller
        self._is_open = open_steps(setup.timeline.times, setup.holidays)
        self._pace_k = PACE_K_PER_HOUR * setup.timeline.step_hours
        self._banked_k, self._per_day = 0.0, setup.timeline.steps_per_day

    def terms(self, observation: Observation, horizon: MpcHorizon) -> ZoneTerms:
        """Call it once in each step."""
        zone, is_first = self._zone, np.roll(horizon.is_last, 1)
        lift_k, mass_lift_k = observation.state["building_lift_k"], observation.state["building_mass_lift_k"]
        self._banked_k = self._banked_k + lift_k if observation.step % self._per_day else 0.0
        steps = observation.step + (np.arange(len(is_first)) - observation.step) % len(is_first)
        is_cooled = horizon.cooling_kw > LEAST_COOLING_SHARE * self._chiller.rated_kw
        is_free = (is_cooled & self._is_open[np.minimum(steps, len(self._is_open) - 1)]).astype(float)
        is_today = (steps // self._per_day == observation.step // self._per_day).astype(float)
        pace_k = np.where(is_free, self._pace_k, np.ptp(zone.lift_range_k))
        most_kw = np.full(len(steps), self._chiller.rated_kw)
        lifts_k = is_first * lift_k, is_first * mass_lift_k
        return ZoneTerms(
            1 - is_first,
            *lifts_k,
            is_free,
            is_free * zone.scale(steps % self._per_day * 24 // self._per_day, horizon.cooling_kw),
            -most_kw,
            most_kw,
            pace_k,
            is_today,
            np.array(self._banked_k),
            np.array(horizon.penalty_usd_per_kw * (zone.loss_kw_per_k + 1)),
        )

    def setpoint_c(self, lift_k: float) -> float | None:
        return self._zone.usual_c - lift_k if abs(lift_k) > 0.01 else None
