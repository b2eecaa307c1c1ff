"""Notices the end of the EnergyPlus inside an EnergyPlusToFMU export, which the FMU itself never reports."""

import re
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from cosim.errors import optional_module

_LAST_WORDS = re.compile(rb"\*\*FATAL|EnergyPlus Terminated|EnergyPlus Completed Successfully")
_LAUNCH = b"to  call the EnergyPlus executable"  # the FMU logs this just before it starts the program
_SEVERE = re.compile(r"\*\* +(?:Severe|Fatal) +\*\*.*(?:\n +\*\* +~~~ +\*\*.*){0,4}")
_OVERLAP_BYTES = 64  # more than any of the above, which may be half written when the console is read
_LAUNCH_LIMIT_S = 2.0
_FLUSH_LIMIT_S = 2.0


class EnergyPlusWatch:
    """Reads the console, where EnergyPlus announces a fatal error, and looks at its process, for a crash or a kill.

    EnergyPlus also prints a fatal error when a healthy FMU is closed, so the watch is of use only until then.
    """

    def __init__(self, host_id: int, console: Path) -> None:
        self._psutil = optional_module("psutil", "fmu")
        self._host, self._console = self._psutil.Process(host_id), console
        self._bytes_read = 0
        self._engines: set[Any] = set()
        self._connected = self._launched = False
        self._last_busy_s = time.monotonic()

    def connected(self) -> None:
        """Called once the FMU is initialised. Its EnergyPlus then runs until the last step."""
        self._engines, self._connected = set(filter(self._is_energyplus, self._descendants())), True

    def has_ended(self) -> bool:
        with self._console.open("rb") as console:
            console.seek(max(self._bytes_read - _OVERLAP_BYTES, 0))
            news = console.read()
            self._bytes_read = console.tell()
        if _LAST_WORDS.search(news):
            return True
        if not self._connected:
            descendants = self._descendants()
            self._engines.update(filter(self._is_energyplus, descendants))
            if not self._launched or any(map(self._is_alive, descendants)):
                self._last_busy_s = time.monotonic()
            self._launched |= _LAUNCH in news
            if time.monotonic() - self._last_busy_s > _LAUNCH_LIMIT_S:  # it could not be started at all
                return True
        return not all(map(self._is_alive, self._engines))

    def severe_lines(self) -> str:
        deadline_s = time.monotonic() + _FLUSH_LIMIT_S
        while any(map(self._is_alive, self._engines)) and time.monotonic() < deadline_s:
            time.sleep(0.02)  # it may still be writing its error file
        files = sorted(self._console.parent.glob("Output_EPExport_*/*.err"))
        messages = [one for path in files for one in _SEVERE.findall(path.read_text("utf-8", errors="replace"))]
        return "\n".join(messages if len(messages) <= 8 else [*messages[:4], "...", *messages[-4:]])

    def _descendants(self) -> list[Any]:
        with suppress(self._psutil.Error):
            return list(self._host.children(recursive=True))
        return []

    def _is_energyplus(self, process: Any) -> bool:
        with suppress(self._psutil.Error):
            return bool(process.name().lower().startswith("energyplus"))
        return False

    def _is_alive(self, process: Any) -> bool:
        """A dying process gives up its memory before its socket, and becomes a zombie only after both."""
        try:
            return bool(process.is_running() and process.memory_info().rss)
        except self._psutil.AccessDenied:
            return True
        except self._psutil.NoSuchProcess:
            return False
