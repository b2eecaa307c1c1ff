"""Give notice of a user's code that does not return, and give it up at the scenario's time limit."""

import contextvars
import ctypes
import logging
import math
import sys
import sysconfig
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any, TypeVar

from cosim.errors import RunError
from cosim.file_events import unheard
from cosim.stopping import abandoned_threads
from cosim.user_code import UserFile

Result = TypeVar("Result")

NOTICE_AFTER_S = 10.0

_LOOK_EVERY_S = 0.1
_TRIES_TO_END = 10
_PACKAGE = str(Path(__file__).parents[1])
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


class _GivenUp(BaseException):
    """Raised inside the thread that hangs. `except Exception` does not catch it."""


class NoWatchdog:
    """For cosim's own controllers and forecasters, whose solvers have a time limit of their own."""

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        return function(*arguments)

    def watch(self, work: Callable[[], Result]) -> Result:
        return work()


class Watchdog(NoWatchdog):
    """Watches one piece of work, such as a whole run, and times each `call` that it makes into the user's code.

    Without a limit, the work stays in the caller's thread and a second one watches. With a limit they change places,
    since nothing can interrupt every kind of hang, but a thread can always be left behind.
    """

    def __init__(self, limit_s: float | None, doing: Callable[[], str]) -> None:
        """`doing` names the code and its place in the run, such as "'mine' at step 7"."""
        self._limit_s, self._doing = limit_s or math.inf, doing
        self._notice_s = min(NOTICE_AFTER_S, self._limit_s / 2)
        self._called_s: float | None = None
        self._worker = threading.current_thread()
        self._is_given_up = False

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        if self._is_given_up:
            raise _GivenUp
        self._called_s = time.monotonic()
        try:
            return function(*arguments)
        finally:
            self._called_s = None
            if self._is_given_up:  # it caught the exception, and must not go on to step a closed emulator
                raise _GivenUp

    def watch(self, work: Callable[[], Result]) -> Result:
        """Raises RunError, with the user's stack, if a call passes the limit."""
        outcome: Future[Result] = Future()
        if self._limit_s == math.inf:
            threading.Thread(target=self._look_until, args=(outcome,), daemon=True).start()
            try:
                return work()
            finally:
                outcome.set_exception(_GivenUp())

        def work_aside() -> None:
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)

        self._worker = threading.Thread(target=contextvars.copy_context().run, args=(work_aside,), daemon=True)
        self._worker.start()
        try:
            self._look_until(outcome)
        except BaseException:
            self._give_up()
            raise
        return outcome.result()

    def _look_until(self, outcome: Future[Any]) -> None:
        while not wait([outcome], _LOOK_EVERY_S).done:
            now_s, called_s = time.monotonic(), self._called_s
            waited_s = 0.0 if called_s is None else now_s - called_s
            if waited_s > self._notice_s:
                with unheard():  # a log is no file of the controller's
                    self._give_notice(waited_s)
                self._notice_s = 3 * waited_s  # so that a slow controller gets one notice, not one for each step
            if waited_s > self._limit_s:
                raise RunError(
                    f"It did not return within controller.hang_limit_s = {self._limit_s:g} s. It was here:\n"
                    + "".join(traceback.format_list(self._users_stack())).rstrip()
                )

    def _give_notice(self, waited_s: float) -> None:
        own = [frame for frame in self._users_stack() if not frame.filename.startswith(_LIBRARIES)]
        place = f" It is at {own[-1].filename}, line {own[-1].lineno}." if own else ""
        remedy = (
            "Stop it with Ctrl-C, or set controller.hang_limit_s."
            if self._limit_s == math.inf
            else f"It will be stopped at {self._limit_s:g} s."
        )
        logging.getLogger("cosim").warning(
            f"Note: {self._doing()} has not returned for {waited_s:.1f} s.{place} {remedy}"
        )

    def _users_stack(self) -> list[traceback.FrameSummary]:
        frame = sys._current_frames().get(self._worker.ident or 0)
        stack = list(traceback.extract_stack(frame)) if frame else []
        start = max((place for place, one in enumerate(stack) if one.filename == __file__), default=0)
        return [one for one in stack[start:] if not one.filename.startswith((_PACKAGE, "<frozen importlib"))]

    def _give_up(self) -> None:
        """The exception ends Python code at once. A thread that sleeps or blocks gets it only if it ever wakes."""
        self._is_given_up = True
        for _ in range(_TRIES_TO_END):
            if self._worker.is_alive() and self._called_s is not None:
                ident = ctypes.c_ulong(self._worker.ident or 0)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(_GivenUp))
            self._worker.join(_LOOK_EVERY_S / 2)
        if self._worker.is_alive():
            abandoned_threads.append(self._worker)
            UserFile.leave_all()
