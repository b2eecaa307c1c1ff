"""Notices the end of the EnergyPlus inside an EnergyPlusToFMU export, which the FMU itself never reports."""

import re
import time
from pathlib import Path

from psutil import Process

from cosim.energyplus.engine import first_and_last, severe_messages
from cosim.fmi import processes

_LAST_WORDS = re.compile(rb"\*\*FATAL|EnergyPlus Terminated|EnergyPlus Completed Successfully")
_LAUNCH = b"to  call the EnergyPlus executable"  # the FMU logs this just before it starts the program
_OVERLAP_BYTES = 64  # more than any of the above, which may be half written when the console is read
_LAUNCH_LIMIT_S = 2.0


class EnergyPlusWatch:
    """Reads the console, where EnergyPlus announces a fatal error, and looks at its process, for a crash or a kill.

    EnergyPlus also prints a fatal error when a healthy FMU is closed, so the watch is of use only until then.
    """

    def __init__(self, host_id: int, console: Path) -> None:
        self._host_id, self._console = host_id, console
        self._bytes_read = 0
        self._engines: set[Process] = set()
        self._connected = self._launched = False
        self._last_busy_s = time.monotonic()

    def connected(self) -> None:
        """Called once the FMU is initialised. Its EnergyPlus then runs until the last step."""
        self._engines, self._connected = self._find_engines(), True

    def has_ended(self) -> bool:
        with self._console.open("rb") as console:
            console.seek(max(self._bytes_read - _OVERLAP_BYTES, 0))
            news = console.read()
            self._bytes_read = console.tell()
        if _LAST_WORDS.search(news):
            return True
        if not self._connected:
            self._engines |= self._find_engines()
            if not self._launched or any(map(processes.is_alive, processes.descendants(self._host_id))):
                self._last_busy_s = time.monotonic()
            self._launched |= _LAUNCH in news
            if time.monotonic() - self._last_busy_s > _LAUNCH_LIMIT_S:  # it could not be started at all
                return True
        return not all(map(processes.is_alive, self._engines))

    def severe_lines(self) -> str:
        processes.wait_for_end(self._engines | self._find_engines())  # it may still be writing its error file
        files = sorted(self._console.parent.glob("Output_EPExport_*/*.err"))
        return first_and_last(severe_messages("\n".join(path.read_text("utf-8", errors="replace") for path in files)))

    def _find_engines(self) -> set[Process]:
        return {one for one in processes.descendants(self._host_id) if processes.is_named(one, "energyplus")}
