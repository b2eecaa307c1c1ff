"""A scenario with its files read and its building surveyed: all that a run needs."""

import math
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, get_args

import numpy as np
import pandas as pd

from cosim import registry
from cosim.arrays import Floats
from cosim.equipment import baseline_plant, check_equipment, scenario_plant
from cosim.file_record import named_hashes, recording
from cosim.files import sha256
from cosim.forecast.prices import PriceOutlook
from cosim.forecast.site import ForecasterCode
from cosim.inputs.datasets import weather_path
from cosim.inputs.public_holidays import public_holidays
from cosim.inputs.scenario import ControllerSettings, Period, Scenario
from cosim.inputs.series import Series
from cosim.inputs.site_zone import check_utc, unknown_clock_warnings, weather_zone_warning, zone_with_load
from cosim.inputs.weather import Weather, conditions, read_weather
from cosim.loop.ledger import Ledger
from cosim.plant.plant import Plant
from cosim.protocols import Emulator, Setup, Survey
from cosim.tariff.gas import Gas
from cosim.tariff.rates import Rates
from cosim.timeline import StepMinutes, Timeline
from cosim.units import shown_in
from cosim.zones import Zone

USUAL_STEP_MINUTES = Period().step_minutes


@dataclass(frozen=True)
class Case:
    """Names that start with `whole_` cover the days of history as well as the scored period."""

    scenario: Scenario
    weather: Weather | None
    survey: Survey
    site_parts: Mapping[str, Series] = field(default_factory=dict)
    """`pv_kw` and `ev_kw`, where the site has them."""
    recent_load_kw: Floats | None = None
    """That of the days of history. Once known, it settles which tier of the tariff a plan counts on."""
    building_files: Mapping[str, str] = field(default_factory=dict)
    """The SHA-256, by path, of each file that was read for the weather and the building."""
    files: Mapping[str, str] = field(default_factory=dict)
    """The same for all the scenario's inputs."""

    @classmethod
    def prepare(cls, scenario: Scenario, longest_step_minutes: int = USUAL_STEP_MINUTES) -> Self:
        """If the scenario states no step, that of the case has the longest that loses nothing, up to the limit."""
        if scenario.period.states("step_minutes"):
            return cls._read(scenario)
        case = cls._read(scenario.with_step(scenario.period.step_minutes))
        minutes = case._lossless_step_minutes(longest_step_minutes)
        return case if minutes == case.timeline.step_minutes else cls._read(scenario.with_step(minutes))

    @classmethod
    def _read(cls, scenario: Scenario) -> Self:
        with recording() as record:
            paths = [weather_path(source) for source in scenario.site.weather_sources]
            weather = read_weather(*paths) if paths else None
            with shown_in(scenario.display_units):  # for its notes
                survey, timeline = _new_emulator(scenario, weather).survey(), scenario.period.timeline
            building_files, files = record.files, dict[str, str]()
            zone = zone_with_load(scenario, weather, survey.series)
            tables = {"pv_kw": scenario.pv, "ev_kw": scenario.ev}
            parts = {name: table.series(timeline, weather, zone) for name, table in tables.items() if table}
            for series in parts.values():
                series.on(timeline)
                history_days = series.whole_days_before(timeline, survey.history_days, repeat=True)
                survey = replace(survey, history_days=history_days)
            survey = _with_public_holidays(survey, scenario, weather)
            case = cls(scenario, weather, survey, parts, building_files=building_files, files=files)
            check_equipment(scenario, survey)
            # A fault in a file should stop the study before it starts.
            check_utc(case._series, case.rates.vary_within_a_month or scenario.emissions.varies_by_hour)
            _ = case.emissions_kg_per_kwh, case.input_warnings
        files.update(record.files)  # in place, as a copy of the case would lose what it has computed
        return case

    def _lossless_step_minutes(self, longest_minutes: int) -> int:
        """A step may lie within one reading of each file, or else be short enough for the demand window."""
        grains_minutes = [math.gcd(math.ceil(one.step_minutes), one.start.minute) for one in self._series]
        grains_minutes.append(math.gcd(60, *self.scenario.tariff.edges_minutes))
        if not self.survey.is_recorded:
            grains_minutes.append(1)  # a simulated load changes all the time

        def is_lossless(minutes: int) -> bool:
            fits_window = minutes <= USUAL_STEP_MINUTES and self.rates.demand_window_minutes % minutes == 0
            return fits_window or all(grain % minutes == 0 for grain in grains_minutes)

        steps_minutes = [minutes for minutes in get_args(StepMinutes) if minutes <= longest_minutes]
        return int(max(filter(is_lossless, steps_minutes), default=min(steps_minutes)))

    def new_emulator(self) -> Emulator:
        return _new_emulator(self.scenario, self.weather)

    @property
    def timeline(self) -> Timeline:
        return self.scenario.period.timeline

    @property
    def whole_timeline(self) -> Timeline:
        return self.timeline.extended(self.survey.history_days)

    @property
    def scored(self) -> slice:
        return slice(self.survey.history_days * self.timeline.steps_per_day, None)

    @cached_property
    def zone(self) -> Zone | None:
        return zone_with_load(self.scenario, self.weather, self.survey.series)

    @property
    def price_series(self) -> list[Series]:
        return self.scenario.tariff.price_series(self.timeline.start.year, self.zone)

    @property
    def emission_series(self) -> list[Series]:
        return list(filter(None, [self.scenario.emissions.series(self.timeline.start.year, self.zone)]))

    @cached_property
    def _series(self) -> list[Series]:
        return [*self.survey.series, *self.site_parts.values(), *self.price_series, *self.emission_series]

    @cached_property
    def input_warnings(self) -> list[str]:
        """Signs that a file was misread, or does not belong with the others, and what the devices warn of."""
        warnings = [warning for series in self._series for warning in series.named_warnings]
        warnings += unknown_clock_warnings(self._series, self.rates.follow_daylight_saving)
        warnings += [*weather_zone_warning(self.zone, self.weather), *self.survey.warnings]
        stated = self.scenario.battery, self.scenario.ice, *self.scenario.added_devices.values()
        warnings += [warning for device in stated if device for warning in device.warnings()]
        for load in self.survey.series[:1]:
            warnings += self.rates.coarse_data_warning(load.step_minutes)
            if load.step_minutes < self.timeline.step_minutes and self.rates.coarse_data_warning(
                self.timeline.step_minutes
            ):
                warnings.append(
                    f"Steps of {self.timeline.step_minutes} minutes are longer than the load's {load.step_minutes:g}, "
                    "which hides short peaks of demand and favours storage with too little power. "
                    "period.step_minutes sets the step of a run, and sizing.step_minutes that of a sizing."
                )
        return list(dict.fromkeys(warnings))

    @cached_property
    def whole_rates(self) -> Rates:
        rates = self.scenario.tariff.on(self.whole_timeline, self.scored.start, self.zone)
        return rates if self.recent_load_kw is None else rates.for_sample(self.recent_load_kw, self.scored.start)

    @cached_property
    def whole_parts_kw(self) -> dict[str, Floats]:
        return {name: series.on(self.whole_timeline) for name, series in self.site_parts.items()}

    @cached_property
    def whole_site_kw(self) -> Floats:
        """What vehicles add to the building's load, less what the sun gives."""
        none_kw = np.zeros(self.whole_timeline.steps)
        return self.whole_parts_kw.get("ev_kw", none_kw) - self.whole_parts_kw.get("pv_kw", none_kw)

    @cached_property
    def rates(self) -> Rates:
        return self.whole_rates[self.scored]

    @cached_property
    def whole_conditions(self) -> pd.DataFrame:
        return conditions(self.weather, self.whole_timeline)

    @property
    def wetbulb_c(self) -> Floats:
        return self.whole_conditions["wetbulb_c"].to_numpy()[self.scored]

    @cached_property
    def emissions_kg_per_kwh(self) -> Floats:
        return self.scenario.emissions.on(self.timeline, self.zone)

    @property
    def gas(self) -> Gas:
        return self.scenario.gas or Gas()

    @cached_property
    def baseline_plant(self) -> Plant:
        return baseline_plant(self.scenario, self.survey)

    @cached_property
    def plant(self) -> Plant:
        return scenario_plant(self.scenario, self.survey)

    def ledger(self, plant: Plant) -> Ledger:
        return Ledger(plant, self.rates, self.emissions_kg_per_kwh, self.gas, self.scenario.site.grid_limit_kw)

    def price_outlook(self) -> PriceOutlook:
        return PriceOutlook(deepcopy(self.whole_rates), self.scored.start)  # the bill reads the original

    @property
    def input_hashes(self) -> dict[str, str]:
        parts = {name.removesuffix("_kw"): sha256(values.tobytes()) for name, values in self.whole_parts_kw.items()}
        return dict(self.survey.input_hashes) | parts | ({"weather": self.weather.digest} if self.weather else {})

    @property
    def all_hashes(self) -> dict[str, str]:
        """Also of the inputs that do not shape the building's load."""
        emissions = {"emissions": sha256(self.emissions_kg_per_kwh.tobytes())}
        hashes = self.input_hashes | self.scenario.tariff.hashes | emissions
        return hashes | named_hashes({path: one for path, one in self.files.items() if one not in hashes.values()})

    def setup(self, plant: Plant, settings: ControllerSettings, forecaster: ForecasterCode) -> Setup:
        return Setup(
            timeline=self.timeline,
            plant=plant,
            rates=self.price_outlook().at(0),
            emissions_usd_per_kwh=self.emissions_kg_per_kwh * self.scenario.emissions.usd_per_tonne / 1000,
            settings=settings,
            grid_limit_kw=self.scenario.site.grid_limit_kw,
            holidays=self.survey.holidays,
            gas_usd_per_kwh=self.gas.taxed_usd_per_kwh(self.scenario.emissions.usd_per_tonne),
            forecast_sees_future=forecaster.sees_future,
            forecast_states_error=forecaster.states_error,
        )


def _with_public_holidays(survey: Survey, scenario: Scenario, weather: Weather | None) -> Survey:
    country = scenario.site.country or (weather and survey.keeps_public_holidays and weather.country)
    if not (country and (days := public_holidays(country, scenario.period.timeline.extended(survey.history_days)))):
        return survey
    source = "" if scenario.site.country else ", the weather file's country (site.country names another),"
    note = f"The public holidays of {country}{source} are forecast as days off."
    return replace(survey, holidays=survey.holidays | days, notes=(*survey.notes, note))


def _new_emulator(scenario: Scenario, weather: Weather | None) -> Emulator:
    if weather:
        weather.check_covers(scenario.period.timeline)
    emulator: Emulator = registry.find("emulator", scenario.building.emulator)(scenario, weather)
    return emulator
