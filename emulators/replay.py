"""A recorded load, with the Python chiller model in place of EnergyPlus."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.files import read_bytes, sha256
from cosim.inputs.cooling import inferred_cooling
from cosim.inputs.reading.loads import weekday_warning
from cosim.inputs.recorded_site import RecordedSite, Records, asked_source
from cosim.inputs.repeated_days import with_repeated_days
from cosim.inputs.scenario import Building, Scenario
from cosim.inputs.series import Series
from cosim.inputs.site_zone import building_context, weather_zone_warning, zone_with_load
from cosim.inputs.weather import Weather, conditions
from cosim.inputs.weather_fit import other_year_notes, weather_warnings
from cosim.loop.playback import Playback
from cosim.plant.plant import Plant
from cosim.protocols import Command, Reading, Survey
from cosim.section import Positive, as_paths
from cosim.tariff.calendar import clock_rules
from cosim.timeline import Timeline

from .saved_state import SavedState

# A year on, the same weekday. By then the run has forgotten its days of history, so they tell it nothing of its future.
_YEAR_DAYS = 52 * 7


class ReplayOptions(Building, RecordedSite):
    peak_cooling_kw: Positive | None = None
    """The rating of the chiller that the recorded load includes. Without it, the file's highest cooling load sets the
    rating."""
    holidays: tuple[date, ...] = ()
    """Dates that the forecast treats as days off, besides the tariff's."""
    repeat_history: bool = True
    """In a period of a year or more, days of history that the file lacks are taken from 52 weeks later."""
    repeat_load: bool = False
    """Days of the period that the file lacks are copies of its other days, on the same weekday. A sizing sets this for
    [part of a year](sizing.md#part-of-a-year)."""


