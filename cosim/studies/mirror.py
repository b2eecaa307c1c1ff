"""The client's files on a worker that cannot see them. Each is fetched when a case first touches it."""

# Paths stay text, as they may be those of another operating system.
# ruff: noqa: PTH112, PTH113, PTH118, PTH120, PTH208

import os
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path, PurePath
from typing import Any

from cosim.errors import CosimError, InputError
from cosim.file_events import Action
from cosim.file_record import Fact, observe
from cosim.files import cache_folder, data_set_copies, read_bytes
from cosim.libraries import as_prefixes, is_within

_DRIVE = "%3A"  # a folder's name cannot hold the colon of a Windows drive


class Mirror:
    """`root` stands for the top of the client's file system. `ask` calls a function there."""

    def __init__(self, root: str, ask: Callable[..., Any]) -> None:
        self._root, self._ask = os.path.realpath(root), ask
        self._fetched: set[tuple[str, bool]] = set()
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

    def hear(self, action: Action, subject: str) -> None:
        try:
            self._prepare_for(action, subject)
        except CosimError as error:
            self.fault = error
            raise

    def _prepare_for(self, action: Action, subject: str) -> None:
        if action in ("data set", "working folder", "follow link") or self._is_workers_own(subject):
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
        found, path = self._ask(_look_at, self._clients_path(here), with_entries), Path(here)
        if isinstance(found, bytes) and not with_entries:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(zlib.decompress(found))
        elif isinstance(found, dict):
            path.mkdir(parents=True, exist_ok=True)
            for name, is_folder in found.items():  # a file stays empty until it is touched
                if is_folder:
                    (path / name).mkdir(exist_ok=True)
                elif not (path / name).exists():
                    (path / name).touch()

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


def _look_at(path: str, with_entries: bool) -> bytes | dict[str, bool] | None:
    """On the client: a file's compressed content, or whether each of a folder's entries is a folder."""
    if os.path.isdir(path):
        return {name: os.path.isdir(os.path.join(path, name)) for name in os.listdir(path)} if with_entries else {}
    return zlib.compress(read_bytes(Path(path)), 1) if os.path.isfile(path) else None
