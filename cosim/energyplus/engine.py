"""Step EnergyPlus in a child process. The engine cannot be reset safely, so each run has its own."""

import json
import platform
import re
import signal
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self, cast

from cosim.energyplus.process import EngineProcess
from cosim.energyplus.shared_history import Settings, SharedHistory
from cosim.errors import InputError, RunError, SnapshotUnavailable, suggest

Model = dict[str, dict[str, dict[str, Any]]]
"""An epJSON document: object type, then object name, then field."""

SILENCE_LIMIT_S = 900.0
_CRASHES = (-signal.SIGSEGV, -signal.SIGABRT, 0xC0000005)  # the last is Windows's access violation
# The wheel is tagged for any Linux, so pip installs it where it cannot run.
_OLDEST_GLIBC = (2, 34)
_SYSTEMS = (
    "On Linux it needs glibc 2.34 and the C++ library of GCC 11, as in Debian 12, Ubuntu 22.04 or RHEL 9. On an older "
    "system, use cosim's Docker image. Studies of a load file need no EnergyPlus."
)


class ModelRejected(RunError):
    """The engine stopped of its own accord, over a fault that it found in the model."""


@dataclass(frozen=True)
class Points:
    """What is exchanged with the engine, each under a name of the caller's choice.

    Every reading is a mean over the step; a meter gives watts. A variable that the HVAC solver
    updates belongs in `system_variables`, which are weighted over its shorter steps, or in
    `system_totals`, which are added up over them.
    """

    actuators: Mapping[str, tuple[str, str, str]] = field(default_factory=dict)  # type, control, key
    meters: Mapping[str, tuple[str]] = field(default_factory=dict)
    zone_variables: Mapping[str, tuple[str, str]] = field(default_factory=dict)  # name, key
    system_variables: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    system_totals: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    held: Mapping[str, Sequence[tuple[str, str, str]]] = field(default_factory=dict)
    """The actuators that a set-point or availability manager could overwrite. Each is set again after the managers,
    and the further actuators that are listed for it are moved by as much."""


