"""The year of loads and rates that a sizing works on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.devices.battery.ageing import Ageing
from cosim.devices.catalog import BUNDLED, device_class, resized, size_specs
from cosim.devices.chiller.device import Chiller
from cosim.devices.device import SizeSpec
from cosim.equipment import check_equipment, priced_battery, scenario_plant
from cosim.errors import InputError
from cosim.inputs.recorded_site import NoCooling, with_cooling
from cosim.inputs.scenario import Scenario
from cosim.loop.case import Case
from cosim.loop.run import baseline_loads
from cosim.plant.plant import Plant
from cosim.studies.pool import Pool
from cosim.studies.preparing import prepare
from cosim.studies.sizing.cash_flow import Purchase, annuity_usd
from cosim.studies.sizing.keys import Sizing
from cosim.studies.sizing.life import BatteryLife
from cosim.studies.sizing.model import SizingProblem
from cosim.studies.sizing.span import is_part_year, times_per_year, with_own_period, year_case, yearly_rates
from cosim.studies.sizing.wear_fit import WearFit, fit_wear, usual_soc
from cosim.tariff.rates import Rates

CHILLER_KW, BATTERY_KWH, BATTERY_KW = "base_chiller_kw", "battery_kwh", "battery_kw"


@dataclass(frozen=True)
class Year:
    """If the loads cover less than a year, `rates` and `kg_per_kwh` are scaled up to one."""

    asked: Scenario
    case: Case
    loads: Mapping[str, Floats]
    """As `baseline_loads` gives them."""
    battery_soc: Floats | None = None
    """The use to which the price of wear is fitted, once a design has shown it."""
    without_ice_because: str = ""
    """Why ice is not among the assets, if they were left open."""

    @classmethod
    def prepare(cls, scenario: Scenario, pool: Pool) -> Self:
        case, without_ice_because = sizing_case(scenario, pool)
        loads = pool.run_here("a year of loads", case.whole_timeline.steps, baseline_loads, case, None)
        return cls.of(scenario, case, loads, without_ice_because)

    @classmethod
    def of(cls, scenario: Scenario, case: Case, loads: Mapping[str, Floats], without_ice_because: str = "") -> Self:
        """With the keys settled that the scenario leaves open."""
        sizing, lack = scenario.sizing or Sizing(), _lack_of_cooling(case, loads)
        assets = sizing.assets
        if not sizing.states("assets"):
            without_ice_because = without_ice_because or lack
            assets = ("battery",) if without_ice_because else ("battery", "ice")
        elif lack and (needy := _cooling_assets(sizing)):
            is_loop_unknown = scenario.building.emulator == "idf" and not case.survey.peak_cooling_kw
            remedy = "Name its loop in building.chilled_water_loop, or remove" if is_loop_unknown else "Remove"
            raise InputError(f"sizing.assets has {min(needy)}. {lack} {remedy} {min(needy)} from the assets.")
        settled = sizing.model_copy(update={"assets": assets, "step_minutes": case.timeline.step_minutes})
        case = replace(case, scenario=case.scenario.with_tables(sizing=settled))
        case = replace(case, scenario=_with_own_chillers(case, loads))
        return cls(with_own_period(case, scenario), case, loads, without_ice_because=without_ice_because)

    @property
    def settings(self) -> Sizing:
        return self.asked.sizing or Sizing()

    @property
    def usd_per_kg(self) -> float:
        return self.asked.emissions.usd_per_tonne / 1000

    @property
    def baseline_kw(self) -> Floats:
        return self.loads["idle_kw"]

    @property
    def cooling_kw(self) -> Floats:
        return self.loads["cooling_kw"]

    @cached_property
    def other_kw(self) -> Floats:
        """All but the base chiller."""
        return self.baseline_kw - self.case.baseline_plant.chiller_electric_kw(self.cooling_kw, self.case.wetbulb_c)

    @cached_property
    def rates(self) -> Rates:
        return yearly_rates(self.case).for_load(self.baseline_kw)

    @cached_property
    def kg_per_kwh(self) -> Floats:
        return self.case.emissions_kg_per_kwh * self.times_per_year

    @property
    def times_per_year(self) -> float:
        return times_per_year(self.case)

    @cached_property
    def specs(self) -> dict[str, tuple[str, SizeSpec]]:
        """Each size with its device: those of the bundled devices, and of the added ones that the scenario names."""
        named = {*BUNDLED, *self.asked.added_devices, *self.settings.assets}
        return {size: one for size, one in size_specs().items() if one[0] in named}

    @cached_property
    def baseline_sizes(self) -> dict[str, float]:
        return dict.fromkeys(self.specs, 0.0) | self.case.baseline_plant.sizes()

    @cached_property
    def stated_sizes(self) -> dict[str, float]:
        return dict.fromkeys(self.specs, 0.0) | self.case.plant.sizes()

    @cached_property
    def prices_usd(self) -> dict[str, float]:
        """For one unit of each size. A base chiller that is the same with and without storage is left out of both."""
        tables = self.with_sizes(self.asked, self.stated_sizes)
        prices = {
            size: getattr(getattr(tables, device), spec.price_key) if spec.price_key else 0.0
            for size, (device, spec) in self.specs.items()
        } | self.settings.unit_prices_usd
        if "chiller" not in self.settings.assets and self.stated_sizes[CHILLER_KW] == self.baseline_sizes[CHILLER_KW]:
            prices[CHILLER_KW] = 0.0
        return prices

    @property
    def ageing(self) -> Ageing | None:
        return battery.ageing if (battery := priced_battery(self.asked)) else None

    def battery_life(self, series: pd.DataFrame) -> BatteryLife:
        """Under the use in a time series of the year, whatever its step."""
        if "battery_soc" not in series:
            return BatteryLife()
        step_hours = (series.index[1] - series.index[0]) / pd.Timedelta(hours=1)
        return BatteryLife.under(series["battery_soc"].to_numpy(), step_hours, self.ageing, self.settings)

    @cached_property
    def wear(self) -> WearFit | None:
        if (battery := priced_battery(self.asked)) is None or battery.ageing is None:
            return None
        soc, hours = (
            (usual_soc(battery), 1.0) if self.battery_soc is None else (self.battery_soc, self.rates.step_hours)
        )
        limit_kw = self.asked.site.grid_limit_kw
        holds_limit = limit_kw is not None and bool(self.baseline_kw.max() > limit_kw)
        return fit_wear(battery, self.settings, soc, hours, holds_limit)

    def purchase(self, sizes: Mapping[str, float], life: BatteryLife) -> Purchase:
        costs_usd = {name: self.prices_usd[name] * size for name, size in sizes.items()}
        cells_usd_per_kwh = self.ageing.cells_usd_per_kwh if self.ageing else self.prices_usd[BATTERY_KWH]
        return Purchase(
            capital_usd=sum(costs_usd.values()),
            storage_usd=sum(usd for name, usd in costs_usd.items() if name != CHILLER_KW),
            replacement_usd=sizes.get(BATTERY_KWH, 0.0) * cells_usd_per_kwh,
            life_years=life.years,
            fade_usd=life.fade_usd(self.settings),
        )

    def plant(self, sizes: Mapping[str, float]) -> Plant:
        """What the building itself runs, as a campus does its converters, is part of the year's loads."""
        return scenario_plant(self.with_sizes(self.case.scenario, sizes), replace(self.case.survey, campus=None))

    def with_sizes(self, scenario: Scenario, sizes: Mapping[str, float]) -> Scenario:
        # A user's model sizes its own chillers, and a little differently at each length of step.
        sets_chiller = sizes[CHILLER_KW] and scenario.building.emulator != "idf"
        names = dict.fromkeys(device for device, _ in self.specs.values() if device != "chiller" or sets_chiller)
        tables = {name: resized(name, getattr(scenario, name, None), sizes) for name in names}
        if self.wear:
            tables["battery"] = tables["battery"].with_ageing(wear_share=self.wear.wear_share)
        return scenario.with_tables(**tables)

    def problem(self, highest_usd_per_kg: float) -> SizingProblem:
        settings, full_kw = self.settings, self.baseline_sizes[CHILLER_KW]
        # The limits scale with the baseline's peaks, and the search with the loads that storage works on.
        peaks_kw = {"electric": float(np.abs(self.baseline_kw).max()), "cooling": full_kw}
        scales_kw = {
            "electric": max(float(np.abs(self.other_kw).max()), 1e-3),
            "cooling": max(float(self.cooling_kw.max()), 1.0),
        }
        rows = []
        for name, (device, spec) in self.specs.items():
            carrier, lowest, step = device_class(device).carrier, self.stated_sizes[name], 0.0
            highest, typical = lowest, spec.typical_per_peak_kw * scales_kw[carrier]
            if device in settings.assets:
                highest = spec.most_per_peak_kw * peaks_kw[carrier] if (most := settings.limit(name)) is None else most
                lowest, step = min(spec.least_per_peak_kw * peaks_kw[carrier], highest), settings.steps.get(name) or 0.0
            first = np.clip(self.baseline_sizes[name] or spec.first_share * typical, lowest, highest)
            life = BatteryLife(settings.battery_life_years)
            yearly_usd, usable = annuity_usd(settings, self.purchase({name: 1.0}, life)), 1.0
            if name == BATTERY_KWH and self.wear:
                yearly_usd, usable = self.wear.yearly_usd_per_kwh, self.wear.health
            rows.append((yearly_usd, typical, usable, *(usable * one for one in (lowest, highest, first, step))))
        annuities_usd, typical_sizes, usable_shares, lowest_sizes, highest_sizes, first_guess, steps = np.array(rows).T
        largest = dict(zip(self.specs, highest_sizes.tolist(), strict=True)) | {CHILLER_KW: full_kw}
        check_equipment(self.with_sizes(self.case.scenario, largest), self.case.survey)
        return SizingProblem(
            plant=self.plant(largest),
            rates=self.rates,
            kg_per_kwh=self.kg_per_kwh,
            other_kw=self.other_kw,
            cooling_kw=self.cooling_kw,
            wetbulb_c=self.case.wetbulb_c,
            grid_limit_kw=self.asked.site.grid_limit_kw,
            names=tuple(self.specs),
            annuity_usd=annuities_usd,
            lowest=lowest_sizes,
            highest=highest_sizes,
            typical=typical_sizes,
            first_guess=first_guess,
            steps=steps,
            highest_usd_per_kg=highest_usd_per_kg,
            usable_shares=usable_shares,
            repeats=self.times_per_year,
        )


