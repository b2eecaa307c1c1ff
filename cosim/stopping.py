"""Stop in good order on Ctrl-C, SIGHUP or SIGTERM. The command listens for them; the rest of cosim gives way."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

STOP_SIGNALS = tuple(getattr(signal, name) for name in ("SIGINT", "SIGHUP", "SIGTERM") if hasattr(signal, name))

received: list[int] = []
"""The stop signals that the command has had."""

abandoned_threads: list[threading.Thread] = []
"""Those in which a user's code still hangs. Python's own exit may wait for them, or crash over them."""

_writing = threading.RLock()
_last_tasks: list[Callable[[], object]] = []


def stop_if_asked() -> None:
    """For where a user's `except:` may have swallowed the interruption."""
    if received:
        raise KeyboardInterrupt


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A stop signal takes effect only after this block, so that a set of files is written in full."""
    held: list[int] = []
    in_main_thread = threading.current_thread() is threading.main_thread()
    handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS if in_main_thread}
    handlers = {number: handler for number, handler in handlers.items() if handler not in (None, signal.SIG_IGN)}
    with _writing:
        try:
            for number in handlers:
                signal.signal(number, lambda number, frame: held.append(number))
            yield
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
            for number in held:
                signal.raise_signal(number)


@contextmanager
def before_forced_exit(task: Callable[[], object]) -> Iterator[None]:
    """Have `task` run, from another thread, if the command must end while this block does not give way."""
    _last_tasks.append(task)
    try:
        yield
    finally:
        _last_tasks.remove(task)


def prepare_forced_exit() -> None:
    """Waits for files that are being written, and lets no others be begun."""
    _writing.acquire()
    for task in _last_tasks[::-1]:
        with suppress(Exception):
            task()
