"""Keep an engine and its owner on one core. They take turns, so a second core gains them nothing.

Linux would wake each on whichever core is idle, where it starts slowly and with cold caches. Each is held to the core
only while it sleeps, so the system can still move either when the core is crowded, and no new thread inherits the hold.
"""

import ctypes
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

Answer = TypeVar("Answer")

_current_core = ctypes.CDLL(None).sched_getcpu if sys.platform == "linux" else None


def take_turns(engine_id: int, wake_engine: Callable[[], None], await_answer: Callable[[], Answer]) -> Answer:
    if not _current_core:
        wake_engine()
        return await_answer()
    allowed, here = os.sched_getaffinity(0), {_current_core()}
    try:
        _allow(0, here)
        _allow(engine_id, here)
        wake_engine()
        _allow(engine_id, allowed)
        return await_answer()
    finally:
        _allow(0, allowed)


def _allow(process_id: int, cores: set[int]) -> None:
    with suppress(OSError, ValueError):  # the process has ended, or the system forbids it
        os.sched_setaffinity(process_id, cores)
