"""Step EnergyPlus in a child process. One process per run: the engine cannot be reset safely."""

import json
import pickle
import platform
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self

from cosim.errors import InputError, RunError, suggest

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
    """One EnergyPlus process, in a temporary folder that `close` removes."""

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
    ) -> None:
        _check_c_library()
        self._points = points = points or Points()
        self._reading_names = [*points.meters, *points.zone_variables, *points.system_variables, *points.system_totals]
        self.steps_done = 0
        self.zone_steps_per_step = zone_steps_per_step
        self.zone_step_hours = step_minutes / 60 / zone_steps_per_step
        self._scratch = tempfile.TemporaryDirectory(prefix="cosim-", ignore_cleanup_errors=True)
        self.folder = Path(self._scratch.name)
        for name, text in files.items():
            (self.folder / name).write_text(text, encoding="utf-8")
        with (self.folder / "console.log").open("wb") as console:
            self.process = subprocess.Popen(
                [sys.executable, "-P", str(Path(__file__).with_name("child.py"))],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=console,
                cwd=self.folder,
            )
        assert self.process.stdin and self.process.stdout
        self._outbox, self._inbox = self.process.stdin, self.process.stdout
        self._silence_limit_s = silence_limit_s
        self._waiting_since: float | None = None
        self._timed_out = False
        self._closed = threading.Event()
        threading.Thread(target=self._end_if_silent, daemon=True).start()
        self._send(
            {group: list(named.values()) for group, named in vars(points).items()}
            | {
                "held": {list(points.actuators).index(name): list(more) for name, more in points.held.items()},
                "folder": str(self.folder),
                "arguments": list(arguments),
                "step_hours": step_minutes / 60,
                "zone_steps_per_step": zone_steps_per_step,
            }
        )

    @classmethod
    def for_model(
        cls,
        model: Model,
        epw_text: str,
        points: Points | None = None,
        step_minutes: int = 0,
        silence_limit_s: float = SILENCE_LIMIT_S,
        files: Mapping[str, str] | None = None,
    ) -> Self:
        """Start a simulation. Without `step_minutes` it runs to its end unattended."""
        (timestep,) = model["Timestep"].values()
        zone_steps = max(step_minutes * timestep["number_of_timesteps_per_hour"] // 60, 1)
        files = {**(files or {}), "in.epJSON": json.dumps(model), "in.epw": epw_text}
        return cls(files, ["-w", "in.epw", "in.epJSON"], points, step_minutes, zone_steps, silence_limit_s)

    def step(self, values: Mapping[str, float | None]) -> dict[str, float]:
        """Set the actuators (None or absent: release), advance one step and return the readings."""
        self._send([values.get(name) for name in self._points.actuators])
        kind, content = self._receive()
        if kind != "step":
            raise self._failure("failed" if content else "reached the end of its run period too early")
        self.steps_done += 1
        return dict(zip(self._reading_names, content, strict=True))

    def finish(self) -> None:
        """Wait for the engine to write its output files."""
        self._send(None)
        _, exit_code = self._receive()
        if exit_code:
            raise self._failure("failed")

    def output(self, name: str) -> str:
        path = self.folder / name
        return path.read_text(encoding="utf-8", errors="replace") if path.exists() else ""

    def severe_messages(self) -> list[str]:
        return severe_messages(self.output("eplusout.err"))

    def close(self) -> None:
        self._closed.set()
        self.process.kill()
        self.process.wait()
        for pipe in (self._outbox, self._inbox):
            with suppress(OSError):
                pipe.close()
        self._scratch.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _send(self, message: object) -> None:
        with suppress(OSError):  # a dead child is explained by the next _receive
            pickle.dump(message, self._outbox)
            self._outbox.flush()

    def _receive(self) -> tuple[str, Any]:
        self._waiting_since = started_s = time.monotonic()
        try:
            kind, content = pickle.load(self._inbox)
        except (EOFError, pickle.UnpicklingError):
            if self._timed_out:
                raise self._failure(f"gave no answer for {self._silence_limit_s:g} s and was ended") from None
            code = self.process.wait()
            if code in _CRASHES and self.severe_messages():  # it goes on after some faults, and trips over them
                raise self._failure("failed") from None
            raise self._failure(f"was killed (signal {-code})" if code < 0 else f"died (exit {code})") from None
        finally:
            Engine.waited_s += time.monotonic() - started_s
            self._waiting_since = None
        if kind == "unknown":
            raise self._unknown_point(*content)
        if kind == "unloadable":
            raise RunError(f"The EnergyPlus library cannot be loaded: {content}\n{_SYSTEMS}")
        if kind == "crashed":
            raise self._failure(f"could not exchange data:\n{content}")
        return kind, content

    def _end_if_silent(self) -> None:
        while not self._closed.wait(min(1.0, self._silence_limit_s)):
            since = self._waiting_since
            if since is not None and time.monotonic() - since > self._silence_limit_s:
                self._timed_out = True
                self.process.kill()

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


def severe_messages(error_file: str) -> list[str]:
    """Each severe or fatal message of an .err file, with its continuation lines."""
    return re.findall(r"\*\* +(?:Severe|Fatal) +\*\*.*(?:\n +\*\* +~~~ +\*\*.*){0,4}", error_file)


def first_and_last(messages: Sequence[str]) -> str:
    return "\n".join(messages if len(messages) <= 8 else [*messages[:4], "...", *messages[-4:]])


def _check_c_library() -> None:
    name, version = platform.libc_ver() if sys.platform == "linux" else ("", "")
    if name == "glibc" and tuple(map(int, re.findall(r"\d+", version))) < _OLDEST_GLIBC:
        raise RunError(f"This system's glibc {version} is too old for EnergyPlus. {_SYSTEMS}")
