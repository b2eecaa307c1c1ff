"""The command's answer to Ctrl-C, SIGHUP and SIGTERM: unwind through Python, or else end by force and clear up."""

import gc
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from tempfile import TemporaryDirectory
from types import FrameType
from typing import NoReturn

from cosim import stopping

_GRACE_S = 5.0
_CHILDREN_WAIT_S = 0.5


@contextmanager
def listening() -> Iterator[None]:
    """After a signal, the block ends with the status that a shell gives for it, and leaves no process behind.

    A signal that is ignored stays so, as SIGHUP is under nohup.
    """
    heard = [number for number in stopping.STOP_SIGNALS if signal.getsignal(number) is not signal.SIG_IGN]
    handlers = {number: signal.signal(number, _interrupt) for number in heard}
    # Python runs no handler while the main thread is inside a solver, but it writes to this socket at once.
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    wakeup = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=_force_exit_after_grace, args=(reader,), daemon=True).start()
    abandoned_before = len(stopping.abandoned_threads)
    try:
        yield
    except BaseException as error:
        # After a signal it is the interruption, whatever that has turned into on its way here.
        if not stopping.received:
            if isinstance(error, SystemExit) and stopping.abandoned_threads[abandoned_before:]:
                _exit_at_once(int(error.code or 0))
            raise
    finally:
        signal.set_wakeup_fd(wakeup)
        writer.close()
        if not stopping.received:
            for number, handler in handlers.items():
                signal.signal(number, handler)
    if stopping.received:
        _say_stopped(number := stopping.received[0])
        if stopping.abandoned_threads:
            _exit_at_once(128 + number)
        _end_children()
        _flush()
        sys.exit(128 + number)


def _interrupt(number: int, frame: FrameType | None) -> None:
    """Only the first signal interrupts. A closing terminal sends two, and the second would cut the saving short."""
    stopping.received.append(number)
    if len(stopping.received) > 1:
        return
    on_sigterm = signal.getsignal(signal.SIGTERM)
    if on_sigterm is _interrupt or not callable(on_sigterm) or number == signal.SIGINT:
        raise KeyboardInterrupt
    on_sigterm(signal.SIGTERM, frame)  # the web server stops in its own way, but does not listen for SIGHUP


def _force_exit_after_grace(reader: socket.socket) -> None:
    with reader:
        while heard := reader.recv(1):
            if (number := heard[0]) in stopping.STOP_SIGNALS:
                time.sleep(_GRACE_S)
                stopping.prepare_forced_exit()
                _say_stopped(number)
                _exit_at_once(128 + number)


@cache
def _say_stopped(number: int) -> None:
    with suppress(OSError):
        print(f"Stopped by {'Ctrl-C' if number == signal.SIGINT else signal.Signals(number).name}.", file=sys.stderr)


def _exit_at_once(status: int) -> NoReturn:
    """Waits for no thread, and so must remove their temporary folders itself."""
    try:
        _end_children()
        for folder in [one for one in gc.get_objects() if type(one) is TemporaryDirectory]:
            with suppress(OSError):
                folder.cleanup()
        _flush()
    finally:
        os._exit(status)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # the terminal is gone, and Python would fail again over what is left to print
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _end_children() -> None:
    import psutil

    # A pool's resource trackers end by themselves after this process, once they have freed its semaphores.
    children = []
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if "resource_tracker" not in " ".join(child.cmdline()):
                child.kill()
                children.append(child)
    psutil.wait_procs(children, _CHILDREN_WAIT_S)
