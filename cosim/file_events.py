"""Tell listeners of each file that Python code touches, whoever wrote the code.

Python's audit events report what is opened and listed. Asking whether a file exists raises no event, so those
functions are wrapped while anyone listens. What compiled libraries and child processes open by themselves is not seen.
"""

# This runs at every access to a file, where pathlib is too slow.
# ruff: noqa: PTH100, PTH109, PTH117, PTH118, PTH120, PTH208

import builtins
import io
import os
import pkgutil
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, partial, update_wrapper, wraps
from importlib.util import source_from_cache
from pathlib import Path, PurePath
from types import CodeType, FrameType, FunctionType
from typing import Any, Literal, Protocol
from urllib.parse import unquote

from cosim.files import cache_folder, data_set_copies
from cosim.libraries import as_prefixes, is_library, is_within
from cosim.named_files import FILE_NAME, files_named, names_in, texts_in

Action = Literal[
    "read", "overwrite", "append", "probe", "mention", "time", "list", "follow link", "working folder", "data set"
]
"""To mention a file is to hold its name. The subject of "data set" is a file's name, and of the others a whole path."""

Listener = Callable[[Action, str], None]

_SYSTEM = as_prefixes("/dev", "/proc", "/sys", "/usr/share/zoneinfo") if os.name == "posix" else ()
# Python's own housekeeping. The imports of users' code are reported by `cosim.user_imports`.
_HOUSEKEEPING_MODULES = ("importlib.metadata", "importlib_metadata", "inspect", "linecache", "tempfile")
_HOUSEKEEPING_FUNCTIONS = ("_find_and_load", "_find_spec", "rmtree", "which")
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_TRUNC | os.O_EXCL
_STATUS_FUNCTIONS = ("stat", "lstat", "getmtime", "getctime")
_SQLITE_URI = re.compile(r"file:(?://[^/]*)?(?:/(?=[A-Za-z]:))?([^?#]*)")

_PROBES: tuple[tuple[Any, str, Action], ...] = (
    (os, "stat", "probe"),
    (os, "access", "probe"),
    (os.path, "lexists", "probe"),
    # Where these are written in Python, they call os.stat.
    *(
        (os.path, name, "probe")
        for name in ("exists", "isfile", "isdir")
        if not isinstance(getattr(os.path, name), FunctionType)
    ),
    (os, "readlink", "follow link"),
)
_OPENERS = ((builtins, "open"), (io, "open"), (os, "listdir"), (os, "scandir"), (os, "mkdir"))


class Elsewhere(Protocol):
    """Another machine's files, which are to be used in place of this one's."""

    def path(self, path: str) -> str: ...

    def data_set(self, file_name: str) -> list[Path]: ...

    def files_named(self, folder: str, names: set[str]) -> list[str]: ...


@dataclass(eq=False)
class _Subscription:
    listener: Listener
    elsewhere: Elsewhere | None
    thread: threading.Thread
    earlier_threads: list[threading.Thread]
    downloads: str
    private: tuple[str, ...]
    """The cache, and the temporary files and folders that have been made since it began."""
    heard: set[tuple[Action, str]] = field(default_factory=set)
    """What would be no news if it happened again, which spares file-heavy code most of the work."""


_subscriptions: list[_Subscription] = []
_wrappers, _lock = ExitStack(), threading.Lock()
_is_unheard = ContextVar("is_unheard", default=False)


@contextmanager
def listening(listener: Listener, elsewhere: Elsewhere | None = None) -> Iterator[None]:
    """Hear this thread and any that starts meanwhile."""
    _install_audit_hook()
    with unheard():
        folder = cache_folder().absolute()
        downloads, private = str(folder / "data") + os.sep, as_prefixes(folder)
    threads = threading.current_thread(), threading.enumerate()
    subscription = _Subscription(listener, elsewhere, *threads, downloads, private)
    with _lock:
        if not _subscriptions:
            _wrappers.enter_context(_replaced(os, "getcwd", _reporting_working_folder))
            _wrappers.enter_context(_mentioning_paths())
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


class _Unheard:
    def __enter__(self) -> None:
        self._token = _is_unheard.set(True)

    def __exit__(self, *_: object) -> None:
        _is_unheard.reset(self._token)


def unheard() -> AbstractContextManager[None]:
    """For files that are no input of a study."""
    return _Unheard()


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
            if action in ("overwrite", "append"):
                one.heard.discard(("read", subject))
            else:
                one.heard.add((action, subject))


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


def _is_news(action: Action, given: Any) -> bool:
    path = str(given) if isinstance(given, PurePath) else given
    return not isinstance(path, str) or any((action, path) not in one.heard for one in _audience())


def _may_be_input(path: str) -> bool:
    if is_within(path, _SYSTEM) or is_library(path):
        return False
    for one in _subscriptions.copy():
        if is_within(path, one.private) and not path.startswith(one.downloads):
            return False
    return True


def _input_path(given: Any) -> str | None:
    """None if it is no path, or if nobody need hear of it."""
    if not isinstance(given, (str, bytes, os.PathLike)) or not _audience():
        return None
    with unheard():
        path = os.fsdecode(given)
        try:
            whole = os.path.abspath(path)
        except OSError:  # the working folder has been deleted
            return None
    return path if path and "\0" not in path and _may_be_input(whole) and not _is_housekeeping() else None


