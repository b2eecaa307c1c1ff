"""A test from one initialisation on: its clock, its record and its KPIs."""

import math
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any, Self

import numpy as np

from cosim.adapter import action_of
from cosim.errors import InputError
from cosim.inputs.scenario import Scenario
from cosim.loop.case import Case
from cosim.loop.controls import all_controls
from cosim.loop.episode import Episode
from cosim.loop.simulation import Snapshot
from cosim.loop.starts import Starts
from cosim.loop.trail import LiveLimit
from cosim.protocols import Action
from cosim.server.forecasts import Forecasts
from cosim.server.points import Inputs, measurement_points
from cosim.tariff.windows import DemandWindows

DAY_S = 86400

_SAMPLE_S = 30
_MOST_SAMPLES = 10_000_000


@dataclass(frozen=True)
class Span:
    """In seconds from the start of the scenario's year."""

    start_s: float
    warmup_s: float
    final_s: float


class LiveTest:
    """A start between two steps is simulated from the earlier one, and the clock keeps the client's offset."""

    def __init__(self, scenario: Scenario, span: Span, step_s: int, coarser: "LiveTest | None" = None) -> None:
        """`step_s` is the building's step: whole minutes that divide an hour.

        `coarser` is a test that this one repeats, whose clock and first state it keeps.
        """
        self._scenario, self.span, self.step_s = scenario, span, step_s
        self._offset_s: float = coarser._offset_s if coarser else span.start_s % step_s
        day, idle_steps = divmod(round((span.start_s - self._offset_s) / step_s), DAY_S // step_s)
        self._steps = math.ceil((span.final_s - span.start_s) / self.step_s)
        period = {
            "start": date(scenario.period.start.year, 1, 1) + timedelta(days=day),
            "days": math.ceil((idle_steps + self._steps) * self.step_s / DAY_S),
            "step_minutes": step_s // 60,
            "history_days": min(math.ceil(span.warmup_s / DAY_S), 90),
        }
        # Not validated, because a scenario file may name only some of the steps that divide an hour.
        self.case = case = Case.prepare(scenario.with_tables(period=scenario.period.model_copy(update=period)))
        self._live_starts = LiveLimit()
        self._starts = Starts(case, self._live_starts)
        self.episode = Episode(self._starts.simulation_at(idle_steps, scenario.controller.seed))
        try:
            rows = self.episode.simulation.rows_so_far() or [coarser._start_row if coarser else self._first_row()]
        except BaseException:
            self.close()
            raise
        self._start_row: dict[str, float] = rows[-1]
        in_kw = [name for name in case.plant.controls if f"{name}_kw" in rows[-1]]
        self.inputs = Inputs(all_controls(case.plant, case.survey), in_kw)
        self.measurements = measurement_points(rows[-1], case.plant.stores)
        self._record: dict[str, list[float]] = defaultdict(list)
        for row in rows:
            self._note(row, {})
        self._rows_before, self._is_refined = len(rows), coarser is not None
        self._begin()

    def _begin(self) -> None:
        self.steps_done = 0
        self._totals: dict[str, float] = defaultdict(float)
        self._returned_s: float | None = None
        self._ratios: list[float] = []
        self._done: list[tuple[Mapping[str, float], Mapping[str, float]]] = []
        """For each step, the client's inputs and the power that each store really took."""

    def _first_row(self) -> dict[str, float]:
        """With no warm-up nothing has been measured, so a branch takes the first step with idle storage."""
        row = self.episode.simulation.step(Action())
        self.episode = Episode(self._starts.simulation_at(0, self._scenario.controller.seed))
        return row

    def can_start_again(self, span: Span, step_s: int) -> bool:
        """A refined test keeps the clock of a coarser one, which a new test would not."""
        return (span, step_s) == (self.span, self.step_s) and not self._is_refined

    def start_again(self) -> None:
        """By a branch from its warm-up."""
        self.episode = Episode(self._starts.simulation_at(self.episode.first_step, self._scenario.controller.seed))
        self._record = defaultdict(list, {name: one[: self._rows_before] for name, one in self._record.items()})
        self._begin()

    def snapshot(self) -> "TestSnapshot":
        if not self.episode.is_running:
            raise InputError("The test has ended, so there is nothing to take a snapshot of.")
        return TestSnapshot(self._twin(), self.episode.simulation.snapshot())

    def _twin(self) -> Self:
        """With records of its own, and the same simulation."""
        twin = copy(self)
        twin._record = defaultdict(list, {name: values.copy() for name, values in self._record.items()})
        twin._totals, twin._ratios, twin._done = copy(self._totals), copy(self._ratios), copy(self._done)
        twin._returned_s = None
        return twin

    def close(self) -> None:
        self.episode.close()
        self._live_starts.release_all()

    @cached_property
    def forecasts(self) -> Forecasts:
        return Forecasts(self.case)

    @property
    def now_s(self) -> float:
        return self.span.start_s + self.steps_done * self.step_s

    @property
    def has_ended(self) -> bool:
        return self.steps_done == self._steps

    def refined(self, step_s: int) -> "LiveTest":
        """The same test at the same time, simulated again in steps that divide its own.

        Each store is asked for what it took. Otherwise a request that was clipped over a long step would be met in
        full at first, and leave a peak of demand that never was.
        """
        twin = LiveTest(self._scenario, self.span, step_s, self)
        for values, taken_kw in self._done:
            action = replace(action_of({**values, **taken_kw}), grid_limit_kw=None)  # its effect is in `taken_kw`
            for _ in range(self.step_s // step_s):
                twin._step(values, action)
        twin._ratios = self._ratios
        return twin

    def state(self) -> dict[str, float]:
        return {"time": self.now_s} | {name: values[-1] for name, values in self._record.items()}

    def advance(self, values: Mapping[str, float], seconds: float) -> dict[str, float]:
        if self.has_ended:
            return {}
        if self._returned_s is not None:
            self._ratios.append((time.perf_counter() - self._returned_s) / seconds)
        action = action_of(values)
        for _ in range(min(round(seconds / self.step_s), self._steps - self.steps_done)):
            self._step(values, action)
        if self.has_ended:
            self.episode.end()
        self._returned_s = time.perf_counter()
        return self.state()

    def _step(self, values: Mapping[str, float], action: Action) -> None:
        totals, hours = self._totals, self.step_s / 3600
        self._note(row := self.episode.step(action), values)
        self._done.append((values, {store.control: row[store.control] for store in self.case.plant.stores.values()}))
        self.steps_done += 1
        bought_kwh, gas_kw = max(row["grid_kw"], 0) * hours, row.get("gas_kw", 0.0)
        totals["energy_usd"] += bought_kwh * row["price_usd_per_kwh"]
        totals["gas_kwh"] += gas_kw * hours
        totals["gas_kw"] = max(totals["gas_kw"], gas_kw)

    def _note(self, row: Mapping[str, float], values: Mapping[str, float]) -> None:
        state = {name: point.theirs(row[point.ours]) for name, point in self.measurements.items()}
        for name, value in (state | self.inputs.in_effect(values, row)).items():
            self._record[name].append(value)

    def results(self, names: Sequence[str], first_s: float, last_s: float) -> dict[str, list[float]]:
        """Each sample has the values of the step that it lies in, or ends."""
        start_s = self.span.start_s
        earliest_s = max(start_s - min(self.span.warmup_s, self._rows_before * self.step_s), first_s)
        span_s = np.clip([earliest_s, min(last_s, self.now_s)], -1e9, 1e9) - start_s
        first, last = math.ceil(span_s[0] / _SAMPLE_S), math.floor(span_s[1] / _SAMPLE_S)
        if (last - first) * (len(names) + 1) > _MOST_SAMPLES:
            raise InputError(f"That is more than {_MOST_SAMPLES:,} values. Ask for fewer points or a shorter time.")
        offsets_s = np.arange(first, max(last + 1, first)) * _SAMPLE_S
        rows = np.maximum(np.ceil(offsets_s / self.step_s).astype(int) + self._rows_before - 1, 0)
        low, high = (rows[0], rows[-1] + 1) if len(rows) else (0, 0)
        values = {name: np.array(self._record[name][low:high])[rows - low].tolist() for name in names if name != "time"}
        return {"time": (start_s + offsets_s).tolist()} | values

    def kpis(self, price: str) -> dict[str, Any]:
        case, totals, bill, grid_kw = self.case, self._totals, self.episode.account(), self.episode.grid_kw
        area_m2 = case.survey.floor_area_m2 or 1.0
        constant_usd = bill["energy_kwh"] * float(case.rates.price_usd_per_kwh.mean())
        energy_usd = (constant_usd if price == "constant" else totals["energy_usd"]) + bill.get("gas_cost_usd", 0.0)
        quarter_hours = DemandWindows(len(grid_kw), self.step_s, 900, self.episode.first_step * self.step_s)
        quarter_hour_kw = quarter_hours.means_kw(grid_kw).max() if len(grid_kw) else 0.0
        return {
            "ener_tot": (bill["energy_kwh"] + totals["gas_kwh"]) / area_m2,
            "cost_tot": energy_usd / area_m2,
            "emis_tot": bill["emissions_kg"] / area_m2,
            "pele_tot": float(quarter_hour_kw) / area_m2,
            "pgas_tot": totals["gas_kw"] / area_m2 if "gas_cost_usd" in bill else None,
            "pdih_tot": None,
            "tdis_tot": bill.get("discomfort_kh", 0.0),
            "idis_tot": None,
            "time_rat": sum(self._ratios) / len(self._ratios) if self._ratios else None,
            **bill,
            "floor_area_m2": area_m2,
        }


@dataclass(frozen=True)
class TestSnapshot:
    test: LiveTest
    run: Snapshot

    def restored(self) -> LiveTest:
        self.test.episode.restore(self.run)
        return self.test._twin()
