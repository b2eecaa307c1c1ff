"""The live tests: how many there may be, and how long they may idle."""

import threading
import time
import uuid
from collections.abc import Mapping

from cosim.inputs.scenario import Scenario
from cosim.server.session import Session


class Sessions:
    def __init__(self, testcases: Mapping[str, Scenario], most: int, idle_s: float) -> None:
        self.testcases, self.most, self._idle_s = testcases, most, idle_s
        self.live: dict[str, Session] = {}
        self._lock, self._closed = threading.Lock(), threading.Event()
        threading.Thread(target=self._stop_idle, daemon=True).start()

    def open(self, name: str) -> str | None:
        """None if there is no room."""
        with self._lock:
            if len(self.live) >= self.most:
                return None
            self.live[testid := str(uuid.uuid4())] = Session(name, self.testcases[name])
            return testid

    def stop(self, testid: str) -> list[str]:
        """Returns the test's warnings."""
        if (session := self.live.get(testid)) is None:
            return []
        with session.lock:
            warnings = session.stop()
        self.live.pop(testid, None)
        return warnings

    def close(self) -> None:
        self._closed.set()
        for session in list(self.live.values()):
            session.close()

    def _stop_idle(self) -> None:
        while not self._closed.wait(min(self._idle_s / 4, 5)):
            for testid, session in list(self.live.items()):
                if not session.lock.locked() and time.monotonic() - session.last_used_s > self._idle_s:
                    self.stop(testid)