def sizing_case(scenario: Scenario, pool: Pool) -> tuple[Case, str]:
    """With the cooling that its assets need, or may need. The text says why ice is not among the default assets."""
    sizing = scenario.sizing or Sizing()
    if sizing.states("assets"):
        return year_case(with_cooling(scenario) if _cooling_assets(sizing) else scenario, pool), ""
    case = year_case(scenario, pool)
    if is_part_year(case):
        return case, "Part of a year does not show how much cooling there is to store."
    if (cooled := with_cooling(case.scenario)) is case.scenario:
        return case, ""
    try:
        return prepare(cooled, pool), ""
    except NoCooling as lack:
        return case, lack.reason


def _cooling_assets(sizing: Sizing) -> list[str]:
    return [name for name in sizing.assets if device_class(name).carrier == "cooling"]


def _lack_of_cooling(case: Case, loads: Mapping[str, Floats]) -> str:
    if not case.survey.peak_cooling_kw:
        return f"The {case.scenario.building.emulator} building has no chilled water that cosim knows of."
    return "" if loads["cooling_kw"].any() else "The cooling load is always zero."


def _with_own_chillers(case: Case, loads: Mapping[str, Floats]) -> Scenario:
    """Ice is worth the electricity that it spares a user's own chillers, so the default COP is fitted to theirs."""
    scenario = case.scenario
    if scenario.chiller.cop != Chiller().cop or not (share := planned_chiller_share(case, loads)):
        return scenario
    return scenario.with_tables(chiller=scenario.chiller.model_copy(update={"cop": round(Chiller().cop * share, 2)}))


def planned_chiller_share(case: Case, loads: Mapping[str, Floats]) -> float | None:
    """The electricity of the plan's chiller over that of the chillers in a user's model, if cooling is stored there."""
    chiller = case.baseline_plant.chiller
    stores_cooling = _cooling_assets(case.scenario.sizing or Sizing()) or case.plant.ice
    if case.scenario.building.emulator != "idf" or chiller is None or not stores_cooling:
        return None
    metered_kw = loads["chiller_electric_kw"].sum()
    return (
        float(chiller.at(case.wetbulb_c).compressor_kw(loads["cooling_kw"]).sum() / metered_kw) if metered_kw else None
    )
