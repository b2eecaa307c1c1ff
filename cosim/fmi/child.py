"""The process that hosts an FMU, whose binary may crash or hang. It runs as a script and imports nothing of cosim."""

import os
import pickle
import shutil
import signal
import sys
import threading
import time
from contextlib import suppress
from itertools import count
from typing import Any

_SAME_TIME_S = 1e-3


class Host:
    def __init__(self, job: dict[str, Any]) -> None:
        from fmpy.fmi2 import FMU2Slave
        from fmpy.fmi3 import FMU3Slave

        self._job, self._is_fmi2 = job, job["version"] == "2.0"
        self._never_goes_back = not job["has_state_calls"]
        self._states: dict[int, Any] = {}
        self._numbers = count()
        self._slave = slave = (FMU2Slave if self._is_fmi2 else FMU3Slave)(
            guid=job["guid"], unzipDirectory=job["folder"], modelIdentifier=job["identifier"]
        )
        times = {"startTime": job["start_s"], "stopTime": job["stop_s"]}
        slave.instantiate(loggingOn=True)
        if self._is_fmi2:
            slave.setupExperiment(**times)
        self._set(job["parameters"])
        slave.enterInitializationMode(**({} if self._is_fmi2 else times))
        self._set(job["inputs"])
        slave.exitInitializationMode()

    def step(self, now_s: float, step_s: float, inputs: list[Any]) -> list[float]:
        self._set(inputs)
        if self._is_fmi2:
            self._slave.doStep(now_s, step_s, self._never_goes_back)
        else:
            self._step_fmi3(now_s, now_s + step_s)
        values = []
        for kind, references, size in self._job["outputs"]:
            get = getattr(self._slave, f"get{kind}")
            values += get(references) if self._is_fmi2 else get(references, size)
        return [float(value) for value in values]

    def get_state(self, as_bytes: bool) -> bytes | int:
        """The state itself, or else its number in this process."""
        state = self._slave.getFMUState()
        if not as_bytes:
            self._states[number := next(self._numbers)] = state
            return number
        content: bytes = self._slave.serializeFMUState(state)
        self._slave.freeFMUState(state)
        return content

    def set_state(self, saved: bytes | int) -> None:
        state = self._slave.deserializeFMUState(saved) if isinstance(saved, bytes) else self._states[saved]
        self._slave.setFMUState(state)
        if isinstance(saved, bytes):
            self._slave.freeFMUState(state)

    def free_states(self, numbers: list[int]) -> None:
        for number in numbers:
            self._slave.freeFMUState(self._states.pop(number))

    def terminate(self) -> None:
        self._slave.terminate()

    def _step_fmi3(self, now_s: float, end_s: float) -> None:
        while True:
            _, wants_to_end, returned_early, reached_s = self._slave.doStep(now_s, end_s - now_s, self._never_goes_back)
            if wants_to_end and reached_s < self._job["stop_s"] - _SAME_TIME_S:
                raise RuntimeError(f"it ended the simulation at {reached_s:.0f} s, before the period's end.")
            if not returned_early or reached_s >= end_s - _SAME_TIME_S:
                return
            if not reached_s > now_s:
                raise RuntimeError(f"it returned early at {now_s:.0f} s without advancing.")
            now_s = reached_s

    def _set(self, settings: list[Any]) -> None:
        for kind, reference, values in settings:
            getattr(self._slave, f"set{kind}")([reference], values)


def serve(outbox: Any) -> None:
    def reply(kind: str, content: Any = None) -> None:
        pickle.dump((kind, content), outbox)
        outbox.flush()

    try:
        host = Host(pickle.load(sys.stdin.buffer))
        reply("ok")
        while (message := pickle.load(sys.stdin.buffer)) is not None:
            method, *arguments = message
            try:
                result = getattr(host, method)(*arguments)
            except Exception as error:
                if method == "step":
                    raise
                reply("refused", str(error))
            else:
                reply("ok", result)
        host.terminate()
        reply("ok")
    except Exception as error:
        reply("failed", str(error))


def end_with_parent(parent_id: int, folder: str) -> None:
    while os.getppid() == parent_id:
        time.sleep(0.5)
    shutil.rmtree(folder, ignore_errors=True)
    os.killpg(0, signal.SIGKILL)  # this process leads its own group, with whatever the FMU started


if __name__ == "__main__":
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what the FMU prints must not enter the message stream
    guard = threading.Thread(target=end_with_parent, args=(int(sys.argv[1]), sys.argv[2]), daemon=True)
    if os.name == "posix":
        guard.start()
    with suppress(OSError):  # the parent has gone
        serve(channel)
    if guard.is_alive():  # either the parent or the guard ends this process, and clears up after it
        guard.join()
    os._exit(0)
