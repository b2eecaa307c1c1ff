"""The command's answer to Ctrl-C, SIGHUP and SIGTERM: unwind through Python, or else end by force and clear up."""

import gc
import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from tempfile import TemporaryDirectory
from typing import NoReturn

from cosim import stopping

_GRACE_S = 5.0
_CHILDREN_WAIT_S = 0.5


def listen() -> None:
    """A signal that is ignored stays so, as SIGHUP is under nohup."""
    for number in stopping.STOP_SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _interrupt)
    # Python runs no handler while the main thread is inside a solver, but it writes to this socket at once.
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach(), warn_on_full_buffer=False)
    threading.Thread(target=_force_exit_after_grace, args=(reader,), daemon=True).start()


def exit_for(number: int) -> NoReturn:
    """With the status that a shell gives for this signal, once the command has unwound as far as it can."""
    stopping.prepare_forced_exit()
    with suppress(OSError):
        print(f"Stopped by {'Ctrl-C' if number == signal.SIGINT else signal.Signals(number).name}.", file=sys.stderr)
    exit_now(128 + number)


def exit_now(status: int) -> NoReturn:
    """Waits for no thread, and leaves no child process or temporary folder."""
    try:
        gc.collect()  # so that a finished pool gives back its semaphores
        _end_children()
        for folder in [one for one in gc.get_objects() if type(one) is TemporaryDirectory]:
            with suppress(OSError):
                folder.cleanup()
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError):  # the terminal may be gone
                stream.flush()
    finally:
        os._exit(status)


def _interrupt(number: int, _frame: object) -> None:
    """Only the first signal interrupts. A closing terminal sends two, and the second would cut the saving short."""
    stopping.received.append(number)
    if len(stopping.received) == 1:
        raise KeyboardInterrupt


def _force_exit_after_grace(reader: socket.socket) -> None:
    while (number := reader.recv(1)[0]) not in stopping.STOP_SIGNALS:
        pass
    time.sleep(_GRACE_S)
    exit_for(number)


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
