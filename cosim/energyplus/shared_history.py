"""Let the runs of a study simulate their start-up and days of history once, in whichever process comes first.

Runs share a history only if their input files, and every value that they set in it, are the same.
"""

import hashlib
import pickle
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from cosim.energyplus.process import EngineProcess, can_fork
from cosim.errors import SnapshotUnavailable
from cosim.file_events import unheard

Settings = list[float | None]
"""A value for each actuator."""

MOST_HISTORIES = 2
"""That each process keeps for later runs. Each holds an engine's memory."""


@dataclass
class _Shelf:
    """Where a study's processes leave word of their histories, and the snapshots that this process keeps."""

    folder: Path
    snapshots: dict[Path, EngineProcess] = field(default_factory=dict)

    def keep(self, path: Path, snapshot: EngineProcess) -> None:
        self.snapshots[path] = snapshot
        while len(self.snapshots) > MOST_HISTORIES:
            self.drop(next(iter(self.snapshots)))

    def drop(self, path: Path) -> None:
        self.snapshots.pop(path).close()
        with unheard(), suppress(OSError):
            path.write_bytes(b"")  # not removed, as another process may be waiting for its lock


_shelf: ContextVar[_Shelf | None] = ContextVar("shelf", default=None)


def share_histories_in(folder: Path) -> None:
    """For a worker process, until it ends."""
    _shelf.set(_Shelf(folder))


@contextmanager
def sharing_histories(folder: Path) -> Iterator[None]:
    """A study inside another, such as a case of a sweep, shares with all of the outer one."""
    if _shelf.get():
        yield
        return
    token = _shelf.set(shelf := _Shelf(folder))
    try:
        yield
    finally:
        _shelf.reset(token)
        for path in list(shelf.snapshots):
            shelf.drop(path)


class SharedHistory:
    """One engine's part in a history. Without a `branch`, it is the one to fill the record, and others wait for it."""

    def __init__(self, shelf: _Shelf, path: Path, steps: int) -> None:
        import fcntl

        self._shelf, self._path, self.steps = shelf, path, steps
        self.record: list[tuple[Settings, list[float]]] = []
        """What each step was asked, and its readings."""
        self.branch: EngineProcess | None = None
        with unheard():
            self._file = path.open("a+b")
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX)  # the system frees it if its holder is killed
            self._file.seek(0)
            with suppress(EOFError, pickle.UnpicklingError, SnapshotUnavailable):
                snapshot_folder, record = pickle.load(self._file)
                if own := shelf.snapshots.pop(path, None):
                    shelf.keep(path, own)  # as the latest
                self.branch, self.record = EngineProcess.branch_of(snapshot_folder, own), record
                self.leave()
        except BaseException:
            self.leave()
            raise

    @classmethod
    def join(cls, files: Mapping[str, str], job: Mapping[str, Any], steps: int) -> Self | None:
        """None outside a study."""
        if not ((shelf := _shelf.get()) and can_fork()):
            return None
        digest = hashlib.sha256(repr((job, steps, [(name, len(text)) for name, text in files.items()])).encode())
        for text in files.values():
            digest.update(text.encode())
        return cls(shelf, shelf.folder / f"history-{digest.hexdigest()}", steps)

    def publish(self, snapshot: EngineProcess) -> None:
        self._shelf.keep(self._path, snapshot)
        with suppress(OSError):  # such as a full disk: the next run then simulates its own history
            self._file.truncate(0)
            pickle.dump((snapshot.folder, self.record), self._file)

    def leave(self) -> None:
        with suppress(OSError):
            self._file.close()