class Replay:
    """A load file replayed through the Python plant models: fast, and fit for metered data."""

    Options: ClassVar[type[Building]] = ReplayOptions

    def __init__(self, scenario: Scenario, weather: Weather | None) -> None:
        assert isinstance(scenario.building, ReplayOptions)
        self._scenario, self._weather = scenario, weather
        self._options = options = scenario.building
        records = Records.read(options, building_context(scenario, weather))
        inferred = inferred_cooling(records, asked_source(scenario), scenario.chiller, weather)
        read = records.load, records.thermal, records.submeter, inferred and inferred.electric
        present, self._repeated_days = [one for one in read if one], 0
        if options.repeat_load:
            rules = clock_rules(None, zone_with_load(scenario, weather, present))
            present, self._repeated_days = with_repeated_days(present, scenario.period.timeline, rules)
        filled = (one.with_history_filled(scenario.period.timeline, scenario.period.history_days) for one in present)
        self._load = next(filled)
        self._cooling = records.thermal and next(filled)
        self._cooling_electric = records.submeter and next(filled)
        self._inferred = inferred and replace(inferred, electric=next(filled))

    def survey(self) -> Survey:
        period = self._scenario.period
        series = [one for one in (self._load, self._cooling, self._cooling_electric) if one]
        if self._inferred and self._inferred.source == "weather":
            series.append(self._inferred.electric)
        for one in series:
            one.on(period.timeline)
        history_days = min(one.whole_days_before(period.timeline, period.history_days) for one in series)
        notes = [one.describe() for one in series] + weekday_warning(self._load, period.start.year)
        if self._options.repeat_history and period.days >= _YEAR_DAYS and history_days < period.history_days:
            notes.append(f"The {period.history_days - history_days} days of history that it lacks are the year's last.")
            history_days = period.history_days
        if self._cooling and self._peak_cooling_kw:
            self._check_cooling_fits(self._cooling, self._peak_cooling_kw)
        if self._peak_cooling_kw and not self._weather:
            notes.append("No weather is given, so the chiller sees one constant wet-bulb temperature.")
        warnings: list[str] = []
        if self._weather:
            notes += other_year_notes(self._load, self._weather, period.timeline)
            cooling = self._cooling or self._cooling_electric
            # Weather from another time zone has a warning already, and its poor fit would only repeat that.
            if not weather_zone_warning(zone_with_load(self._scenario, self._weather, series), self._weather):
                warnings = weather_warnings(self._load, self._weather, cooling, period.start.year)
        if self._inferred:
            warnings += [*self._inferred.warnings, *self._small_rating_warning(self._inferred.rated_kw)]
        if self._repeated_days:
            warnings.append(
                f"{self._load.path.name} lacks {self._repeated_days} of the period's {period.days} days, which are "
                "copies of its other days. That misleads if the load changes with the seasons."
            )
        return Survey(
            is_recorded=True,
            repeated_days=self._repeated_days,
            history_days=history_days,
            peak_cooling_kw=self._peak_cooling_kw,
            holidays=frozenset(self._options.holidays + self._scenario.tariff.holidays),
            notes=tuple(notes),
            input_hashes={"load": sha256(b"".join(map(read_bytes, as_paths(self._options.load))))},
            takes_chilled_water_stores=True,
            idle_storage_is_inert=True,
            keeps_public_holidays=True,
            peak_cooling_is_foreseen=self._peak_is_foreseen,
            warnings=tuple(warnings),
            series=tuple(series),
        )

    @property
    def _peak_is_foreseen(self) -> bool:
        """Whether the chiller is sized to a load that the file has only from the period's start on."""
        cooling = self._inferred.electric if self._inferred else self._cooling
        if cooling is None or self._options.peak_cooling_kw:
            return False
        start = self._scenario.period.timeline.times[0]
        peak_time = cooling.start + timedelta(minutes=cooling.step_minutes * int(np.nanargmax(cooling.values)))
        return bool(
            (peak_time.month, peak_time.day) >= (start.month, start.day)
            if cooling.is_typical_year
            else peak_time >= start
        )

    def _small_rating_warning(self, needed_kw: float) -> list[str]:
        if (stated_kw := self._options.peak_cooling_kw) is None or stated_kw >= needed_kw:
            return []
        return [
            f"The cooling's electricity would run a chiller of {needed_kw:,.0f} kW, and building.peak_cooling_kw is "
            f"{stated_kw:,.0f}. What that chiller cannot draw is counted as other load. Check chiller.cop."
        ]

    def _check_cooling_fits(self, cooling: Series, peak_kw: float) -> None:
        timeline = self._scenario.period.timeline
        wetbulb_c, load_kw = conditions(self._weather, timeline)["wetbulb_c"], self._load.on(timeline)
        chiller_kw = self._scenario.chiller.sized(peak_kw).electric_kw(cooling.on(timeline), wetbulb_c)
        if load_kw.min() >= 0 and chiller_kw.mean() > load_kw.mean():
            raise InputError(
                f"{cooling.path}: serving '{cooling.column}' would take {chiller_kw.mean():,.0f} kW on average, "
                f"more than the whole load of {load_kw.mean():,.0f} kW. "
                "Check the units; the load must include the chiller."
            )

    @cached_property
    def _peak_cooling_kw(self) -> float | None:
        """The rating of the smallest chiller that serves the whole file in the period's worst weather."""
        if self._inferred:
            return self._options.peak_cooling_kw or self._inferred.rated_kw
        if self._cooling is None:
            return None
        if self._options.peak_cooling_kw:
            return self._options.peak_cooling_kw
        wetbulb_c = conditions(self._weather, self._scenario.period.timeline)["wetbulb_c"]
        derating = self._scenario.chiller.sized(1.0).available_kw(wetbulb_c).min()
        return max(float(np.nanmax(self._cooling.values) / derating), 1.0)

    def start(self, timeline: Timeline, plant: Plant, wetbulb_c: Floats) -> None:
        other_kw = self._on(self._load, timeline)
        cooling_kw = np.zeros_like(other_kw)
        if self._peak_cooling_kw and plant.chiller:
            # The recorded load includes a full-size chiller.
            chiller = plant.chiller.sized(self._peak_cooling_kw)
            if self._inferred:
                # Found anew for each timeline, so that in no step the chiller draws more than it is known to.
                cooling_kw = chiller.at(wetbulb_c).cooling_kw(self._on(self._inferred.electric, timeline))
            elif self._cooling:
                cooling_kw = self._on(self._cooling, timeline)
            other_kw = other_kw - chiller.electric_kw(cooling_kw, wetbulb_c)
        self._playback = Playback(plant, timeline.step_hours, other_kw, cooling_kw, wetbulb_c)
        submeter = self._cooling_electric
        self._recorded_kw = iter(self._on(submeter, timeline).tolist()) if submeter else None

    def _on(self, series: Series, timeline: Timeline) -> Floats:
        """The timeline may start with days of history that the file lacks, which are then taken from a year later."""
        period, per_day = self._scenario.period.timeline, timeline.steps_per_day
        history_days = (period.start - timeline.start).days
        if not self._options.repeat_history or history_days <= 0:
            return series.on(timeline)
        lacking = (history_days - series.whole_days_before(period, history_days)) * per_day
        known = series.on(timeline, slice(lacking, None))
        return np.concatenate([known[_YEAR_DAYS * per_day - lacking : _YEAR_DAYS * per_day], known])

    def step(self, command: Command) -> Reading:
        reading = self._playback.step(command)
        if self._recorded_kw is None:
            return reading
        return replace(reading, extras={"cooling_electric_kw": next(self._recorded_kw), **reading.extras})

    def snapshot(self) -> SavedState:
        return SavedState(self)

    def restore(self, snapshot: SavedState) -> None:
        snapshot.restore(self)

    def finish(self) -> dict[str, Any]:
        return {}

    def close(self) -> None:
        """Nothing is held open."""