def _is_asked_by_user(through: Callable[[FrameType], bool]) -> bool:
    """Whether the user's own code made this call, with no calls between but those that `through` accepts."""
    frame: FrameType | None = sys._getframe(1)
    while frame and _is_installed(frame):
        if frame.f_globals is not globals() and not through(frame):
            return False
        frame = frame.f_back
    return frame is not None


def _is_installed(frame: FrameType) -> bool:
    return frame.f_code.co_filename.startswith("<frozen") or is_library(frame.f_code.co_filename)


def _is_housekeeping() -> bool:
    """Judged by the calls since the user's own code last had control."""
    frame: FrameType | None = sys._getframe(1)
    while frame and _is_installed(frame):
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
        "sqlite3.connect": _on_database,
        "ctypes.dlopen": lambda name: _on_path("read", name if name and os.path.dirname(name) else None),
        "os.listdir": lambda path: _on_path("list", path or "."),
        "os.scandir": _on_scan,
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
    if not (flags & _WRITING or _is_news("read", given)) or not (path := _input_path(given)):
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


def _on_database(given: Any) -> None:
    """SQLite may keep the latest changes in a second file."""
    with unheard():
        name = os.fsdecode(given) if isinstance(given, str | bytes | os.PathLike) else ""
    if uri := _SQLITE_URI.match(name):
        name = unquote(uri[1])
    if name != ":memory:" and (path := _input_path(name)):
        report("read", path)
        with unheard():
            target = os.path.realpath(path)
        report("read", target + "-wal")


def _on_scan(given: Any) -> None:
    """The entries that os.scandir gives tell their sizes and times unheard."""
    if path := _input_path(given or "."):
        report("list", path)
        if _is_asked_by_user(through=lambda _: False):
            names = set[str]()
            with unheard(), suppress(OSError):
                names = set(os.listdir(path)) - {"__pycache__"}
            for name in names:
                report("time", os.path.join(path, name))


def _on_exec(code: Any) -> None:
    """A file that the user's code names may be opened by a compiled library, unseen."""
    if not (isinstance(code, CodeType) and os.path.isabs(code.co_filename) and _input_path(code.co_filename)):
        return
    folder, names = os.path.dirname(code.co_filename), names_in(code)
    search = next((one.elsewhere.files_named for one in _audience() if one.elsewhere), files_named)
    with unheard():
        beside = [*filter(FILE_NAME.fullmatch, texts_in(code)), *search(folder, names)]
        paths = [os.path.join(folder, name) for name in beside]
        with suppress(OSError):
            paths += search(os.getcwd(), names) if os.getcwd() != folder else []
    for path in filter(_input_path, paths):
        report("mention", redirected(path))


@contextmanager
def _mentioning_paths() -> Iterator[None]:
    """A library turns a Path into text before its compiled part opens the file."""
    original = PurePath.__fspath__

    def is_not_cosim(frame: FrameType) -> bool:
        return not str(frame.f_globals.get("__name__")).startswith("cosim.")

    @wraps(original)
    def as_text(self: PurePath) -> str:
        path = original(self)
        if _is_news("mention", path) and _is_asked_by_user(through=is_not_cosim) and _input_path(path):
            report("mention", redirected(path))
        return path

    PurePath.__fspath__ = as_text  # type: ignore[method-assign]
    try:
        yield
    finally:
        PurePath.__fspath__ = original  # type: ignore[method-assign]


def _on_temporary(path: str | bytes) -> None:
    audience = _audience()
    with unheard():
        for one in audience:
            one.private += as_prefixes(os.fsdecode(path))


def _watched(function: Callable[..., Any], action: Action | None = None) -> Callable[..., Any]:
    """For a function whose first argument is a path."""
    tells_time = function.__name__ == "stat"

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        if not arguments or options.get("dir_fd") is not None:
            return function(*arguments, **options)
        wants_time = tells_time and _is_asked_by_user(through=lambda frame: frame.f_code.co_name in _STATUS_FUNCTIONS)
        if (wants_time or not action or _is_news(action, arguments[0])) and (path := _input_path(arguments[0])):
            if (moved := redirected(path)) != path:
                arguments = (moved, *arguments[1:])
            if action:
                report(action, moved)
            if wants_time:
                report("time", moved)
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


class _StandIn:
    """Like a built-in function, it takes no `self` as a class attribute, and is pickled and copied by its name."""

    def __init__(self, function: Callable[..., Any], whole_name: str) -> None:
        update_wrapper(self, function)
        self._function, self._whole_name = function, whole_name

    def __call__(self, /, *arguments: Any, **options: Any) -> Any:
        return self._function(*arguments, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return pkgutil.resolve_name, (self._whole_name,)


@contextmanager
def _replaced(owner: Any, name: str, wrap: Callable[[Any], Any]) -> Iterator[None]:
    original = getattr(owner, name)
    wrapper = _StandIn(wrap(original), f"{owner.__name__}:{name}")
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
