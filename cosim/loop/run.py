"""Run one controller through a case, and score it from the meter."""

import time
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.devices.device import Row, State
from cosim.errors import InputError, RunError
from cosim.file_record import recording
from cosim.files import cached_json
from cosim.forecast.forecaster import Series
from cosim.forecast.record import ForecastReview
from cosim.forecast.site import ForecastFailed
from cosim.forecast.weather import QUANTITIES
from cosim.inputs.scenario import ControllerSettings
from cosim.loop.breaches import breaches
from cosim.loop.case import Case
from cosim.loop.controller_spec import ControllerSpec, checked_action
from cosim.loop.journal import Journal
from cosim.loop.simulation import Simulation
from cosim.loop.what_if import Trials
from cosim.plant.plant import Plant
from cosim.protocols import Action, FitsZone, Observation
from cosim.stopping import stop_if_asked
from cosim.tariff.bill import bill_metrics, monthly_bill
from cosim.user_code import users_traceback

Tick = Callable[[], None]

STARTS = ("chiller_starts", "ice_chiller_starts")

_LOAD_COLUMNS = ["building_kw", "chiller_electric_kw", "cooling_electric_kw", "cooling_electric_j"]


def no_tick() -> None:
    """For a run that nobody watches."""


class RunStopped(RunError):
    """A run ended early. `timeseries` has the steps before that."""

    label: str
    timeseries: pd.DataFrame


@dataclass(frozen=True)
class Run:
    label: str
    forecast: str | None
    sees_future: bool
    plant: Plant
    timeseries: pd.DataFrame
    monthly_bill: pd.DataFrame
    metrics: dict[str, float]
    details: dict[str, Any]
    breaches: list[str]
    """As far as they show without a baseline, until `against` has judged the run."""
    building_controls: list[str]
    """The set points and actuators of the building itself that the controller used."""
    first_state: State
    last_state: State
    loads: dict[str, Floats]
    """As `Simulation.loads` gives them."""
    control_s: float = 0.0
    """The processor time that the controller took, with its forecasts."""
    forecast_review: ForecastReview | None = None
    file_hashes: dict[str, str] = field(default_factory=dict)
    """Of the files that were read during the run."""
    uses_what_if: bool = False
    horizon_hours: float | None = None
    """How far the controller's forecast reached."""

    @property
    def title(self) -> str:
        """The label, with a warning if the controller saw the future."""
        if self.uses_what_if:
            return f"{self.label} (perfect foresight by what-if)"
        says_so = "perfect" in self.label
        return f"{self.label} (perfect forecast)" if self.sees_future and not says_so else self.label

    def foresight(self, case: Case) -> list[str]:
        """What the controller could know of the future beyond a forecast and a published tariff."""
        market = case.rates.market
        known = {
            "loads": self.sees_future or self.uses_what_if,
            "what-if": self.uses_what_if,
            "prices": market is not None and market.known == "all",
            "day-ahead prices": market is not None and market.known == "day-ahead",
            "peak cooling": case.survey.peak_cooling_is_foreseen,
        }
        return [name for name, applies in known.items() if applies and (self.plant.controls or self.uses_what_if)]

    def against(self, baseline: "Run", case: Case) -> "Run":
        """With its breaches judged beside the baseline."""
        found = breaches(case.ledger(self.plant), self.timeseries, case.wetbulb_c, baseline.timeseries)
        return replace(self, breaches=found)


def run_controller(
    case: Case,
    spec: ControllerSpec,
    future: Series | None = None,
    tick: Tick = no_tick,
    journal_folder: Path | None = None,
) -> Run:
    """`future` serves a forecaster that sees it; without it, a run with idle storage is made first.

    With `journal_folder`, each step is also written there, for `read_journals`.
    """
    with recording() as record:
        run = _run(case, spec, future, tick, journal_folder)
    return replace(run, file_hashes=record.hashes)


def _run(case: Case, spec: ControllerSpec, future: Series | None, tick: Tick, journal_folder: Path | None) -> Run:
    started_s, forecaster = time.perf_counter(), spec.forecaster()
    future = (future or foreseen(case)) if forecaster.sees_future else None
    simulation = Simulation(case, plant_for(case, spec), spec.settings, forecaster, future, tick, spec.uses_what_if)
    constants: Row = {"perfect_forecast": 1} if forecaster.sees_future or spec.uses_what_if else {}
    journal = Journal(journal_folder, spec.label, case.timeline, constants) if journal_folder else None
    try:
        with simulation, journal or nullcontext():
            control_s = _close_the_loop(simulation, spec, journal)
            run = finished_run(simulation, spec.label, spec.forecast, started_s, spec.uses_what_if)
            return replace(run, control_s=control_s, horizon_hours=spec.settings.horizon_hours)
    except RunError as error:
        stopped = RunStopped(f"'{spec.label}' stopped at {_step_in_words(simulation)}. {error}")
        stopped.label, stopped.timeseries = spec.label, simulation.timeseries()
        raise stopped from None


