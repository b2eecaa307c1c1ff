"""Tell listeners of each file that Python code touches, whoever wrote the code.

Python's audit events report what is opened and listed. Asking whether a file exists raises no event, so those
functions are wrapped while anyone listens. What compiled libraries and child processes open by themselves is not seen.
"""

# This runs at every access to a file, where pathlib is too slow.
# ruff: noqa: PTH100, PTH109, PTH117, PTH118, PTH120

import builtins
import io
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, partial, wraps
from importlib.util import source_from_cache
from pathlib import Path
from types import CodeType, FrameType
from typing import Any, Literal, Protocol

from cosim.files import cache_folder, data_set_copies
from cosim.libraries import as_prefixes, is_library, is_within

Action = Literal["read", "overwrite", "append", "probe", "mention", "list", "follow link", "working folder", "data set"]
"""To mention a file is to hold its name. The subject of "data set" is a file's name, and of the others a whole path."""

Listener = Callable[[Action, str], None]

_SYSTEM = as_prefixes("/dev", "/proc", "/sys", "/usr/share/zoneinfo") if os.name == "posix" else ()
# Python's own housekeeping. The imports of users' code are reported by `cosim.user_imports`.
_HOUSEKEEPING_MODULES = ("importlib.metadata", "importlib_metadata", "inspect", "linecache", "tempfile")
_HOUSEKEEPING_FUNCTIONS = ("_find_and_load", "_find_spec", "rmtree", "which")
_FILE_NAME = re.compile(r"[\w ./\\:-]{1,200}\.[A-Za-z]\w{0,11}")

_PROBES: tuple[tuple[Any, str, Action], ...] = (
    (os, "stat", "probe"),
    (os, "access", "probe"),
    *((os.path, name, "probe") for name in ("exists", "lexists", "isfile", "isdir")),
    (os, "readlink", "follow link"),
)
_OPENERS = ((builtins, "open"), (io, "open"), (os, "listdir"), (os, "scandir"), (os, "mkdir"))


class Elsewhere(Protocol):
    """Another machine's files, which are to be used in place of this one's."""

    def path(self, path: str) -> str: ...

    def data_set(self, file_name: str) -> list[Path]: ...


@dataclass(eq=False)
class _Subscription:
    listener: Listener
    elsewhere: Elsewhere | None
    thread: threading.Thread
    earlier_threads: list[threading.Thread]
    private: tuple[str, ...]
    """The cache, and the temporary files and folders that have been made since it began."""


_subscriptions: list[_Subscription] = []
_wrappers, _lock = ExitStack(), threading.Lock()
_is_unheard = ContextVar("is_unheard", default=False)


@contextmanager
def listening(listener: Listener, elsewhere: Elsewhere | None = None) -> Iterator[None]:
    """Hear this thread and any that starts meanwhile."""
    _install_audit_hook()
    with unheard():
        private = as_prefixes(cache_folder().absolute())
    subscription = _Subscription(listener, elsewhere, threading.current_thread(), threading.enumerate(), private)
    with _lock:
        if not _subscriptions:
            _wrappers.enter_context(_replaced(os, "getcwd", _reporting_working_folder))
            for owner, name, action in _PROBES:
                _wrappers.enter_context(_replaced(owner, name, partial(_watched, action=action)))
        if elsewhere:
            for owner, name in _OPENERS:
                _wrappers.enter_context(_replaced(owner, name, _watched))
        _subscriptions.append(subscription)
    try:
        yield
    finally:
        with _lock:
            _subscriptions.remove(subscription)
            if not _subscriptions:
                _wrappers.close()


@contextmanager
def unheard() -> Iterator[None]:
    """For files that are no input of a study."""
    token = _is_unheard.set(True)
    try:
        yield
    finally:
        _is_unheard.reset(token)


def report(action: Action, subject: str) -> None:
    """Tell the listeners, the earliest first, of something that Python does not."""
    audience = _audience()
    with unheard():
        if action != "data set" and not os.path.isabs(subject):
            subject = os.path.join(folder := os.getcwd(), subject)
            for one in audience:
                one.listener("working folder", folder)
        if action != "data set":  # after a link, ".." leads elsewhere than it seems to
            subject = os.path.realpath(subject) if ".." in subject else os.path.normpath(subject)
        for one in audience:
            one.listener(action, subject)


def redirected(path: str) -> str:
    """Where a file is to be found on this machine."""
    for one in _audience():
        if one.elsewhere and os.path.isabs(path) and _may_be_input(path):
            return one.elsewhere.path(path)
    return path


def data_set_paths(file_name: str) -> list[Path]:
    """As `data_set_copies`. Listeners hear of the search, and not of each folder that it passes."""
    report("data set", file_name)
    search = next((one.elsewhere.data_set for one in _audience() if one.elsewhere), data_set_copies)
    with unheard():
        return search(file_name)


def _audience() -> list[_Subscription]:
    if not _subscriptions or _is_unheard.get():
        return []
    thread, everyone = threading.current_thread(), _subscriptions.copy()
    return [one for one in everyone if one.thread is thread] or [
        one for one in everyone if thread not in one.earlier_threads
    ]


