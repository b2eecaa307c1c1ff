"""Receding-horizon control: solve the dispatch MILP at every step, and apply its first step."""

from dataclasses import replace

import numpy as np

from cosim.adapter import action_of
from cosim.arrays import Floats, Ints
from cosim.optimize.compiled import as_parameters, leaves
from cosim.optimize.solver import FEW_PIVOTS, NO_COLUMNS, NoSolution, Solver
from cosim.protocols import Action, Observation, Setup

from .export_limit import export_limit_kw
from .mpc_horizon import HorizonBuilder, MpcHorizon
from .mpc_plan import SLACK_KW, MpcDispatch, Plan
from .past_days import paid_peak_kw
from .precooling import Precooling
from .rules import ChillerPriority
from .slots import Slots


class Mpc:
    """A mixed-integer program over the coming hours, solved anew at every step."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._hours = setup, setup.timeline.step_hours
        self._fallback = ChillerPriority(setup)
        self._compiled: dict[tuple[object, ...], tuple[MpcDispatch, Solver]] = {}
        self._horizons = HorizonBuilder(setup)
        zone = setup.plant.zone
        self._precooling = Precooling(setup, zone) if zone and zone.is_cooled else None
        self.last_plan: Plan | None = None

    def control(self, observation: Observation) -> Action:
        if not (self._setup.plant.controls or self._precooling):
            return Action()
        horizon = self.horizon(observation)
        if observation.step == 0 and not horizon.other_kw.any() and not horizon.cooling_kw.any():
            return Action(grid_limit_kw=self._setup.grid_limit_kw)  # nothing is known of the load yet
        try:
            self.last_plan = plan = self.plan(horizon, observation.step)
        except NoSolution:
            return replace(self._fallback.control(observation), is_fallback=True)
        return self.action(plan, horizon, observation, float(plan.limit_kw[self.slots(observation.step).now]))

    def action(self, plan: Plan, horizon: MpcHorizon, observation: Observation, limit_kw: float) -> Action:
        """What the plan asks for in the present step."""
        slot = self.slots(observation.step).now
        request = {name: round(float(values[slot]), 6) for name, values in plan.requests.items()}
        request |= self._keeping_chiller_off(observation, request, float(horizon.cooling_kw[slot]))
        is_cautious = horizon.charging_room_kw is not None
        if is_cautious and any(request[store.control] > 0 for store in self._setup.plant.stores.values()):
            limit_kw = min(limit_kw, paid_peak_kw(self._setup.rates, observation))
        if plan.at_limit[slot] and (stores := self._setup.plant.electric_stores):
            # The step is to end at the limit, and only the inverter can tell what power that takes.
            # Where that would raise the peak, the store takes no more than was planned.
            control = stores[-1].control
            planned_kw, highest_kw = max(request[control], 0.0), self._setup.plant.controls[control][1]
            request[control] = planned_kw if is_cautious or plan.raises_limit else highest_kw
        return replace(
            action_of(request),
            grid_limit_kw=limit_kw if limit_kw < np.inf else None,
            export_limit_kw=export_limit_kw(self._setup, observation),
            cooling_setpoint_c=self._precooling.setpoint_c(float(plan.lift_k[slot])) if self._precooling else None,
        )

    def _keeping_chiller_off(
        self, observation: Observation, request: dict[str, float], cooling_kw: float
    ) -> dict[str, float]:
        """Where the plan rests the chiller, a load just above the forecast must not start it, with its pumps."""
        plant = self._setup.plant
        giving = [one for one in plant.stores.values() if one.carrier == "cooling" and request[one.control] < 0]
        if not (giving and plant.chiller) or cooling_kw > SLACK_KW - sum(request[one.control] for one in giving):
            return {}
        store = giving[0]
        asked_kw = plant.chiller.min_part_load * plant.chiller.rated_kw - request[store.control]
        if plant.ice and store is plant.ice:
            asked_kw = min(asked_kw, plant.ice.max_discharge_kw(observation.ice_soc, self._hours))
        return {store.control: -asked_kw}

    def horizon(self, observation: Observation) -> MpcHorizon:
        forecast = observation.forecast(self.slots(observation.step).steps * self._hours)
        added_kw: Floats = np.zeros(len(forecast.load_kw))
        if self.last_plan:
            added_kw = self.last_plan.added_kw[self.slots(observation.step - 1).holding(np.arange(len(added_kw)) + 1)]
        horizon = self._horizons.build(observation, forecast, added_kw)
        devices = horizon.devices
        if self._precooling:
            devices["building"] = self._precooling.terms(observation, horizon)
        if (last := self.last_plan) is None or "ice" not in devices or self._setup.plant.chilled_water_stores:
            return horizon
        # A relaxed switch lets a low tank rest the chiller for part of a step, which no real step allows.
        # Where the peak would hang on that, the chiller runs unless the last plan had enough ice.
        was = self.slots(observation.step - 1).holding(self.slots(observation.step).first + 1)
        too_low = last.is_peak[was] & (last.ice_before_kwh[was] < devices["ice"].carries_load_from_kwh - SLACK_KW)
        too_low[self.exact_slots(observation.step)] = False
        if too_low.any():
            devices["chiller"] = replace(devices["chiller"], must_run=np.maximum(devices["chiller"].must_run, too_low))
        return horizon

    def exact_slots(self, now: int) -> Ints:
        """Where the switches must be whole. Later steps are planned again before they come."""
        steps = max(round(self._setup.settings.exact_hours / self._hours), 1)
        slots = self.slots(now)
        return ((slots.first < steps) & (slots.length > 0)).nonzero()[0]

    def slots(self, now: int) -> Slots:
        return self._horizons.layout.at(now)

    def plan(self, horizon: MpcHorizon, now: int) -> Plan:
        if (structure := self._horizons.structure) not in self._compiled:
            parameters = as_parameters(horizon)
            dispatch = MpcDispatch(self._horizons.plant, parameters)
            self._compiled[structure] = dispatch, Solver(dispatch.problem, leaves(parameters), FEW_PIVOTS)
        dispatch, solver = self._compiled[structure]
        exact = self.exact_slots(now)
        binary = np.concatenate([NO_COLUMNS, *(solver.compiled.columns_of(one)[exact] for one in dispatch.switches)])
        solution = solver.solve(leaves(horizon), binary, self._setup.settings.time_limit_s, dispatch.may_round)
        return dispatch.read(solution, horizon, self.slots(now), self._setup.grid_limit_kw)