def _close_the_loop(simulation: Simulation, spec: ControllerSpec, journal: Journal | None) -> float:
    """Set the controller up and run every step. Returns the processor time that its steps took."""
    control = None
    watchdog = spec.watchdog(lambda: "on set-up" if control is None else f"at {_step_in_words(simulation)}")

    def ask(call: Callable[..., Any], argument: Any) -> Any:
        try:
            return watchdog.call(call, argument)
        except (InputError, ForecastFailed):
            raise
        except (Exception, SystemExit) as error:
            raise RunError(f"The controller raised an exception.\n{users_traceback(error)}") from None
        finally:
            stop_if_asked()

    def run_steps() -> float:
        nonlocal control
        control, control_s = ask(lambda setup: spec.build(setup, run), simulation.setup()), 0.0
        while not simulation.done:
            observation, asked_s = simulation.observe(), time.process_time()
            returned = ask(control, replace(observation, what_if=trials) if trials else observation)
            if trials:
                trials.end_step()
            control_s += time.process_time() - asked_s
            try:
                action = checked_action(returned)
            except ValueError as fault:
                raise RunError(f"The controller {fault}.") from None
            row = simulation.step(action)
            if journal:
                journal.add(row)
        return control_s

    with ExitStack() as run:
        if trials := Trials(simulation) if spec.uses_what_if else None:
            run.callback(trials.close)
        return watchdog.watch(run_steps)


def _step_in_words(simulation: Simulation) -> str:
    step = simulation.real_steps
    return f"step {step} ({simulation.case.timeline.time_at(step):%F %R})"


def finished_run(
    simulation: Simulation, label: str, forecast: str | None, started_s: float, uses_what_if: bool = False
) -> Run:
    case, plant, timeseries = simulation.case, simulation.plant, simulation.timeseries()
    details = simulation.stepper.with_warnings(simulation.finish())
    if plant.zone:
        details["zone_model"] = asdict(plant.zone)
    sees_future = simulation.forecaster.sees_future
    if sees_future or uses_what_if:
        timeseries["perfect_forecast"] = 1
    if review := None if sees_future else simulation.forecast_review():
        details["forecast"] = review.details
    ledger, stepper, loads = case.ledger(plant), simulation.stepper, simulation.loads()
    bill = monthly_bill(timeseries["grid_kw"].to_numpy(), case.rates)
    metrics = ledger.account(timeseries, stepper.first_state, stepper.state, loads["idle_kw"], bill_metrics(bill))
    metrics |= {name: metrics.get(name, 0) for name in STARTS}
    metrics |= {"fallback_steps": int(timeseries["fallback"].sum()), "wall_s": time.perf_counter() - started_s}
    return Run(
        label=label,
        forecast=forecast,
        sees_future=sees_future,
        plant=plant,
        timeseries=timeseries,
        monthly_bill=bill,
        metrics=metrics,
        details=details,
        breaches=breaches(ledger, timeseries, case.wetbulb_c),
        building_controls=sorted(simulation.building_controls_used),
        first_state=stepper.first_state,
        last_state=stepper.state,
        loads=loads,
        forecast_review=review,
        uses_what_if=uses_what_if,
    )


def plant_for(case: Case, spec: ControllerSpec) -> Plant:
    """The scenario's plant with the stores that `controller.use` names, and the building's mass if it is to be used."""
    if spec.without_storage:
        return case.baseline_plant
    use, scenario = spec.settings.use.split("+"), case.scenario
    plant = replace(case, scenario=scenario.with_tables(**dict.fromkeys({"battery", "ice"}.difference(use)))).plant
    preheats = spec.uses_zone_model and case.survey.setpoint_range_c
    if "building" not in use and not preheats:
        return plant
    emulator = case.new_emulator()
    if "building" in use and not (isinstance(emulator, FitsZone) and case.survey.cooling_range_c):
        raise InputError(
            f'controller.use = "building" needs a building whose cooling set point the MPC can plan, and the '
            f"{scenario.building.emulator} emulator has none."
        )
    return replace(plant, zone=emulator.fit_zone(plant)) if isinstance(emulator, FitsZone) else plant


def baseline_spec(case: Case) -> ControllerSpec:
    return ControllerSpec.parse("baseline", case.scenario.controller)


def idle_spec() -> ControllerSpec:
    """The scenario's whole plant, with nothing asked of it."""

    def idle(observation: Observation) -> Action:
        return Action()

    return ControllerSpec.parse(idle, ControllerSettings(forecast="persistence"))


def baseline_loads(case: Case, known: Run | None = None, tick: Tick = no_tick) -> dict[str, Floats]:
    """The building's loads with idle storage, as `Simulation.loads` names them, and the columns that meter them.

    They come from `known`, or else from the cache or a new run. That is the baseline, unless storage adds load.
    """
    spec = idle_spec() if case.survey.storage_adds_load else baseline_spec(case)

    def measure() -> dict[str, list[float]]:
        run = known or run_controller(case, spec, tick=tick)
        columns = {str(name): column.to_numpy() for name, column in run.timeseries.filter(_LOAD_COLUMNS).items()}
        return {name: values.tolist() for name, values in (columns | run.loads).items()}

    scenario = case.scenario
    hashes = case.input_hashes, sorted(case.building_files.values())
    key = repr((scenario.period, scenario.building, case.baseline_plant, hashes, case.survey.engine_version))
    # Only an engine's runs are slow enough to keep, and only ours are known to depend on nothing but the key.
    is_ours = type(case.new_emulator()).__module__.startswith("cosim.")
    keep = is_ours and case.survey.engine_version and not case.survey.storage_adds_load
    loads = cached_json("baseline", key, measure, refresh=known is not None) if keep else measure()
    return {name: np.array(values) for name, values in loads.items()}


def foreseen(case: Case, known: Run | None = None, tick: Tick = no_tick) -> Series:
    """The scored period as a forecaster that sees the future gets it. `known` is as for `baseline_loads`."""
    loads, scored = baseline_loads(case, known, tick), case.scored
    return {
        "other_kw": loads["other_kw"] - case.whole_site_kw[scored],
        "cooling_kw": loads["cooling_kw"],
        **{name: case.whole_conditions[name].to_numpy()[scored] for name in QUANTITIES},
        **{name: values[scored] for name, values in case.whole_parts_kw.items()},
    }