class Engine:
    """One simulation, in a temporary folder that `close` removes."""

    waited_s: ClassVar[float] = 0.0
    """How long this process has waited for engines, in all."""

    def __init__(
        self,
        files: Mapping[str, str],
        arguments: Sequence[str],
        points: Points | None = None,
        step_minutes: int = 0,
        zone_steps_per_step: int = 1,
        silence_limit_s: float = SILENCE_LIMIT_S,
        history_steps: int | None = None,
    ) -> None:
        """With `history_steps`, it shares its start-up and so many steps with any like it in the same study."""
        _check_c_library()
        self._points = points = points or Points()
        self._reading_names = [*points.meters, *points.zone_variables, *points.system_variables, *points.system_totals]
        self.steps_done = 0
        self.zone_steps_per_step = zone_steps_per_step
        self.zone_step_hours = step_minutes / 60 / zone_steps_per_step
        self._silence_limit_s, self._files = silence_limit_s, files
        self._job = {group: list(named.values()) for group, named in vars(points).items()} | {
            "held": {list(points.actuators).index(name): list(more) for name, more in points.held.items()},
            "arguments": list(arguments),
            "step_hours": step_minutes / 60,
            "zone_steps_per_step": zone_steps_per_step,
        }
        self._history = history = None if history_steps is None else SharedHistory.join(files, self._job, history_steps)
        with ExitStack() as on_failure:
            if history:
                on_failure.callback(history.leave)
            self.process: EngineProcess = (history and history.branch) or EngineProcess.launch(files, self._job)
            on_failure.callback(self.close)
            self._end_history_if_due()
            on_failure.pop_all()

    @property
    def folder(self) -> Path:
        return self.process.folder

    @classmethod
    def for_model(
        cls,
        model: Model,
        epw_text: str,
        points: Points | None = None,
        step_minutes: int = 0,
        silence_limit_s: float = SILENCE_LIMIT_S,
        files: Mapping[str, str] | None = None,
        history_steps: int | None = None,
    ) -> Self:
        """Start a simulation. Without `step_minutes` it runs to its end unattended."""
        (timestep,) = model["Timestep"].values()
        zone_steps = max(step_minutes * timestep["number_of_timesteps_per_hour"] // 60, 1)
        files = {**(files or {}), "in.epJSON": json.dumps(model), "in.epw": epw_text}
        arguments = ["-w", "in.epw", "in.epJSON"]
        return cls(files, arguments, points, step_minutes, zone_steps, silence_limit_s, history_steps)

    def step(self, values: Mapping[str, float | None]) -> dict[str, float]:
        """Set the actuators (None or absent: release), advance one step and return the readings."""
        settings = [values.get(name) for name in self._points.actuators]
        readings = self._step_through_history(self._history, settings) if self._history else self._step(settings)
        return dict(zip(self._reading_names, readings, strict=True))

    def _step(self, settings: Settings) -> list[float]:
        kind, content = self._ask(settings)
        if kind != "step":
            raise self._failure("failed" if content else "reached the end of its run period too early")
        self.steps_done += 1
        return cast(list[float], content)

    def _step_through_history(self, history: SharedHistory, settings: Settings) -> list[float]:
        """The first engine of its kind records its steps. Later ones hand those on, if they are asked the same."""
        if not history.branch:
            history.record.append((settings, readings := self._step(settings)))
        elif history.record[self.steps_done][0] == settings:
            readings = history.record[self.steps_done][1]
            self.steps_done += 1
        else:
            self._leave_history()
            return self._step(settings)
        self._end_history_if_due()
        return readings

    def _end_history_if_due(self) -> None:
        if (history := self._history) and self.steps_done == history.steps:
            if not history.branch:
                with suppress(SnapshotUnavailable):
                    history.publish(self.process.fork(self._ask))
            self._leave_history()

    def _leave_history(self) -> None:
        """A branch stands at the history's end. An engine that has not got that far must simulate its own steps."""
        if history := self._history:
            self._history = None
            history.leave()
            if history.branch and self.steps_done < history.steps:
                history.branch.close()
                self.process = EngineProcess.launch(self._files, self._job)
                steps, self.steps_done = history.record[: self.steps_done], 0
                for settings, _ in steps:
                    self._step(settings)

    def snapshot(self) -> "EngineSnapshot":
        """A copy of the simulation that stands still. Raises SnapshotUnavailable on any system but Linux."""
        self._leave_history()
        return EngineSnapshot(copy(self), self.process.fork(self._ask))

    def finish(self) -> None:
        """Wait for the engine to write its output files."""
        self._leave_history()
        _, exit_code = self._ask(None)
        if exit_code:
            raise self._failure("failed")

    def output(self, name: str) -> str:
        path = self.folder / name
        return path.read_text(encoding="utf-8", errors="replace") if path.exists() else ""

    def severe_messages(self) -> list[str]:
        return severe_messages(self.output("eplusout.err"))

    def close(self) -> None:
        if self._history:
            self._history.leave()
        self.process.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _ask(self, message: object) -> tuple[str, Any]:
        started_s = time.monotonic()
        try:
            kind, content = self.process.ask(message, self._silence_limit_s)
        except TimeoutError:
            raise self._failure(f"gave no answer for {self._silence_limit_s:g} s and was ended") from None
        except EOFError:
            raise self._death() from None
        finally:
            Engine.waited_s += time.monotonic() - started_s
        if kind == "unknown":
            raise self._unknown_point(*content)
        if kind == "unloadable":
            raise RunError(f"The EnergyPlus library cannot be loaded: {content}\n{_SYSTEMS}")
        if kind == "crashed":
            raise self._failure(f"could not exchange data:\n{content}")
        return kind, content

    def _death(self) -> RunError:
        code = self.process.exit_code()
        if code in (*_CRASHES, None) and self.severe_messages():  # it goes on after some faults, and trips over them
            return self._failure("failed")
        if code is None:
            return self._failure("crashed or was killed")
        return self._failure(f"was killed (signal {-code})" if code < 0 else f"died (exit {code})")

    def _failure(self, what: str) -> RunError:
        messages = self.severe_messages()
        detail = first_and_last(messages) or self.output("console.log")[-2000:]
        kind = ModelRejected if what == "failed" and messages else RunError
        return kind(f"EnergyPlus {what} after {self.steps_done} steps.\n{detail}".rstrip())

    def _unknown_point(self, group: str, point: tuple[str, ...], listing: str) -> InputError:
        row_kind = {"actuators": "Actuator", "meters": "OutputMeter"}.get(group, "OutputVariable")
        rows = (line.split(",") for line in listing.splitlines())
        known = {", ".join(row[1 : 1 + len(point)]) for row in rows if row[0] == row_kind}
        # The listing holds only the variables that were asked for; the dictionary names all that exist.
        if row_kind == "OutputVariable":
            names = re.findall(r"^\w+,\w+,(.+?) \[", self.output("eplusout.rdd"), re.MULTILINE)
            known |= {f"{name}, {point[1]}" for name in names if name.lower() != point[0].lower()}
        wanted = ", ".join(point)
        noun = {"actuators": "actuator", "meters": "meter"}.get(group, "variable")
        return InputError(f"The EnergyPlus model has no {noun} '{wanted}'. {suggest(wanted, known)}")


@dataclass(frozen=True)
class EngineSnapshot:
    """A process that stands at one step. It ends when it is closed or dropped, or when its owner ends."""

    _engine: Engine
    _process: EngineProcess

    def branch(self) -> Engine:
        """An engine that goes on from that step, exactly as the original would."""
        engine = copy(self._engine)
        engine.process = EngineProcess.branch_of(self._process.folder, self._process)
        return engine

    def close(self) -> None:
        self._process.close()


def severe_messages(error_file: str) -> list[str]:
    """Each severe or fatal message of an .err file, with its continuation lines."""
    return re.findall(r"\*\* +(?:Severe|Fatal) +\*\*.*(?:\n +\*\* +~~~ +\*\*.*){0,4}", error_file)


def first_and_last(messages: Sequence[str]) -> str:
    return "\n".join(messages if len(messages) <= 8 else [*messages[:4], "...", *messages[-4:]])


def _check_c_library() -> None:
    name, version = platform.libc_ver() if sys.platform == "linux" else ("", "")
    if name == "glibc" and tuple(map(int, re.findall(r"\d+", version))) < _OLDEST_GLIBC:
        raise RunError(f"This system's glibc {version} is too old for EnergyPlus. {_SYSTEMS}")
