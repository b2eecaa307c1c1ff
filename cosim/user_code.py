"""Users' Python files, each with imports of its own, so that two with a `params.py` beside them do not share one."""

import atexit
import gc
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.machinery import ExtensionFileLoader
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, ClassVar, Self

from cosim.errors import InputError
from cosim.file_events import report, unheard
from cosim.files import read_text, sha256
from cosim.libraries import is_library
from cosim.user_entry import find_entry
from cosim.user_imports import UserFinder

_PACKAGE = Path(__file__).parent
_OWN_FRAMES = (_PACKAGE / "loop", _PACKAGE / "forecast", Path(__file__))


class UserFile:
    """A file that has been run anew, so that no state passes from one run to the next.

    While it is entered, the file's folder is on `sys.path` after the installed libraries, and the user's modules that
    it has imported are in `sys.modules`. Outside, both are as they were.
    """

    _entered: ClassVar[list["UserFile"]] = []
    _swapping: ClassVar = threading.RLock()
    _latest: ClassVar[dict[Path, "UserFile"]] = {}
    _lasting_files: ClassVar[set[str]] = set()
    """Of users' modules that stay loaded, so that a later run uses them without reading them."""

    def __init__(self, path: Path) -> None:
        self.path, source = path, read_text(path)
        self._folders, self._modules = [str(path.parent)], dict[str, ModuleType]()
        self._unreported: list[str] = []
        libraries = [folder for folder in sys.path if is_library(str(folder))]
        self._inner_path = [*libraries, *self._folders, *(folder for folder in sys.path if folder not in libraries)]
        self._outer_path = sys.path.copy()
        with unheard():
            self._namesakes = _namesakes(path.parent)
        _FINDER.install()
        for file in self._lasting_files:
            report("read", file)
        self._module = module = ModuleType(f"cosim_user_file_{sha256(str(path))[:12]}")
        module.__file__, sys.modules[module.__name__] = str(path), module
        self._replace_earlier_load()
        try:
            with self.in_use():
                exec(compile(source, path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(f"{path}: cannot be loaded.\n{users_traceback(error)}") from None

    def entry(self, method: str) -> Any:
        """The file's function of this name, or else a class that has such a method, or else None."""
        return find_entry(self._module, method)

    def isolated(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """`function`, called with this file's imports. A late import inside it then finds the right module too."""

        def call(*arguments: Any) -> Any:
            with self:
                return function(*arguments)

        return call

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Entered for a whole load or run, so that the file's threads find its modules between calls too."""
        try:
            with self:
                yield
        finally:
            atexit.register(self._return_at_exit)  # it then runs before the handlers that the file has registered

    def __enter__(self) -> Self:
        with self._swapping:
            self._set_entered([*self._entered, self])  # a forecaster is called from within a controller
        return self

    def __exit__(self, *_: object) -> None:
        with self._swapping:
            entered = self._entered[::-1]
            if self in entered:  # else it was abandoned, and has woken since
                entered.remove(self)
                self._set_entered(entered[::-1])

    @classmethod
    def leave_all(cls) -> None:
        """Restore the imports after a file's code was abandoned in mid-call."""
        with cls._swapping:
            cls._set_entered([])

    @classmethod
    def _set_entered(cls, files: list["UserFile"]) -> None:
        """The last one's imports are in place."""
        before, cls._entered[:] = cls._entered[-1:], files
        if before != files[-1:]:
            for file in before:
                file._step_out()
            for file in files[-1:]:
                file._step_in()

    def _replace_earlier_load(self) -> None:
        earlier, self._latest[self.path] = self._latest.get(self.path), self
        if earlier:
            atexit.unregister(earlier._return_at_exit)
            may_hold_files = any(map(_holds_objects, earlier._modules.values()))
            del earlier
            if may_hold_files:
                gc.collect()  # closes its modules' ports and files, which the new ones will open again

    def _return_at_exit(self) -> None:
        """Pickle looks a class up by its module's name. The caller's own modules keep theirs."""
        for file in self._latest.values():
            for name, module in file._modules.items():
                if sys.modules.get(name) is module:
                    del sys.modules[name]
        for name, module in self._modules.items():
            sys.modules.setdefault(name, module)

    def _step_in(self) -> None:
        added = [folder for folder in sys.path if folder not in (*self._outer_path, *self._inner_path)]
        self._outer_path = sys.path.copy()
        sys.path[:] = [*self._inner_path, *added]
        self._hidden = {
            name: sys.modules.pop(name) for name in (*self._namesakes, *self._modules) if name in sys.modules
        }
        sys.modules.update(self._modules)
        self._last_module = next(reversed(sys.modules))

    def _step_out(self) -> None:
        self._inner_path = sys.path.copy()  # in the order that the file has given it
        self._folders += [str(one) for one in sys.path if one not in self._outer_path and one not in self._folders]
        if next(reversed(sys.modules)) != self._last_module:
            names = list(sys.modules)
            new = names[names.index(self._last_module) + 1 :] if self._last_module in sys.modules else []
            self._adopt(new)
        for name in self._modules:
            sys.modules.pop(name, None)
        sys.modules.update(self._hidden)
        sys.path[:] = self._outer_path
        while self._unreported:  # an editable install has a finder of its own, which reports nothing
            report("read", self._unreported.pop())

    def _adopt(self, new: list[str]) -> None:
        with unheard():
            tops = {top for top in {name.partition(".")[0] for name in new} if self._is_own(top, new)}
        self._modules |= {name: sys.modules[name] for name in new if name.partition(".")[0] in tops}
        for name in new:
            file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
            if name.startswith("cosim.") or not isinstance(file, str) or not Path(file).is_absolute():
                continue
            if not is_library(file):
                self._unreported.append(file)
                if name not in self._modules:
                    self._lasting_files.add(file)

    def _is_own(self, top: str, new: list[str]) -> bool:
        """Whether a top-level module or package is the user's, and so is to be loaded anew for the next run."""
        home = _home(sys.modules.get(top))
        if top == "cosim" or home is None or is_library(str(home)):
            return False
        if home.resolve() in [Path(folder).resolve() for folder in self._folders]:
            return True
        # It came from PYTHONPATH or an editable install. Compiled code cannot be loaded twice.
        loaders = (getattr(sys.modules[name], "__loader__", None) for name in new if name.partition(".")[0] == top)
        return top in (*new, *self._modules) and not any(isinstance(one, ExtensionFileLoader) for one in loaders)


_FINDER = UserFinder(lambda: bool(UserFile._entered))


def _home(module: ModuleType | None) -> Path | None:
    """The folder on `sys.path` in which a top-level module or package was found."""
    names = getattr(module, "__dict__", {})
    place = next(iter(names.get("__path__", ())), None) or names.get("__file__")
    return Path(place).parent if place else None


def _holds_objects(module: ModuleType) -> bool:
    """Beyond code and plain constants."""
    values = [one for name, one in getattr(module, "__dict__", {}).items() if not name.startswith("__")]
    return not all(issubclass(type(one), int | float | str | type | FunctionType | ModuleType) for one in values)


def _namesakes(folder: Path) -> list[str]:
    """Modules that the caller's own program has imported from elsewhere, under the name of one in this folder."""
    beside = {path.stem for path in folder.glob("*.py")} | {path.parent.name for path in folder.glob("*/__init__.py")}
    homes = {name: _home(sys.modules[name]) for name in (beside - {"cosim", "__main__"}) & sys.modules.keys()}
    taken = {
        name
        for name, home in homes.items()
        if home and home.resolve() != folder.resolve() and not is_library(str(home))
    }
    return [name for name in sys.modules if name.partition(".")[0] in taken] if taken else []


def is_python_file(name: str) -> bool:
    return name.lower().endswith(".py")


def users_traceback(error: BaseException) -> str:
    """The traceback from the first frame that is not the loop's own."""
    frames = error.__traceback__
    while frames and any(Path(frames.tb_frame.f_code.co_filename).is_relative_to(one) for one in _OWN_FRAMES):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()
