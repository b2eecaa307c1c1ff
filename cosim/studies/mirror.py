"""The client's files on a worker that cannot see them. Each is fetched when a case first touches it."""

# Paths stay text, as they may be those of another operating system.
# ruff: noqa: PTH112, PTH113, PTH118, PTH120, PTH208

import os
import stat
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from cosim.errors import CosimError, InputError
from cosim.file_events import Action
from cosim.file_record import Fact, observe
from cosim.files import cache_folder, data_set_copies, read_bytes
from cosim.libraries import as_prefixes, is_within
from cosim.named_files import files_named

_DRIVE = "%3A"  # a folder's name cannot hold the colon of a Windows drive


class _Entry(NamedTuple):
    """A file or folder on the client."""

    is_folder: bool
    size_bytes: int
    modified_ns: int
    compressed: bytes | None = None


class Mirror:
    """`root` stands for the top of the client's file system. `ask` calls a function there."""

    def __init__(self, root: str, ask: Callable[..., Any]) -> None:
        self._root, self._ask = os.path.realpath(root), ask
        self._fetched: set[tuple[str, bool]] = set()
        self._folder_times_ns: dict[Path, int] = {}
        self._data_sets: dict[str, str] = {}
        self._workers_own = as_prefixes(cache_folder().absolute() / "data")
        self.fault: CosimError | None = None
        """Kept, since a controller that catches it would go on without its file."""

    def path(self, path: str) -> str:
        """The place here of an absolute path on the client."""
        if is_within(path, (self._root + os.sep, *self._workers_own)):
            return path
        return self.place(path)

    def place(self, clients_path: str) -> str:
        parts = os.path.normpath(clients_path).replace("\\", "/").replace(":", _DRIVE).split("/")
        return os.path.join(self._root, *filter(None, parts))

    def data_set(self, file_name: str) -> list[Path]:
        """The client's copies, or else the worker's own."""
        found = self._data_sets[file_name] = self._ask(observe, "data set", file_name)
        if found:
            return [Path(self.place(path)) for path in found.split("\n")]
        copies = data_set_copies(file_name)
        self._workers_own += as_prefixes(*(path.parent for path in copies))
        return copies

    def files_named(self, folder: str, names: set[str]) -> list[str]:
        return list(self._ask(files_named, self._clients_path(folder), names))

    def hear(self, action: Action, subject: str) -> None:
        try:
            self._prepare_for(action, subject)
        except CosimError as error:
            self.fault = error
            raise

    def _prepare_for(self, action: Action, subject: str) -> None:
        if action in ("data set", "working folder", "follow link", "time") or self._is_workers_own(subject):
            return
        if (here := self.path(subject)) != subject:
            if action == "read":
                self._check_same(subject, here)
        elif action == "overwrite":
            self._fetch(os.path.dirname(here))
            self._fetched.add((here, False))
        else:
            if action == "append":
                self._fetch(os.path.dirname(here))
            self._fetch(here, with_entries=action == "list")

    def _fetch(self, here: str, with_entries: bool = False) -> None:
        if (here, with_entries) in self._fetched:
            return
        self._fetched.add((here, with_entries))
        for name, entry in self._ask(_look_at, self._clients_path(here), with_entries).items():
            self._create(Path(here, name), entry)
        for folder in (Path(here), *Path(here).parents):  # a new entry changes its folder's time
            if (time_ns := self._folder_times_ns.get(folder)) is not None:
                os.utime(folder, ns=(time_ns, time_ns))

    def _create(self, path: Path, entry: _Entry) -> None:
        """A file that has only been listed has its size and time, and gets its content when it is touched."""
        if entry.is_folder:
            path.mkdir(parents=True, exist_ok=True)
            self._folder_times_ns[path] = entry.modified_ns
        elif entry.compressed is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(zlib.decompress(entry.compressed))
        elif path.exists():
            return
        else:
            with path.open("wb") as file:
                file.truncate(entry.size_bytes)
        os.utime(path, ns=(entry.modified_ns, entry.modified_ns))

    def clients_facts(self, facts: Iterable[Fact]) -> list[Fact]:
        translated = []
        for aspect, subject, found in facts:
            if aspect == "data set":
                translated.append(Fact(aspect, subject, self._data_sets[subject]))
            elif not self._is_workers_own(subject):
                seen = self._clients_path(found) if aspect == "working folder" else found
                translated.append(Fact(aspect, self._clients_path(subject), seen))
        return translated

    def clients_text(self, text: str) -> str:
        """With the client's paths, as a run there would have written it."""
        return text.replace(self._root, "").replace(_DRIVE, ":") if self._root in text else text

    def _is_workers_own(self, path: str) -> bool:
        return is_within(path, self._workers_own) and not is_within(path, (self._root + os.sep,))

    def _clients_path(self, here: str) -> str:
        if not is_within(here, (self._root + os.sep,)):
            return here
        parts = PurePath(here).relative_to(self._root).parts
        path = "/".join(parts).replace(_DRIVE, ":")
        return path.replace("/", "\\") if parts and parts[0].endswith(_DRIVE) else f"/{path}"

    def _check_same(self, workers_path: str, here: str) -> None:
        """For a file that is being opened past the redirection, as numpy.loadtxt does with an absolute path."""
        self._fetch(here)
        if observe("content", workers_path) != observe("content", here):
            raise InputError(
                f"{workers_path} is not the same on this worker as on the client, and is opened in a way that cosim "
                "cannot redirect. Name it in controller.options, or build its path from __file__."
            )


def _look_at(path: str, with_entries: bool) -> dict[str, _Entry]:
    """On the client: what is at the path, under the name "", and then the entries of a folder that is listed."""
    if os.path.isdir(path):
        names = os.listdir(path) if with_entries else []
        return {name: _entry(os.path.join(path, name)) for name in ("", *names)}
    if with_entries or not os.path.isfile(path):
        return {}
    return {"": _entry(path)._replace(compressed=zlib.compress(read_bytes(Path(path)), 1))}


def _entry(path: str) -> _Entry:
    with suppress(OSError):
        status = Path(path).stat()
        return _Entry(stat.S_ISDIR(status.st_mode), status.st_size, status.st_mtime_ns)
    return _Entry(False, 0, 0)  # a broken link
