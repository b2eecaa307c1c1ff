"""The battery: Yu et al., equations 16-19, with the step length added; nonlinear if it has a `cell`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from cosim.arrays import Floats
from cosim.devices.battery.ageing import Ageing
from cosim.devices.battery.cell import Cell
from cosim.devices.battery.fade import FITTED_C, Day
from cosim.devices.battery.health import HEALTH, WEAR_USD, aged, is_fitted, new_cells, unfitted_hours
from cosim.devices.battery.wear import WearPrices
from cosim.devices.device import Bounds, Prices, Request, Row, Sizes, SizeSpec, State, Step
from cosim.devices.store import Store, StoreTerms, limit_columns, within_limits_kw
from cosim.section import Efficiency, Size
from cosim.units import TEMPERATURE

if TYPE_CHECKING:
    from cosim.devices.blocks import StoreBlock
    from cosim.plant.plant import Plant

# Under a grid limit the battery's power is known only after the step, so its heat goes to the emulator as an
# estimate. What that missed is owed to the next step.
_OWED_HEAT = ("battery_owed_cell_heat_kw", "battery_owed_pcs_heat_kw")
_REFIT_MARGIN = 0.998
_UNFITTED = (
    f"outside the {FITTED_C[0]:g} to {FITTED_C[1]:g} C on which the ageing model was fitted, so fade and wear are "
    "extrapolated. The model knows nothing of the damage that charging a cold cell does."
)


class Battery(Store):
    """A battery with its inverter. Power is measured at the AC terminals and is positive when charging."""

    name = "battery"
    title = "Battery"
    phase = "after"
    # The limits are two days of the peak load, which no daily cycle could use, and four times its power.
    size_specs: ClassVar[Mapping[str, SizeSpec]] = {
        "battery_kwh": SizeSpec("energy_kwh", "Battery kWh", typical_per_peak_kw=2, most_per_peak_kw=48),
        "battery_kw": SizeSpec("power_kw", "Battery kW", typical_per_peak_kw=0.5, most_per_peak_kw=4),
    }

    energy_kwh: Size
    """The nameplate capacity."""
    power_kw: Size
    """The most that it charges or discharges, at the AC terminals."""
    charge_efficiency: Efficiency = 0.93
    """The share of the charging energy that is stored. With a `cell` table, only `cold-climate`'s sizing uses it."""
    discharge_efficiency: Efficiency = 0.93
    """The share of the energy drawn that reaches the terminals. With a `cell` table, only `cold-climate`'s sizing uses
    it."""
    cell: Cell | None = None
    ageing: Ageing | None = None

    open_keys = ("ageing",)

    @property
    def wear_usd_per_kwh(self) -> float:
        """What an optimisation pays for the wear of each kWh discharged at the terminals."""
        if self.ageing is None:
            return 0.0
        return self.ageing.worn_cells_usd_per_kwh * self.wear_prices.per_cycle / self.discharge_efficiency

    @property
    def wear_prices(self) -> WearPrices:
        assert self.ageing
        return self.ageing.prices((self.min_soc, self.max_soc))

    @property
    def costs_when_idle(self) -> bool:
        return self.ageing is not None

    def most_fade(self, hours: float) -> float:
        """The share of its capacity that it could lose in so long, if it were always full and yet never rested."""
        assert self.ageing
        model, cell_c = self.ageing.model, self.ageing.temperature_c
        travel = hours * self.power_kw / self.discharge_efficiency / self.energy_kwh
        worst = Day(hours, float(model.calendar_rate(1.0, cell_c)), float(model.heat_factor(cell_c)), 1.0, travel)
        return 1 - model.health(*model.doses(worst, 1.0))

    @property
    def usable_kwh(self) -> float:
        """What a full battery delivers at its terminals."""
        return (self.max_soc - self.min_soc) * self.energy_kwh * self.discharge_efficiency

    def sized(self, energy_kwh: float, power_kw: float) -> Self:
        return self.model_copy(update={"energy_kwh": energy_kwh, "power_kw": power_kw})

    def with_ageing(self, **keys: float) -> Self:
        """With these keys of its ageing changed, if it ages."""
        return self.model_copy(update={"ageing": self.ageing and self.ageing.model_copy(update=keys)})

    def with_cell_efficiencies(self) -> Self:
        """For planning: constant efficiencies that are the cell's mean over its range, at half power."""
        if self.cell is None:
            return self
        socs = [self.min_soc + (n + 0.5) / 10 * (self.max_soc - self.min_soc) for n in range(10)]
        half_kw = self.power_kw / 2
        gained, drawn = (sum(self._gain_kw(soc, kw) / kw for soc in socs) / len(socs) for kw in (half_kw, -half_kw))
        return self.model_copy(update={"charge_efficiency": max(gained, 0.01), "discharge_efficiency": 1 / drawn})

    def clip_kw(self, soc: float, request_kw: float, hours: float, health: float = 1.0) -> float:
        """The nearest power that the inverter and the stored energy allow for a whole step."""
        share = self.room_share(soc) if request_kw > 0 else -self.usable_share(soc)
        if share == 0 or request_kw == 0:
            return 0.0
        gain_kw = share * health * self.energy_kwh / hours
        if self.cell:
            most_kw = self.cell.power_for_gain_kw(soc, self.energy_kwh, gain_kw)
        else:
            most_kw = gain_kw / self.charge_efficiency if gain_kw > 0 else gain_kw * self.discharge_efficiency
        return min(request_kw, self.power_kw, most_kw) if request_kw > 0 else max(request_kw, -self.power_kw, most_kw)

    def step_discharge_kw(self, state: State, hours: float) -> float:
        return -self.clip_kw(state["battery_soc"], -self.power_kw, hours, state.get(HEALTH, 1.0))

    def next_soc(self, soc: float, power_kw: float, hours: float, health: float = 1.0) -> float:
        """The SOC after `hours` at a power that `clip_kw` allows."""
        if power_kw == 0:
            return soc
        return min(max(soc + self._gain_kw(soc, power_kw) * hours / (health * self.energy_kwh), 0.0), 1.0)

    def heat_kw(self, soc: float, power_kw: float) -> tuple[float, float]:
        """From the cells, and from the power conversion system. A linear battery loses all in the latter."""
        if self.cell is None or power_kw == 0:
            return 0.0, power_kw and power_kw - self._gain_kw(soc, power_kw)
        dc_kw = self.cell.dc_kw(power_kw)
        return self.cell.loss_terms(soc, self.energy_kwh, power_kw > 0)[0] * dc_kw**2, power_kw - dc_kw

    def _gain_kw(self, soc: float, power_kw: float) -> float:
        if self.cell:
            return self.cell.gain_kw(soc, self.energy_kwh, power_kw)
        return power_kw * self.charge_efficiency if power_kw > 0 else power_kw / self.discharge_efficiency

    def follow(self, soc: float, requests_kw: list[float], hours: float) -> tuple[list[float], list[float]]:
        """The realised powers for a run of requests, and the SOC before each."""
        powers_kw, socs = [], []
        for request_kw in requests_kw:
            socs.append(soc)
            powers_kw.append(power_kw := self.clip_kw(soc, request_kw, hours))
            soc = self.next_soc(soc, power_kw, hours)
        return powers_kw, socs

    def installed(self) -> Self | None:
        return self.with_cell_efficiencies() if self.energy_kwh and self.power_kw else None

    def stored_per_kwh_bought(self, plant: "Plant") -> float:
        return self.charge_efficiency

    def saved_per_kwh_stored(self, plant: "Plant") -> float:
        return self.discharge_efficiency

    def refitted(self, power_kw: Floats, soc: Floats, full_kwh: float, hours: float) -> Self | None:
        """With the cell's mean efficiencies in these steps, a little lowered, as a plan must not find it empty."""
        gain_kw, power_kw = np.diff(soc) * full_kwh / hours, power_kw[1:]
        charging, discharging = power_kw > 0, power_kw < 0
        if self.cell is None or not (gain_kw[charging].sum() > 0 > gain_kw[discharging].sum()):
            return None
        efficiencies = {
            "charge_efficiency": gain_kw[charging].sum() / power_kw[charging].sum(),
            "discharge_efficiency": power_kw[discharging].sum() / gain_kw[discharging].sum(),
        }
        return self.model_copy(update={key: _REFIT_MARGIN * float(value) for key, value in efficiencies.items()})

    def controls(self) -> Bounds:
        return {"battery_kw": (-self.power_kw, self.power_kw)}

    def facts(self, plant: "Plant") -> dict[str, str]:
        round_trip = self.charge_efficiency * self.discharge_efficiency
        return {
            self.title: f"{self.energy_kwh:,.6g} kWh, {self.power_kw:,.6g} kW, {100 * round_trip:.0f} % round trip; "
            f"SOC from {self.min_soc:g} to {self.max_soc:g}, starting at {self.initial_soc:g}. "
            + (self._ageing_sentence(self.ageing) if self.ageing else "Ageing is not modelled.")
            + (" Its losses vary with power and SOC." if self.cell else "")
        }

    def _ageing_sentence(self, ageing: Ageing) -> str:
        share = 1.0 if ageing.wear_share is None else ageing.wear_share
        return (
            f"It starts new and ages as a {ageing.model.title} cell does, at "
            f"{TEMPERATURE.text(ageing.temperature_c, '.3g')} unless the building gives the cells' temperature. "
            f"New cells cost ${ageing.cells_usd_per_kwh:,.6g} per kWh and are "
            f"due at {100 * ageing.end_of_life_health:.3g} % of the capacity, so a kWh discharged wears it by "
            f"${self.with_ageing(wear_share=1.0).wear_usd_per_kwh:.3f}."
            + f" The key wear_share counts {100 * share:.3g} % of that as a cost."
            * (share != 1)
        )

    def warnings(self) -> list[str]:
        if self.ageing is None or is_fitted(cell_c := self.ageing.temperature_c):
            return []
        return [f"battery.ageing.temperature_c is {cell_c:g}, {_UNFITTED}"]

    def run_warnings(self, last: State) -> list[str]:
        if self.ageing is None:
            return []
        warnings = []
        if (hours := unfitted_hours(last)) and not self.warnings():
            warnings.append(f"For {hours:,.4g} hours the cells were {_UNFITTED}")
        if self.health(last) < self.ageing.end_of_life_health:
            warnings.append("The cells passed battery.ageing.end_of_life_health, and a run does not replace them.")
        return warnings

    def initial(self, measured: Mapping[str, float]) -> State:
        state = {"battery_soc": self.initial_soc} | dict.fromkeys(_OWED_HEAT, 0.0)
        return {**state, **new_cells(self.initial_soc)} if self.ageing else state

    def clip(self, state: State, request: Request, step: Step) -> Mapping[str, float]:
        """The heat that it would give if the building's load stayed as it was."""
        soc = state["battery_soc"]
        cell_kw, pcs_kw = self.heat_kw(soc, self._realised_kw(state, request, step.last_building_kw, step.hours))
        return {
            "cell_heat_kw": max(state[_OWED_HEAT[0]] + cell_kw, 0.0),
            "pcs_heat_kw": max(state[_OWED_HEAT[1]] + pcs_kw, 0.0),
        }

    def advance(self, state: State, request: Request, step: Step) -> tuple[State, Row]:
        soc = state["battery_soc"]
        power_kw = self._realised_kw(state, request, step.grid_kw, step.hours)
        cell_kw, pcs_kw = self.heat_kw(soc, power_kw)
        after = {
            "battery_soc": self.next_soc(soc, power_kw, step.hours, state.get(HEALTH, 1.0)),
            _OWED_HEAT[0]: state[_OWED_HEAT[0]] - step.command.cell_heat_kw + cell_kw,
            _OWED_HEAT[1]: state[_OWED_HEAT[1]] - step.command.pcs_heat_kw + pcs_kw,
        }
        row = self.columns(request.get("battery_kw", 0.0), power_kw, after["battery_soc"])
        row.update(limit_columns(request))
        if self.ageing:
            older, columns = self._age(self.ageing, state, after["battery_soc"], power_kw, step)
            after.update(older)
            row.update(columns)
        return after, row

    def _age(self, ageing: Ageing, state: State, soc: float, power_kw: float, step: Step) -> tuple[State, Row]:
        """Fade leaves the SOC as it is, so the capacity that is lost takes its share of the stored energy along."""
        prices, hours = self.wear_prices, step.hours
        cell_c = ageing.temperature_c if step.reading.cell_c is None else step.reading.cell_c
        calendar_rate = float(prices.model.calendar_rate(soc, cell_c))
        older = aged(prices.model, state, soc, cell_c, calendar_rate, hours)
        wear_usd = hours * prices.per_hour(calendar_rate) * ageing.worn_cells_usd_per_kwh * self.energy_kwh
        if power_kw < 0:
            wear_usd -= hours * power_kw * self.wear_usd_per_kwh * prices.cycling_factor(cell_c)
        columns = {
            HEALTH: older[HEALTH],
            "battery_fade_loss_kw": soc * (state[HEALTH] - older[HEALTH]) * self.energy_kwh / hours,
            "battery_cell_c": cell_c,
            WEAR_USD: wear_usd,
        }
        return {**older, WEAR_USD: state[WEAR_USD] + wear_usd}, columns

    def settle(self, first: State, last: State, prices: Prices) -> Mapping[str, float]:
        lines = super().settle(first, last, prices)
        return {**lines, "wear_usd": last.get(WEAR_USD, 0.0) - first.get(WEAR_USD, 0.0)} if self.ageing else lines

    def _realised_kw(self, state: State, request: Request, load_kw: float, hours: float) -> float:
        asked_kw = within_limits_kw(request.get("battery_kw", 0.0), request, load_kw)
        return self.clip_kw(state["battery_soc"], asked_kw, hours, state.get(HEALTH, 1.0))

    def block(self, terms: StoreTerms, sizes: Sizes) -> "StoreBlock":
        from cosim.devices.battery.constraints import BatteryBlock

        block = BatteryBlock(self, terms, sizes["battery_kwh"], sizes["battery_kw"])
        block.forbid_both_ways()
        return block
