"""The processes that an FMU starts, which are not ours to wait for."""

import time
from collections.abc import Collection
from contextlib import suppress

import psutil


def descendants(process_id: int) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return list(psutil.Process(process_id).children(recursive=True))
    return []


def is_named(process: psutil.Process, prefix: str) -> bool:
    with suppress(psutil.Error):
        return bool(process.name().lower().startswith(prefix))
    return False


def is_alive(process: psutil.Process) -> bool:
    """A dying process gives up its memory before its sockets, and becomes a zombie only after both."""
    try:
        return bool(process.is_running() and process.memory_info().rss)
    except psutil.AccessDenied:
        return True
    except psutil.NoSuchProcess:
        return False


def wait_for_end(processes: Collection[psutil.Process], limit_s: float = 2.0) -> None:
    deadline_s = time.monotonic() + limit_s
    while not all(map(_has_exited, processes)) and time.monotonic() < deadline_s:
        time.sleep(0.01)


def end_descendants(process_id: int) -> None:
    started = descendants(process_id)
    for process in started:
        with suppress(psutil.Error):
            process.kill()
    wait_for_end(started)


def _has_exited(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return bool(process.status() == psutil.STATUS_ZOMBIE)
    return True
