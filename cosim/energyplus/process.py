"""The owner's end of a process that hosts EnergyPlus: a new one, a snapshot of one, or a branch from a snapshot."""

import os
import pickle
import socket
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any, Self

import psutil

from cosim.energyplus.child_fork import socket_address
from cosim.energyplus.same_core import take_turns
from cosim.errors import SnapshotUnavailable
from cosim.file_events import unheard

# The child must import this very copy of cosim, however the parent came to find it.
_HOST = (
    "import sys; sys.path.insert(0, sys.argv[1]); import cosim; del sys.path[0]; "
    "from cosim.energyplus.child import main; main()"
)
_FORK_LIMIT_S = 60.0
_COLLECT_LIMIT_S = 1.0


def can_fork() -> bool:
    return sys.platform == "linux"


class _Family:
    """The first process and its copies. The first collects the others, so it is the last to end."""

    def __init__(self, first: "subprocess.Popen[bytes]") -> None:
        self.first, self.members, self.has_copies = first, 0, False

    def leave(self) -> None:
        self.members -= 1
        if not self.members:
            try:
                self.first.wait(_COLLECT_LIMIT_S if self.has_copies else None)
            except subprocess.TimeoutExpired:  # another process still runs a branch
                with suppress(RuntimeError):  # Python is exiting
                    threading.Thread(target=self.first.wait, daemon=True).start()


class _Watch:
    """Ends a process that has not answered in time."""

    def __init__(self, kill: Callable[[], None]) -> None:
        self.deadline_s: float | None = None
        """None unless an answer is awaited."""
        self.has_struck, self.ended, self._kill = False, threading.Event(), kill
        threading.Thread(target=self._look, daemon=True).start()

    def _look(self) -> None:
        while not self.ended.wait(0.5):
            if (deadline_s := self.deadline_s) is not None and time.monotonic() > deadline_s:
                self.has_struck = True
                self._kill()


class EngineProcess:
    """It has a temporary folder. Both end when it is closed or dropped, and the process sees to that if we die."""

    def __init__(self, family: _Family | None) -> None:
        """`family` is None for a branch from another process's snapshot."""
        self._family, self._ending = family, ExitStack()
        self._is_first = False
        self.folder = Path(
            self._ending.enter_context(tempfile.TemporaryDirectory(prefix="cosim-", ignore_cleanup_errors=True))
        )
        self._end = weakref.finalize(self, _close_if_owner, self._ending, os.getpid())

    @classmethod
    def launch(cls, files: Mapping[str, str], job: Mapping[str, Any]) -> Self:
        self = cls(None)
        for name, text in files.items():
            (self.folder / name).write_text(text, encoding="utf-8")
        with (self.folder / "console.log").open("wb") as console:
            first = subprocess.Popen(
                [sys.executable, "-P", "-c", _HOST, str(Path(__file__).parents[2])],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=console,
                cwd=self.folder,
            )
        assert first.stdin and first.stdout
        self._family, self._is_first = _Family(first), True
        self._attach(first.pid, first.kill, first.stdout, first.stdin)
        self._send({**job, "folder": str(self.folder)})
        return self

    def fork(self, ask: Callable[[object], tuple[str, Any]]) -> Self:
        """A snapshot of this process. `ask` sends it a message, and explains any failure of the engine."""
        if not can_fork():
            raise SnapshotUnavailable("EnergyPlus can be copied only on Linux.")
        if self._family:
            self._family.has_copies = True
        return self._copy(self._family, ask)

    @classmethod
    def branch_of(cls, snapshot_folder: Path, snapshot: "EngineProcess | None" = None) -> Self:
        """Any process may branch from a snapshot. Only its owner has `snapshot`."""

        def ask(folder: object) -> Any:
            with _connected(snapshot_folder) as visit, visit.makefile("rb") as answer:
                visit.settimeout(_FORK_LIMIT_S)
                visit.sendall(pickle.dumps(folder))
                return pickle.load(answer)

        return cls._copy(snapshot._family if snapshot else None, ask)

    @classmethod
    def _copy(cls, family: _Family | None, ask: Callable[[object], tuple[str, Any]]) -> Self:
        with ExitStack() as on_failure:
            on_failure.callback((self := cls(family)).close)
            try:
                kind, content = ask(str(self.folder))
                if kind != "forked":
                    raise SnapshotUnavailable(f"EnergyPlus cannot be copied: {content}.")
                with _connected(self.folder) as connection:
                    kill = _killer(psutil.Process(content))
                    self._attach(content, kill, connection.makefile("rb"), connection.makefile("wb"))
            except (OSError, EOFError, psutil.Error) as error:
                raise SnapshotUnavailable(f"The copy of EnergyPlus has ended ({error!r}).") from None
            on_failure.pop_all()
        return self

    def _attach(self, process_id: int, kill: Callable[[], None], inbox: IO[bytes], outbox: IO[bytes]) -> None:
        self.pid, self.kill, self._inbox, self._outbox = process_id, kill, inbox, outbox
        self._watch = watch = _Watch(kill)
        family, is_first = self._family, self._is_first

        def end() -> None:
            watch.ended.set()
            # A first process with copies must stay to collect them. It ends its own part when its pipe closes.
            if not (family and is_first and family.has_copies and watch.deadline_s is None):
                kill()
            for stream in (outbox, inbox):
                with suppress(OSError):
                    stream.close()
            if family:
                family.leave()

        if family:
            family.members += 1
        self._ending.callback(end)

    def ask(self, message: object, limit_s: float) -> Any:
        """Raises EOFError if the process has died, and TimeoutError if it had to be ended."""
        self._watch.deadline_s = time.monotonic() + limit_s
        try:
            answer = take_turns(self.pid, lambda: self._send(message), lambda: pickle.load(self._inbox))
        except (EOFError, OSError, pickle.UnpicklingError):
            raise TimeoutError if self._watch.has_struck else EOFError from None
        self._watch.deadline_s = None
        return answer

    def _send(self, message: object) -> None:
        with suppress(OSError):  # a dead process is explained by the missing answer
            pickle.dump(message, self._outbox)
            self._outbox.flush()

    def exit_code(self) -> int | None:
        """Of a process that has died. It is unknown for a copy, and for one that stays to collect its copies."""
        if self._family and self._is_first:
            with suppress(subprocess.TimeoutExpired):
                return self._family.first.wait(_COLLECT_LIMIT_S if self._family.has_copies else None)
        return None

    def close(self) -> None:
        self._end()


def _close_if_owner(ending: ExitStack, owner_id: int) -> None:
    """A forked Python, such as a vector environment's worker, must not end its parent's engines."""
    if os.getpid() == owner_id:
        with unheard():
            ending.close()


def _connected(folder: Path) -> socket.socket:
    with ExitStack() as on_failure, unheard(), socket_address(folder) as address:
        connection = on_failure.enter_context(socket.socket(socket.AF_UNIX))
        connection.connect(address)
        on_failure.pop_all()
    return connection


def _killer(process: psutil.Process) -> Callable[[], None]:
    """psutil takes care that the id has not passed to another process."""

    def kill() -> None:
        with suppress(psutil.Error):
            process.kill()

    return kill
