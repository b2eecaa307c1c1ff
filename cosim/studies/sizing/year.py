"""The year of loads and rates that a sizing works on."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.devices.battery.device import Battery
from cosim.devices.ice.device import IceTank
from cosim.errors import InputError
from cosim.forecast.forecaster import Outlook
from cosim.inputs.scenario import Period, Scenario
from cosim.loop.case import Case
from cosim.loop.run import baseline_loads
from cosim.plant.plant import Plant
from cosim.studies.compare.study import prepare
from cosim.studies.pool import Pool
from cosim.studies.sizing.keys import ASSET_OF_SIZE, SIZE_NAMES, Sizing
from cosim.studies.sizing.model import SizingProblem
from cosim.tariff.rates import Rates


@dataclass(frozen=True)
class Year:
    """If the loads cover less than a year, `rates` and `kg_per_kwh` are scaled up to one."""

    asked: Scenario
    case: Case
    loads: Outlook

    @classmethod
    def prepare(cls, scenario: Scenario, pool: Pool) -> Self:
        case = year_case(scenario, pool)
        loads = pool.run_here("a year of loads", case.whole_timeline.steps, baseline_loads, case, None)
        return cls(scenario, case, loads)

    @property
    def settings(self) -> Sizing:
        return self.asked.sizing or Sizing()

    @property
    def baseline_kw(self) -> Floats:
        return self.loads.other_kw + self.case.baseline_plant.chiller_electric_kw(
            self.loads.cooling_kw, self.loads.wetbulb_c
        )

    @cached_property
    def rates(self) -> Rates:
        return yearly_rates(self.case).for_load(self.baseline_kw)

    @cached_property
    def kg_per_kwh(self) -> Floats:
        return self.case.emissions_kg_per_kwh * _times_per_year(self.case)

    @property
    def times_per_year(self) -> float:
        return _times_per_year(self.case)

    @cached_property
    def baseline_sizes(self) -> Floats:
        chiller = self.case.baseline_plant.chiller
        return np.array([0, 0, 0, 0, chiller.rated_kw if chiller else 0.0])

    @cached_property
    def stated_sizes(self) -> Floats:
        plant = self.case.plant
        battery = (plant.battery.energy_kwh, plant.battery.power_kw) if plant.battery else (0, 0)
        ice = (plant.ice.capacity_kwh, plant.ice.chiller_kw) if plant.ice else (0, 0)
        return np.array([*battery, *ice, plant.chiller.rated_kw if plant.chiller else 0], float)

    @cached_property
    def prices_usd(self) -> Floats:
        """A base chiller that is the same with and without storage is left out of both."""
        prices = np.array(list(self.settings.unit_prices_usd.values()), float)
        prices[4] *= "chiller" in self.settings.assets or self.stated_sizes[4] != self.baseline_sizes[4]
        return prices

    def plant(self, sizes: Floats) -> Plant:
        return replace(self.case, scenario=self.with_sizes(self.case.scenario, sizes)).plant

    @staticmethod
    def with_sizes(scenario: Scenario, sizes: Floats) -> Scenario:
        battery_kwh, battery_kw, ice_kwh, ice_chiller_kw, chiller_kw = (float(size) for size in sizes)
        battery = scenario.battery or Battery(energy_kwh=0, power_kw=0)
        ice = scenario.ice or IceTank(capacity_kwh=0, chiller_kw=0)
        return scenario.with_tables(
            battery=battery.sized(battery_kwh, battery_kw),
            ice=ice.model_copy(update={"capacity_kwh": ice_kwh, "chiller_kw": ice_chiller_kw}),
            chiller=scenario.chiller.sized(chiller_kw) if chiller_kw else scenario.chiller,
        )

    def problem(self, highest_usd_per_kg: float) -> SizingProblem:
        settings, loads = self.settings, self.loads
        chosen = np.array([ASSET_OF_SIZE[name] in settings.assets for name in SIZE_NAMES])
        peak_kw = float(np.abs(self.baseline_kw).max())
        full_kw = self.baseline_sizes[4]
        # With no limit stated: two days of the peak load, which no daily cycle could use.
        usual = (48 * peak_kw, 4 * peak_kw, 48 * full_kw, 4 * full_kw, 1.5 * full_kw)
        limits = [settings.limit(name) for name in SIZE_NAMES]
        most = [fallback if limit is None else limit for fallback, limit in zip(usual, limits, strict=True)]
        highest = np.where(chosen, most, self.stated_sizes)
        # Of a chiller that is far too small, only its absence could be simulated.
        lowest = np.where(chosen, np.minimum([0, 0, 0, 0, 0.05 * full_kw], highest), self.stated_sizes)
        kinds = self.with_sizes(self.case.scenario, highest)
        return SizingProblem(
            plant=replace(
                self.case.baseline_plant,
                battery=kinds.battery if highest[:2].all() else None,
                ice=kinds.ice if highest[2] else None,
            ),
            rates=self.rates,
            kg_per_kwh=self.kg_per_kwh,
            other_kw=loads.other_kw,
            cooling_kw=loads.cooling_kw,
            wetbulb_c=loads.wetbulb_c,
            grid_limit_kw=self.asked.site.grid_limit_kw,
            annuity_usd=self.prices_usd * settings.annuity_factor,
            lowest=lowest,
            highest=highest,
            steps=chosen * np.array([getattr(settings.steps, name) or 0.0 for name in SIZE_NAMES]),
            highest_usd_per_kg=highest_usd_per_kg,
        )


def _times_per_year(case: Case) -> float:
    return max(365 / case.timeline.days, 1.0)


def yearly_rates(case: Case) -> Rates:
    times = _times_per_year(case)
    return case.rates.scaled(times, 12 / len(case.rates.months()) if times > 1 else 1.0)


def year_case(scenario: Scenario, pool: Pool) -> Case:
    """The twelve months from the period's start, or its calendar year, or else just the period."""
    settings, period = scenario.sizing or Sizing(), scenario.period
    if scenario.building.emulator == "container":
        raise InputError("A container's load depends on its battery. Size it with `cosim cold-climate`.")

    def over(start: date, days: int) -> Case:
        span = Period(start=start, days=days, step_minutes=settings.step_minutes, history_days=period.history_days)
        return prepare(scenario.with_tables(period=span), pool)

    from_start, new_year = period.start.replace(day=1), date(period.start.year, 1, 1)
    next_month = (pd.Timestamp(period.start) + pd.offsets.MonthBegin()).date()
    starts = [from_start, next_month, new_year] if period.days >= 365 else [new_year, from_start, next_month]
    for start in dict.fromkeys(starts if scenario.building.emulator == "replay" else starts[:1]):
        days = (start.replace(year=start.year + 1) - start).days
        with suppress(*([InputError] if scenario.building.emulator == "replay" else [])):
            return _checked(over(start, days))
    return _checked(over(period.start, min(period.days, 365)))


def _checked(case: Case) -> Case:
    needs_cooling = {"ice", "chiller"} & set((case.scenario.sizing or Sizing()).assets)
    if needs_cooling and not case.survey.peak_cooling_kw:
        raise InputError(f"sizing.assets has {min(needs_cooling)}, but the load has no cooling_kw column.")
    return case