def _may_be_input(path: str) -> bool:
    if is_within(path, _SYSTEM) or is_library(path):
        return False
    with unheard():
        downloads = str(cache_folder().absolute() / "data") + os.sep
    return path.startswith(downloads) or not any(is_within(path, one.private) for one in _subscriptions.copy())


def _input_path(given: Any) -> str | None:
    """None if it is no path, or if nobody need hear of it."""
    if not isinstance(given, str | bytes | os.PathLike) or not _audience():
        return None
    path = os.fsdecode(given)
    with unheard():
        whole = os.path.abspath(path)
    return path if path and "\0" not in path and _may_be_input(whole) and not _is_housekeeping() else None


def _is_housekeeping() -> bool:
    """Judged by the calls since the user's own code last had control."""
    frame: FrameType | None = sys._getframe(1)
    while frame and (frame.f_code.co_filename.startswith("<frozen") or is_library(frame.f_code.co_filename)):
        module = str(frame.f_globals.get("__name__"))
        if frame.f_code.co_name in _HOUSEKEEPING_FUNCTIONS or module.startswith(_HOUSEKEEPING_MODULES):
            return True
        frame = frame.f_back
    return False


@cache
def _install_audit_hook() -> None:
    """Once, since a hook cannot be removed."""
    handlers: dict[str, Callable[..., None]] = {
        "open": _on_open,
        "exec": _on_exec,
        "sqlite3.connect": partial(_on_path, "read"),
        "ctypes.dlopen": lambda name: _on_path("read", name if name and os.path.dirname(name) else None),
        "os.listdir": lambda path: _on_path("list", path or "."),
        "os.scandir": lambda path: _on_path("list", path or "."),
        "os.mkdir": lambda path, *_: _on_path("append", path),
        "os.rename": lambda _source, target, *_: _on_path("overwrite", target),
        "tempfile.mkdtemp": _on_temporary,
        "tempfile.mkstemp": _on_temporary,
    }

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event in handlers and _subscriptions:
            handlers[event](*arguments)

    sys.addaudithook(hook)


def _on_path(action: Action, given: Any) -> None:
    if path := _input_path(given):
        report(action, path)


def _on_open(given: Any, _mode: str | None, flags: int) -> None:
    if not (path := _input_path(given)):
        return
    if "__pycache__" in path:
        with suppress(ValueError):
            report("read", source_from_cache(path))
    elif flags & (os.O_TRUNC | os.O_EXCL):
        report("overwrite", path)
    else:
        if not flags & os.O_WRONLY:
            report("read", path)
        if flags & (os.O_WRONLY | os.O_RDWR):
            report("append", path)


def _on_exec(code: Any) -> None:
    """A file that the user's code names beside itself may be opened by a compiled library, unseen."""
    if isinstance(code, CodeType) and os.path.isabs(code.co_filename) and _input_path(code.co_filename):
        folder = os.path.dirname(code.co_filename)
        for name in filter(_FILE_NAME.fullmatch, _texts_in(code)):
            if _may_be_input(path := os.path.join(folder, name)):
                report("mention", redirected(path))


def _texts_in(constant: Any) -> Iterator[str]:
    if isinstance(constant, str):
        yield constant
    elif isinstance(constant, CodeType | tuple):
        for one in constant.co_consts if isinstance(constant, CodeType) else constant:
            yield from _texts_in(one)


def _on_temporary(path: str | bytes) -> None:
    audience = _audience()
    with unheard():
        for one in audience:
            one.private += as_prefixes(os.fsdecode(path))


def _watched(function: Callable[..., Any], action: Action | None = None) -> Callable[..., Any]:
    """For a function whose first argument is a path."""

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        if not arguments or options.get("dir_fd") is not None or not (path := _input_path(arguments[0])):
            return function(*arguments, **options)
        if (moved := redirected(path)) != path:
            arguments = (moved, *arguments[1:])
        if action:
            report(action, moved)
        return function(*arguments, **options)

    return call


def _reporting_working_folder(getcwd: Callable[[], str]) -> Callable[[], str]:
    @wraps(getcwd)
    def call() -> str:
        folder = getcwd()
        if _audience() and not _is_housekeeping():
            report("working folder", folder)
        return folder

    return call


@contextmanager
def _replaced(owner: Any, name: str, wrap: Callable[[Any], Any]) -> Iterator[None]:
    original = getattr(owner, name)
    wrapper = staticmethod(wrap(original))  # like a built-in function, it then takes no `self` as a class attribute
    # shutil looks a function up in these sets to learn which arguments it takes.
    sets = os.supports_dir_fd, os.supports_effective_ids, os.supports_fd, os.supports_follow_symlinks
    abilities: list[set[Any]] = [one for one in sets if original in one]
    setattr(owner, name, wrapper)
    for one in abilities:
        one.add(wrapper)
    try:
        yield
    finally:
        setattr(owner, name, original)
        for one in abilities:
            one.discard(wrapper)
