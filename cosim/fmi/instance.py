"""One run of an FMU, in a process and a folder of its own. Some FMUs cannot be reset or loaded twice."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
import zipfile
import zlib
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.errors import InputError, RunError, SnapshotUnavailable
from cosim.fmi import processes
from cosim.fmi.archive import Archive
from cosim.fmi.energyplus_watch import EnergyPlusWatch
from cosim.fmi.variables import Setting, Variable

_POLL_S = 0.25
_SCHEDULE_HINT = (
    "EnergyPlus 25.2 rejects an input of the kind To:Schedule. Use To:Actuator on a Schedule:Constant in its place."
)


class Instance:
    def __init__(self, archive: Archive, timeout_s: float) -> None:
        self._archive, self._timeout_s = archive, timeout_s
        self._scratch = tempfile.TemporaryDirectory(prefix="cosim-", ignore_cleanup_errors=True)
        self._folder, self._log = Path(self._scratch.name) / "fmu", Path(self._scratch.name) / "console.log"
        try:
            with zipfile.ZipFile(archive.path) as packed:
                packed.extractall(self._folder)
        except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            self._scratch.cleanup()
            raise InputError(f"{archive.path}: cannot be unpacked ({error}).") from None
        script = Path(__file__).with_name("child.py")
        with self._log.open("wb") as console:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", str(script), str(os.getpid()), self._scratch.name],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=console,
                cwd=self._scratch.name,
                env=os.environ | {"TMPDIR": self._scratch.name},
                start_new_session=True,
            )
        self.is_running, self._unneeded_states = True, list[int]()
        self._reader = ThreadPoolExecutor(1)
        self._watch = EnergyPlusWatch(self._process.pid, self._log) if archive.energyplus else None

    def start(
        self, start_s: float, stop_s: float, parameters: list[Setting], inputs: list[Setting], outputs: list[Variable]
    ) -> dict[tuple[str, int], int]:
        """Returns, by each output's key, where its first element stands in the result of `step`."""
        requests, positions, count = [], {}, 0
        for kind in dict.fromkeys(one.kind for one in outputs):
            alike = {one.key: one for one in outputs if one.kind == kind}.values()
            requests.append((kind, [one.reference for one in alike], sum(one.size for one in alike)))
            for one in alike:
                positions[one.key], count = count, count + one.size
        description = self._archive.description
        job = {
            "version": description.fmiVersion,
            "guid": description.guid,
            "identifier": description.coSimulation.modelIdentifier,
            "folder": str(self._folder),
            "start_s": start_s,
            "stop_s": stop_s,
            "parameters": parameters,
            # EnergyPlusToFMU keeps the first values that it is given, and would ignore those of the first step.
            "inputs": [] if self._archive.energyplus else inputs,
            "outputs": requests,
            "has_state_calls": bool(description.coSimulation.canGetAndSetFMUstate),
        }
        self._ask(job, "at its start")
        if self._watch:
            self._watch.connected()
        return positions

    def step(self, now_s: float, step_s: float, inputs: list[Setting], when: str) -> Floats:
        return np.array(self._ask(("step", now_s, step_s, inputs), f"in the step from {when} ({now_s:.0f} s)"))

    def get_state(self) -> "FmuState":
        interface = self._archive.description.coSimulation
        if not interface.canGetAndSetFMUstate:
            raise SnapshotUnavailable(f"{self._archive.path.name} cannot get and set its state.")
        if unneeded := [self._unneeded_states.pop() for _ in range(len(self._unneeded_states))]:
            self._ask(("free_states", unneeded), "to free a state")
        return FmuState(self._ask(("get_state", bool(interface.canSerializeFMUstate)), "to give its state"), self)

    def set_state(self, state: "FmuState") -> None:
        self._ask(("set_state", state.saved), "to take back a state")

    def drop_state(self, number: int) -> None:
        """Only noted, since a snapshot may be dropped at any moment, even in the middle of a step."""
        self._unneeded_states.append(number)

    def finish(self) -> None:
        self._watch, self.is_running = None, False
        self._ask(None, "at its end")

    def close(self) -> None:
        self.is_running = False
        if self._process.returncode is None:
            processes.end_descendants(self._process.pid)
        if os.name == "posix":
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        self._reader.shutdown()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()
        self._scratch.cleanup()

    def _ask(self, message: object, doing: str) -> Any:
        assert self._process.stdin and self._process.stdout
        with suppress(OSError):  # a dead child is explained below
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()
        answer = self._reader.submit(pickle.load, self._process.stdout)
        self._wait_for(answer, doing)
        try:
            kind, content = answer.result()
        except (EOFError, pickle.UnpicklingError):
            raise self._failure(f"crashed {doing} (exit {self._process.wait()}).") from None
        if kind == "refused":
            raise SnapshotUnavailable(f"{self._archive.path.name} refused {doing}: {content}")
        if kind != "ok":
            raise self._failure(f"failed {doing}: {content}")
        return content

    def _wait_for(self, answer: Future[Any], doing: str) -> None:
        deadline_s = time.monotonic() + self._timeout_s
        while True:
            has_answered = bool(wait([answer], min(_POLL_S, self._timeout_s)).done)
            if self._watch and self._watch.has_ended():
                raise self._failure(f"failed {doing}: the EnergyPlus inside it has ended.", self._watch.severe_lines())
            if has_answered:
                return
            if time.monotonic() > deadline_s:
                raise self._failure(
                    f"gave no answer for {self._timeout_s:g} s {doing}, and was ended. See building.timeout_s."
                )

    def _failure(self, fault: str, severe_lines: str = "") -> RunError:
        self.is_running = False
        detail = severe_lines or self._log.read_text(encoding="utf-8", errors="replace")[-2000:]
        export = self._archive.energyplus
        if export and export.has_schedule_inputs and "variables.cfg" in severe_lines:
            detail += f"\n{_SCHEDULE_HINT}"
        return RunError(f"{self._archive.path.name} {fault}\n{detail}".rstrip())


@dataclass(frozen=True)
class FmuState:
    saved: bytes | int
    """Bytes serve any instance. An FMU that cannot serialise keeps the state itself, under this number."""
    instance: Instance

    def close(self) -> None:
        if isinstance(self.saved, int):
            self.instance.drop_state(self.saved)
