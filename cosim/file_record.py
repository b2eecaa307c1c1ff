"""The files on which a piece of work depended, and whether they are still as it found them."""

# This runs at every access to a file, where pathlib is too slow.
# ruff: noqa: PTH109, PTH113, PTH115, PTH116, PTH123, PTH208

import hashlib
import os
import stat
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple, cast

from cosim.file_events import Action, listening, unheard
from cosim.files import data_set_copies, sha256

Aspect = Literal["content", "kind", "time", "entries", "link", "working folder", "data set"]

_ABSENT, _FILE, _FOLDER = "absent", "file", "folder"
_UNREPEATABLE = "unrepeatable"
# Some file systems keep times to two seconds, so a younger file may change again and show the same time.
_SETTLED_NS = 3 * 10**9
_ASPECTS: dict[Action, Aspect] = {
    "read": "content",
    "probe": "kind",
    "list": "entries",
    "follow link": "link",
    "working folder": "working folder",
    "data set": "data set",
}


class Fact(NamedTuple):
    """What the work found when it looked at one aspect of a path. That a file was absent is a fact too."""

    aspect: Aspect
    subject: str
    found: str


class FileRecord:
    """A file that the work only writes is no input, and nor is one that it reads after overwriting it."""

    def __init__(self) -> None:
        self._found: dict[tuple[Aspect, str], str] = {}
        self._unless_written: dict[tuple[Aspect, str], str] = {}
        self.written: dict[str, Action] = {}

    def hear(self, action: Action, subject: str) -> None:
        if action in ("overwrite", "append"):
            self._unless_written.pop(("content", subject), None)
            self._unless_written.pop(("time", subject), None)
            self.written.setdefault(subject, action)
        elif subject in self.written and action not in ("list", "working folder"):
            if action == "read" and self.written[subject] == "append":
                self._found["content", subject] = _UNREPEATABLE  # the next run will find it longer
        elif action == "time":
            self._unless_written.setdefault(("time", subject), observe("time", subject))
        else:
            # A file that is looked at or named may then be read by a compiled library.
            is_new = ("content", subject) not in self._unless_written
            if action in ("probe", "mention") and is_new and os.path.isfile(subject):
                self._unless_written["content", subject] = observe("content", subject)
            if (aspect := _ASPECTS.get(action)) and (aspect, subject) not in self._found:
                self._found[aspect, subject] = observe(aspect, subject)

    @property
    def facts(self) -> list[Fact]:
        return [
            Fact(aspect, subject, found) for (aspect, subject), found in (self._unless_written | self._found).items()
        ]

    @property
    def files(self) -> dict[str, str]:
        return files_among(self.facts)

    @property
    def hashes(self) -> dict[str, str]:
        return named_hashes(self.files)


@contextmanager
def recording() -> Iterator[FileRecord]:
    """Records may be nested, and the outer one then holds all that the inner one does."""
    record = FileRecord()
    with listening(record.hear):
        yield record


def files_among(facts: Iterable[Sequence[str]]) -> dict[str, str]:
    """The SHA-256 of each file that was read, by its path."""
    others = (_ABSENT, _FOLDER, _UNREPEATABLE)
    return {path: found for aspect, path, found in facts if aspect == "content" and found not in others}


def named_hashes(files: Mapping[str, str]) -> dict[str, str]:
    """As summary.json lists them: by the file's name, or by its path where two have one name."""
    names = [Path(path).name for path in files]
    counts = Counter(names)
    return {
        f"file {name if counts[name] == 1 else path}": digest
        for name, (path, digest) in sorted(zip(names, files.items(), strict=True))
    }


def still_true(facts: Iterable[Sequence[str]]) -> bool:
    with unheard():
        return all(found != _UNREPEATABLE and observe(cast(Aspect, one), path) == found for one, path, found in facts)


def observe(aspect: Aspect, subject: str) -> str:
    try:
        match aspect:
            case "working folder":
                return os.getcwd()
            case "data set":
                return "\n".join(map(str, data_set_copies(subject)))
            case "link":
                return os.readlink(subject)
            case "entries":
                return sha256(b"/".join(sorted(set(os.listdir(os.fsencode(subject))) - {b"__pycache__"})))
        status = os.stat(subject)
        if aspect == "time":
            return f"{status.st_mtime_ns} ns, {status.st_size if stat.S_ISREG(status.st_mode) else 0} bytes"
        if subject.endswith("-wal") and not status.st_size:
            return _ABSENT  # SQLite leaves an empty one behind after mere reading
        if stat.S_ISDIR(status.st_mode):
            return _FOLDER
        if aspect == "kind":
            return _FILE
        if not stat.S_ISREG(status.st_mode):
            return _UNREPEATABLE  # a pipe
        # On Windows, st_ctime is the time of creation, so a change could hide behind a restored st_mtime.
        if os.name == "nt" or time.time_ns() - status.st_ctime_ns < _SETTLED_NS:
            return _digest(subject)
        return _kept_digest(subject, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    except (OSError, ValueError):
        return _ABSENT


def _digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=4096)
def _kept_digest(path: str, _status: tuple[int, ...]) -> str:
    return _digest(path)
