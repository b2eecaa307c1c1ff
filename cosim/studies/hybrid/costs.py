"""What `hybrid` pays for its stores: the prices, terms and ageing of `size`, under any that `[hybrid]` states."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.devices.battery.device import Battery
from cosim.inputs.scenario import Scenario
from cosim.studies.hybrid.keys import Hybrid
from cosim.studies.sizing.cash_flow import Purchase, annuity_usd, cash_flow, measures, present_usd, tariff_shares
from cosim.studies.sizing.keys import TERMS, Sizing
from cosim.studies.sizing.life import BatteryLife

# An ice chiller is bought to refill its tank overnight. One that matched the C-rate of discharge would be far larger.
ICE_REFILL_HOURS = 10

_YEARLY_CYCLES = np.linspace(0, 365, 9)  # the method cycles a store at most once a day


def battery_of(scenario: Scenario) -> Battery:
    """One kWh of it, since only its efficiencies, its range and its ageing count."""
    battery = scenario.battery or Battery(energy_kwh=0, power_kw=0)
    return battery.sized(1.0, 1.0).with_cell_efficiencies()


@dataclass(frozen=True)
class Costs:
    """The map's kWh are those that a store delivers, so a battery is bought larger, against its losses and its fade."""

    terms: Sizing
    """With the battery's two prices."""
    thermal_usd_per_kwh: float
    """For a kWh of electricity spared, with the power that goes with it."""
    cells_usd_per_kwh: float
    lives_years: tuple[float, ...]
    """Of the cells, for each of `_YEARLY_CYCLES`."""
    nameplate_shares: tuple[float, ...]
    """The kWh that are bought for each that is delivered in an average year, for each of `_YEARLY_CYCLES`."""

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        sizing, settings, battery = scenario.sizing or Sizing(), scenario.hybrid or Hybrid(), battery_of(scenario)
        own = settings.model_dump(include={"years", "discount_rate", "battery_usd_per_kwh"}, exclude_none=True)
        terms = sizing.model_copy(update=own | ({"battery_usd_per_kw": 0.0} if "battery_usd_per_kwh" in own else {}))
        ice_usd_per_kwh = settings.cop_base * (sizing.ice_usd_per_kwh + sizing.chiller_usd_per_kw / ICE_REFILL_HOURS)
        cells_usd_per_kwh = battery.ageing.replacement_usd_per_kwh if battery.ageing else None
        lives = [BatteryLife.under(_day_soc(battery, one / 365), 1, battery.ageing, terms) for one in _YEARLY_CYCLES]
        return cls(
            terms=terms,
            thermal_usd_per_kwh=ice_usd_per_kwh
            if settings.thermal_usd_per_kwh is None
            else settings.thermal_usd_per_kwh,
            cells_usd_per_kwh=terms.battery_usd_per_kwh if cells_usd_per_kwh is None else cells_usd_per_kwh,
            lives_years=tuple(life.years for life in lives),
            nameplate_shares=tuple(1 / (battery.usable_kwh * life.mean_health(terms)) for life in lives),
        )

    def annuity_usd(self, battery_kwh: Floats, thermal_kwh: Floats, c_rate: float, cycles: Floats) -> Floats:
        """The first-year saving that pays for owning each mix. `cycles` are its battery's in a year."""
        battery_usd = np.array([annuity_usd(self.terms, self._purchase(1, 0, c_rate, one)) for one in _YEARLY_CYCLES])
        thermal_usd = annuity_usd(self.terms, self._purchase(0, 1, c_rate, 0))
        return np.asarray(battery_kwh * battery_usd[_use_level(cycles)] + thermal_kwh * thermal_usd)

    def present_usd(self, first_year_usd: Floats) -> Floats:
        """Of a saving that comes every year."""
        return first_year_usd * present_usd(self.terms, tariff_shares(self.terms))

    def measures(self, mix: dict[Any, Any], c_rate: float) -> dict[str, Any]:
        """For a row of the annual table."""
        level = int(_use_level(mix["battery_cycles"]))
        purchase = self._purchase(mix["battery_kwh"], mix["thermal_kwh"], c_rate, mix["battery_cycles"])
        flow = cash_flow(self.terms, mix["utility_savings_usd"], purchase, Purchase(0.0, 0.0))
        return {
            "capital_usd": purchase.capital_usd,
            "battery_nameplate_kwh": mix["battery_kwh"] * self.nameplate_shares[level],
            "battery_life_years": purchase.life_years,
        } | measures(self.terms, flow)

    def figures(self, c_rate: float) -> dict[str, Any]:
        """As in `summary.json`."""
        prices = {
            "battery_usd_per_kwh": self.terms.battery_usd_per_kwh + c_rate * self.terms.battery_usd_per_kw,
            "battery_c_rate": c_rate,
            "thermal_usd_per_kwh": self.thermal_usd_per_kwh,
        }
        return prices | {key: getattr(self.terms, key) for key in TERMS}

    def _purchase(self, battery_kwh: float, thermal_kwh: float, c_rate: float, cycles: float) -> Purchase:
        level = int(_use_level(cycles))
        nameplate_kwh = battery_kwh * self.nameplate_shares[level]
        capital_usd = (
            nameplate_kwh * self.terms.battery_usd_per_kwh
            + battery_kwh * c_rate * self.terms.battery_usd_per_kw
            + thermal_kwh * self.thermal_usd_per_kwh
        )
        return Purchase(capital_usd, capital_usd, nameplate_kwh * self.cells_usd_per_kwh, self.lives_years[level])


def _use_level(cycles: Floats | float) -> Ints:
    """The place of the nearest of `_YEARLY_CYCLES`. A mix without a battery has NaN cycles."""
    return np.asarray(np.abs(np.subtract.outer(np.nan_to_num(cycles), _YEARLY_CYCLES)).argmin(axis=-1))


def _day_soc(battery: Battery, depth: float) -> Floats:
    """By the hour: from full down through this share of the range, and back."""
    dip = depth * (1 - np.abs(np.arange(24) / 12 - 1))
    return np.asarray(battery.max_soc - dip * (battery.max_soc - battery.min_soc))
