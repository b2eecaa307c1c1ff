"""The ice tank and its own chiller: Yu et al., equations 1-8, with the step length added."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from cosim.arrays import Floats
from cosim.devices.device import Bounds, Prices, Request, Row, Sizes, SizeSpec, State, Step
from cosim.devices.store import Store, StoreTerms
from cosim.devices.timers import NO_TIMERS, START_USD_PER_KW, TimerMinutes, Timers, TimerTerms
from cosim.devices.window import Data, Window
from cosim.section import Fraction, Positive, Size
from cosim.units import COOLING_ENERGY, COOLING_POWER

if TYPE_CHECKING:
    from cosim.devices.blocks import Block, StoreBlock
    from cosim.plant.plant import Plant

FREEZING_C = 0.0
GLYCOL_C = -5.0
CHILLED_WATER_C = 6.7

Quadratic = tuple[float, float, float]


def quadratic(coefficients: Quadratic, x: float) -> float:
    return coefficients[0] + coefficients[1] * x + coefficients[2] * x * x


@dataclass(frozen=True)
class IceTerms(StoreTerms):
    lag_hours: Data
    cooling_kw: Data
    carries_load_from_kwh: Data
    """The least ice with which the tank could carry the whole cooling load, where it ever could."""
    no_load: Data
    """1 where there is no cooling load."""
    shortfall_kw: Data
    """The load beyond the base chiller, which the tank takes unasked. A plan for control leaves it out."""
    timers: TimerTerms | None = None


class IceTank(Store):
    """An ice tank with a chiller of its own. All its kW and kWh are thermal."""

    name = "ice"
    title = "Ice"
    carrier = "cooling"
    size_specs: ClassVar[Mapping[str, SizeSpec]] = {
        "ice_kwh": SizeSpec("capacity_kwh", "Ice kWh", typical_per_peak_kw=3, most_per_peak_kw=48, first_share=0.5),
        "ice_chiller_kw": SizeSpec("chiller_kw", "Ice chiller kW", typical_per_peak_kw=0.3, most_per_peak_kw=4),
    }

    capacity_kwh: Size
    """The cooling that the full tank holds."""
    chiller_kw: Size
    """The cooling output of the ice chiller, at ice-making conditions."""
    chiller_cop: Annotated[float, Field(ge=0.5, le=20)] = 3.5
    """The ice chiller's COP, with its pump and heat rejection."""
    min_charge_share: Fraction = 0.01
    """The ice chiller does not start for a request under this share of its rating."""
    rated_hours: Positive = 3.0
    """The time in which the whole tank would melt at an effectiveness of 1."""
    charge_effectiveness: Quadratic = (0.95, -0.15, -0.45)
    """The constant, linear and square terms of the effectiveness against the state of charge, while freezing."""
    discharge_effectiveness: Quadratic = (0.25, 1.1, -0.45)
    """The same terms while melting."""
    min_part_load: Fraction = 0.1
    """Once the ice chiller runs, it makes at least this share of its rating, as far as the tank has room."""
    min_run_minutes: TimerMinutes = 60
    """The ice chiller's minimum run time."""
    min_rest_minutes: TimerMinutes = 60
    """The ice chiller's minimum off time."""
    start_usd: Size | None = None
    """What the MPC counts for a start. It is not part of the bill. Without it, a start costs $5 for each MW of
    rating."""
    standing_loss_per_day: Annotated[float, Field(ge=0, le=0.5)] = 0.01
    """The share of the ice above `min_soc` that melts unused in a day. The default is about REopt's 0.04 % an hour."""

    @model_validator(mode="after")
    def _check_effectiveness(self) -> Self:
        for key in ("charge_effectiveness", "discharge_effectiveness"):
            values = [quadratic(getattr(self, key), soc) for soc in np.linspace(0, 1, 101)]
            if min(values) < -1e-9 or max(values) > 1 + 1e-9:
                raise ValueError(f"{key} must stay within 0 and 1 for every SOC from 0 to 1.")
        return self

    @property
    def timers(self) -> Timers:
        start_usd = START_USD_PER_KW * self.chiller_kw if self.start_usd is None else self.start_usd
        return Timers("ice_chiller", self.min_run_minutes, self.min_rest_minutes, start_usd)

    @property
    def loss_per_hour(self) -> float:
        """The standing loss in kW for each kWh of ice above `min_soc`."""
        return -math.log1p(-self.standing_loss_per_day) / 24

    @property
    def costs_when_idle(self) -> bool:
        return self.standing_loss_per_day > 0

    @property
    def least_charge_kw(self) -> float:
        """What its chiller makes when it is turned down as far as it goes."""
        return max(self.min_part_load, self.min_charge_share) * self.chiller_kw

    def charge_rate_per_hour(self, soc: float) -> float:
        """Equation 3 as a share of the capacity. `rated_hours` fixes the flow: m cp = capacity / (h dT)."""
        lift_ratio = (FREEZING_C - GLYCOL_C) / (CHILLED_WATER_C - FREEZING_C)
        return max(quadratic(self.charge_effectiveness, soc), 0.0) * lift_ratio / self.rated_hours

    def discharge_rate_per_hour(self, soc: float) -> float:
        """Equation 4 as a share of the capacity."""
        return max(quadratic(self.discharge_effectiveness, soc), 0.0) / self.rated_hours

    def max_charge_kw(self, soc: float, hours: float) -> float:
        """Equation 5. There is also room for what a full tank loses within the step."""
        fullest_soc = self.max_soc + (self.max_soc - self.min_soc) * self.loss_per_hour * hours
        rate_per_hour = min(max(fullest_soc - soc, 0.0) / hours, self.charge_rate_per_hour(soc))
        return min(self.chiller_kw, rate_per_hour * self.capacity_kwh)

    def max_discharge_kw(self, soc: float, hours: float) -> float:
        """Equation 6 but for the cooling load, which only the emulator knows."""
        return min(self.usable_share(soc) / hours, self.discharge_rate_per_hour(soc)) * self.capacity_kwh

    def next_soc(self, soc: float, ice_kw: float, hours: float) -> float:
        """Equation 7, less the standing loss. As in the block, that is the loss of the ice at the step's end."""
        soc = max(soc + ice_kw * hours / self.capacity_kwh, 0.0)
        lost = self.loss_per_hour * hours
        return min(soc - self.usable_share(soc) * lost / (1 + lost), 1.0)

    def follow(self, soc: float, requests_kw: list[float], hours: float) -> tuple[list[float], list[float]]:
        """The realised rates for a run of requests, and the SOC after each."""
        rates_kw, socs = [], []
        for request_kw in requests_kw:
            ice_kw = min(max(request_kw, -self.max_discharge_kw(soc, hours)), self.max_charge_kw(soc, hours))
            rates_kw.append(ice_kw)
            socs.append(soc := self.next_soc(soc, ice_kw, hours))
        return rates_kw, socs

    def without_least_charge(self) -> Self:
        """For following a study's plan, in which a small mean rate stands for a short run of the ice chiller."""
        return self.model_copy(update={"min_charge_share": 0.0, "min_part_load": 0.0} | NO_TIMERS)

    def usual_discharge_kw(self) -> float:
        return self.discharge_rate_per_hour((self.min_soc + self.max_soc) / 2) * self.capacity_kwh

    def lasting_discharge_kw(self, soc: float, hours: float) -> float:
        first_kw = self.max_discharge_kw(soc, hours)
        return min(first_kw, self.discharge_rate_per_hour(self.next_soc(soc, -first_kw, hours)) * self.capacity_kwh)

    def stored_per_kwh_bought(self, plant: "Plant") -> float:
        return self.chiller_cop

    def saved_per_kwh_stored(self, plant: "Plant") -> float:
        return min(super().saved_per_kwh_stored(plant), 1 / self.chiller_cop)

    def controls(self) -> Bounds:
        fastest_per_hour = float(_fastest_melt_per_hour(self.discharge_effectiveness, self.rated_hours)[1][-1])
        return {"ice_kw": (-fastest_per_hour * self.capacity_kwh, self.chiller_kw)}

    def facts(self, plant: "Plant") -> dict[str, str]:
        loss = f"a standing loss of {100 * self.standing_loss_per_day:.3g} % of its usable ice a day"
        return {
            self.title: f"{COOLING_ENERGY.text(self.capacity_kwh)} of cooling, starting at SOC "
            f"{self.initial_soc:g}, with "
            f"{loss if self.standing_loss_per_day else 'no standing loss'}. "
            f"Its chiller makes {COOLING_POWER.text(self.chiller_kw)} at a COP of {self.chiller_cop:g}. "
            + self.timers.sentence()
        }

    def initial(self, measured: Mapping[str, float]) -> State:
        return {**super().initial(measured), **self.timers.initial(is_running=False)}

    def warm_up_state(self) -> State:
        """Before the scored period the tank helps a small chiller for free, so that every run starts alike."""
        return {"ice_soc": self.max_soc}

    def amend(self, state: State, request: Request, step: Step) -> Request:
        """Until its chiller may stop, the tank freezes and does not melt. A full tank stops the chiller anyway."""
        if self.timers.must_run(state) and self._charge_kw(state["ice_soc"], self.chiller_kw, step.hours):
            return {**request, "ice_kw": max(request.get("ice_kw", 0.0), self.least_charge_kw)}
        return request

    def _charge_kw(self, soc: float, request_kw: float, hours: float) -> float:
        most_kw = self.max_charge_kw(soc, hours)
        if request_kw <= 0 or min(request_kw, most_kw) < self.min_charge_share * self.chiller_kw:
            return 0.0
        return min(max(request_kw, self.least_charge_kw), most_kw)

    def _may_freeze(self, state: State) -> bool:
        """A standing loss alone does not start the chiller, until there is room for its shortest run."""
        if self.timers.must_rest(state):
            return False
        if not self.standing_loss_per_day or self.timers.minutes(state) > 0:
            return True
        shortest_run_share = self.least_charge_kw * self.min_run_minutes / 60 / self.capacity_kwh
        return self.room_share(state["ice_soc"]) >= min(shortest_run_share, (self.max_soc - self.min_soc) / 2)

    def clip(self, state: State, request: Request, step: Step) -> Mapping[str, float]:
        soc, request_kw = state["ice_soc"], request.get("ice_kw", 0.0)
        most_kw = self.max_discharge_kw(soc, step.hours)
        return {
            "ice_charge_kw": self._charge_kw(soc, request_kw, step.hours) if self._may_freeze(state) else 0.0,
            "ice_discharge_kw": min(max(-request_kw, 0.0), most_kw),
            "ice_assist_kw": most_kw if step.plant.ice_assists else 0.0,
        }

    def advance(self, state: State, request: Request, step: Step) -> tuple[State, Row]:
        ice_kw = step.reading.ice_charge_kw - step.reading.ice_discharge_kw
        soc = self.next_soc(state["ice_soc"], ice_kw, step.hours)
        timers = self.timers.advance(state, step.command.ice_charge_kw > 0, step.hours)
        row = self.columns(request.get("ice_kw", 0.0), ice_kw, soc)
        if self.standing_loss_per_day:
            row["ice_standing_loss_kw"] = self.loss_per_hour * self.usable_share(soc) * self.capacity_kwh
        return {"ice_soc": soc} | timers, row

    def settle(self, first: State, last: State, prices: Prices) -> Mapping[str, float]:
        return {**super().settle(first, last, prices), **self.timers.starts(first, last)}

    def metered_kw(self, state: State, step: Step) -> float:
        return step.reading.ice_charge_kw / self.chiller_cop

    def electric_range_kw(self, window: Window) -> tuple[float, float]:
        return 0.0, self.chiller_kw / self.chiller_cop

    def terms(self, state: State, window: Window) -> IceTerms:
        cooling_kw, chiller = window.cooling_kw, window.plant.chiller
        socs, rates_per_hour = _fastest_melt_per_hour(self.discharge_effectiveness, self.rated_hours)
        first_enough = np.searchsorted(rates_per_hour * self.capacity_kwh, cooling_kw)
        least_soc = np.where(first_enough < len(socs), socs[np.maximum(first_enough - 1, 0)], 0.0)
        shortfall_kw = None
        if chiller and window.purpose != "control":
            smallest = chiller.sized(window.least_sizes.get("base_chiller_kw", chiller.rated_kw))
            shortfall_kw = np.maximum(cooling_kw - smallest.available_kw(window.wetbulb_c), 0)
        return IceTerms(
            **vars(super().terms(state, window)),
            lag_hours=window.lag_hours,
            cooling_kw=cooling_kw,
            carries_load_from_kwh=least_soc * self.capacity_kwh,
            no_load=(cooling_kw <= (chiller.negligible_kw if chiller else 0.0)).astype(float),
            shortfall_kw=shortfall_kw,
            timers=self.timers.terms(state, window, np.full(len(cooling_kw), self.least_charge_kw)),
        )

    def block(self, terms: StoreTerms, sizes: Sizes) -> "StoreBlock":
        from cosim.devices.ice.constraints import ice_block

        assert isinstance(terms, IceTerms)
        return ice_block(self, terms, sizes["ice_kwh"], sizes["ice_chiller_kw"])

    def couple(self, terms: IceTerms, blocks: Mapping[str, "Block"]) -> list[Any]:
        from cosim.devices.ice.constraints import with_base_chiller

        return with_base_chiller(self, terms, blocks)


@lru_cache(maxsize=8)
def _fastest_melt_per_hour(effectiveness: Quadratic, rated_hours: float) -> tuple[Floats, Floats]:
    """Rising SOCs, and the highest rate at or under each, as a share of the capacity. The curve's top is among them."""
    top_soc = np.clip(-effectiveness[1] / (2 * effectiveness[2]), 0, 1) if effectiveness[2] < 0 else 1.0
    socs = np.union1d(np.linspace(0, 1, 41), [top_soc])
    return socs, np.maximum.accumulate([max(quadratic(effectiveness, soc), 0.0) for soc in socs]) / rated_hours
