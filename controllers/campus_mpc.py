"""Receding-horizon control of a campus: its converters, its building and its battery."""

import numpy as np

from cosim.devices.campus.device import VENT
from cosim.errors import InputError
from cosim.optimize.campus import CampusDispatch, CampusHorizon, discomfort_usd_per_k
from cosim.optimize.compiled import as_parameters, leaves
from cosim.optimize.solver import NoSolution, Solver
from cosim.protocols import Action, Observation, Setup

from .mpc_horizon import HorizonBuilder


class CampusMpc:
    """The campus's mixed-integer program over the coming hours, solved anew at every step."""

    def __init__(self, setup: Setup) -> None:
        if setup.plant.campus is None:
            raise InputError('campus-mpc needs building.emulator = "campus".')
        self._setup, self._campus, self._hours = setup, setup.plant.campus, setup.timeline.step_hours
        self._horizons = HorizonBuilder(setup)
        self._delivered_share = self._campus.building.delivered_share(setup.timeline.times)
        dearest = float((setup.rates.price_usd_per_kwh + setup.emissions_usd_per_kwh).max())
        self._discomfort_usd_per_k = discomfort_usd_per_k(self._campus, setup.gas_usd_per_kwh, dearest)
        self._compiled: tuple[CampusDispatch, Solver] | None = None
        self._owed_k = 0.0

    def control(self, observation: Observation) -> Action:
        if not observation.measurements:
            return Action()  # the thermostat takes a first step that no history precedes
        horizon, settings = self._horizon(observation), self._setup.settings
        if self._compiled is None:
            parameters = as_parameters(horizon)
            dispatch = CampusDispatch(self._campus, self._setup.plant.battery, parameters, self._hours)
            self._compiled = dispatch, Solver(dispatch.problem, leaves(parameters))
        dispatch, solver = self._compiled
        slots = self._horizons.layout.at(observation.step)
        exact = slots.first < max(round(settings.exact_hours / self._hours), 1)
        binary = np.concatenate([solver.compiled.columns_of(switch)[exact] for switch in dispatch.switches])
        try:
            plan = solver.solve(leaves(horizon), binary, settings.time_limit_s, may_round=False)
        except NoSolution:
            return Action(is_fallback=True)
        slot = slots.now
        outputs_kw = {name: float(plan[block.output_kw][slot]) for name, block in dispatch.converters.items()}
        limits_kw = [
            float(peak.month_of_step[slot] @ plan[peak_kw])
            for peak, peak_kw in zip(horizon.tariff.peaks, dispatch.tariff.peaks_kw, strict=True)
            if peak.month_of_step[slot].any()
        ]
        store = dispatch.battery
        return Action(
            battery_kw=float(plan[store.charge_kw][slot] - plan[store.discharge_kw][slot]) if store else 0.0,
            grid_limit_kw=min(limits_kw, default=None),
            actuators=outputs_kw | {VENT: float(plan[dispatch.vent_kw][slot])},
        )

    def _horizon(self, observation: Observation) -> CampusHorizon:
        """Past the run's end, the building stands in air at its set point, and so needs nothing."""
        building, measured, now = self._campus.building, observation.measurements, observation.step
        slots = self._horizons.layout.at(now)
        forecast, leads = observation.forecast(slots.steps * self._hours), slots.first
        electric, last = self._horizons.build(observation, forecast), len(forecast.other_kw) - 1
        known, is_first = slots.known, slots.is_first
        above_k = measured["indoor_c"] - building.setpoint_c
        self._owed_k += above_k * (now > 0)
        outputs_kw = [measured[f"{name}_kw"] for name in self._campus.converters]
        return CampusHorizon(
            other_kw=electric.other_kw,
            outdoor_c=np.where(electric.usable, forecast.drybulb_c[known], building.setpoint_c),
            delivered_share=self._delivered_share[now + known] * electric.usable,
            tariff=electric.tariff,
            gas_usd_per_kw=np.full(len(leads), self._setup.gas_usd_per_kwh * self._hours),
            battery=electric.battery,
            is_first=is_first,
            is_last=(leads == last) * 1.0,
            counts=electric.usable,
            start_k=is_first * above_k,
            owed_k=np.array(self._owed_k),
            flex_k=np.array(building.flex_k),
            discomfort_usd_per_k=np.array(self._discomfort_usd_per_k),
            carry=slots.carry,
            start_on=tuple(is_first * (kw > 0) for kw in outputs_kw),
            start_kw=tuple(is_first * kw for kw in outputs_kw),
        )
