"""Brandt's dispatch as a controller that sees no future."""

from cosim.protocols import Action, Observation

from .rules import StoragePriority


class Threshold(StoragePriority):
    """Holds the load at a level learned from recent days: ice first, then the battery, and refills below it."""

    uses_forecast = True

    def _action(self, observation: Observation, slot: int, limit_kw: float | None) -> Action:
        if not self._setup.rates.demand:  # nothing to shave, so it shifts
            return super()._action(observation, slot, limit_kw)
        plant = self._setup.plant
        refill_kw = (
            plant.battery.clip_kw(observation.battery_soc, plant.battery.power_kw, self._hours)
            if plant.battery
            else 0.0
        )
        return Action(
            battery_kw=refill_kw, ice_kw=self._tank_kw(observation, limit_kw, refill_kw), grid_limit_kw=limit_kw
        )

    def _tank_kw(self, observation: Observation, limit_kw: float | None, refill_kw: float) -> float:
        """The tank cannot answer within a step, so it works from the coming step's forecast."""
        ice, chiller = self._setup.plant.ice, self._setup.plant.chiller
        if not (ice and chiller):
            return 0.0
        most_charge_kw = ice.max_charge_kw(observation.ice_soc, self._hours)
        if limit_kw is None:
            return most_charge_kw
        forecast = observation.forecast(self._hours)
        # The quick battery gets any room under the level first, and ice makes room for it.
        over_kw = float(forecast.load_kw[0] + forecast.error_kw[0]) - limit_kw
        if over_kw > 0:
            return -min((over_kw + refill_kw) * chiller.cop, ice.max_discharge_kw(observation.ice_soc, self._hours))
        return min(max(-over_kw - refill_kw, 0.0) * ice.chiller_cop, most_charge_kw)
