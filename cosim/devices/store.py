"""What all stores of energy have in common."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import model_validator

from cosim.arrays import Floats
from cosim.devices.device import Device, Prices, Request, Row, State
from cosim.devices.window import Data, Purpose, Window
from cosim.section import Fraction, Section

if TYPE_CHECKING:
    from cosim.plant.plant import Plant

METER_LIMITS = ("grid_limit_kw", "export_limit_kw")


@dataclass(frozen=True)
class StoreTerms:
    """The numbers of a store's block. `Window` explains those that come from it."""

    purpose: Purpose
    hours: Data
    usable: Data
    carry: Data
    bridge: Data
    start_kwh: Data
    """In the first slot, and 0 in the others."""
    floor_soc: Data
    ceiling_soc: Data
    """Both are shares of the store's first size."""


class Store(Section, Device):
    """A device with a state of charge (SOC), which is a fraction of its first size in kWh, or of what ageing has left.

    Its one control is `NAME_kw`, positive when charging, and its state is `NAME_soc`.
    """

    name: ClassVar[str]
    title: ClassVar[str]

    min_soc: Fraction = 0.0
    """The lowest state of charge that may be used, as a fraction."""
    max_soc: Fraction = 1.0
    """The highest state of charge that may be used."""
    initial_soc: Fraction = 0.5
    """The state of charge at the start. If it is left out, the default is moved into the range above."""

    @model_validator(mode="before")
    @classmethod
    def _start_within_range(cls, table: Any) -> Any:
        if isinstance(table, dict) and "initial_soc" not in table:
            lowest, highest = table.get("min_soc", 0.0), table.get("max_soc", 1.0)
            if all(isinstance(soc, int | float) and 0 <= soc <= 1 for soc in (lowest, highest)):
                return table | {"initial_soc": float(min(max(0.5, lowest), highest))}
        return table

    @model_validator(mode="after")
    def _check_soc_range(self) -> Self:
        if self.min_soc >= self.max_soc:
            raise ValueError(f"min_soc ({self.min_soc:g}) must be below max_soc ({self.max_soc:g}).")
        return self

    def shortfall_share(self, soc: float) -> float:
        """How much emptier than at the start, as far as it could be refilled."""
        return max(min(self.initial_soc, self.max_soc) - soc, 0.0)

    def room_share(self, soc: float) -> float:
        return max(self.max_soc - soc, 0.0)

    def usable_share(self, soc: float) -> float:
        return max(soc - self.min_soc, 0.0)

    @property
    def control(self) -> str:
        return f"{self.name}_kw"

    @property
    def soc_key(self) -> str:
        return f"{self.name}_soc"

    @property
    def full_kwh(self) -> float:
        return next(iter(self.sizes().values()))

    def health(self, state: State) -> float:
        """The share of its first size that is left."""
        return state.get(f"{self.name}_health", 1.0)

    @property
    def wear_usd_per_kwh(self) -> float:
        """What an optimisation pays for the wear of each kWh that it discharges."""
        return 0.0

    def installed(self) -> Self | None:
        return self if self.full_kwh else None

    def usual_discharge_kw(self) -> float:
        """The rate that it can keep up through most of a discharge."""
        return -self.controls()[self.control][0]

    def lasting_discharge_kw(self, soc: float, hours: float) -> float:
        """A rate that it can keep up for so long."""
        return min(self.usable_share(soc) * self.full_kwh / hours, self.usual_discharge_kw())

    def step_discharge_kw(self, state: State, hours: float) -> float:
        """The most that it can give throughout the coming step."""
        return self.lasting_discharge_kw(state[self.soc_key], hours)

    def stored_per_kwh_bought(self, plant: "Plant") -> float:
        """It prices a refill. A cooling store is taken to charge from the base chiller, at its rated COP."""
        return plant.chiller.cop if self.carrier == "cooling" and plant.chiller else 1.0

    def bought_per_kw(self, plant: "Plant") -> float:
        """The electricity for each kW of its control while it charges."""
        return 1 / self.stored_per_kwh_bought(plant) if self.carrier == "cooling" else 1.0

    def saved_per_kwh_stored(self, plant: "Plant") -> float:
        """The electricity that a stored kWh spares. An MPC values what is left at its horizon by it."""
        return 1 / plant.chiller.cop if self.carrier == "cooling" and plant.chiller else 1.0

    def refitted(self, power_kw: Floats, soc: Floats, full_kwh: float, hours: float) -> Self | None:
        """For a store whose block only approximates its losses: a copy whose block fits this use of it better.

        The arrays are a whole cycle of steps on the nonlinear model, at a capacity of `full_kwh`.
        """
        return None

    def initial(self, measured: Mapping[str, float]) -> State:
        return {self.soc_key: self.initial_soc}

    def columns(self, request_kw: float, power_kw: float, soc: float) -> Row:
        """The three columns by which reports know a store."""
        return {f"{self.name}_request_kw": request_kw, self.control: power_kw, self.soc_key: soc}

    def owed_kwh(self, first: State) -> float:
        """What it must hold at the end, so as to be no emptier than in the state `first`."""
        return min(first[self.soc_key], self.max_soc) * self.health(first) * self.full_kwh

    def settle(self, first: State, last: State, prices: Prices) -> Mapping[str, float]:
        """Ending emptier costs the refill. Ending fuller earns nothing."""
        short_kwh = max(self.owed_kwh(first) - last[self.soc_key] * self.health(last) * self.full_kwh, 0.0)
        return {"end_state_usd": short_kwh / self.stored_per_kwh_bought(prices.plant) * prices.refill_usd_per_kwh}

    def terms(self, state: State, window: Window) -> StoreTerms:
        """A store that starts outside its range may stay where it is, so the problem is always feasible.

        Without an SOC in `state`, as in a cycle or a sizing, the optimisation chooses where the store starts.
        """
        soc, health = state.get(self.soc_key), self.health(state)
        return StoreTerms(
            purpose=window.purpose,
            hours=window.hours,
            usable=window.usable,
            carry=window.carry,
            bridge=window.bridge,
            start_kwh=window.is_first * ((soc or 0.0) * health * self.full_kwh),
            floor_soc=health * (self.min_soc if soc is None else min(self.min_soc, soc)),
            ceiling_soc=health * (self.max_soc if soc is None else max(self.max_soc, soc)),
        )


def within_limits_kw(asked_kw: float, request: Request, load_kw: float, later_kw: float = 0.0) -> float:
    """What an inverter asks of its store, so that the meter keeps to the request's grid limit and export limit.

    Stores that act after this one can still take `later_kw` off the meter.
    """
    if (export_limit_kw := request.get("export_limit_kw")) is not None:
        asked_kw = max(asked_kw, min(-export_limit_kw - load_kw, 0.0))
    grid_limit_kw = request.get("grid_limit_kw")
    return asked_kw if grid_limit_kw is None else min(asked_kw, grid_limit_kw - load_kw + later_kw)


def limit_columns(request: Request) -> Row:
    return {name: request.get(name, math.nan) for name in METER_LIMITS}
