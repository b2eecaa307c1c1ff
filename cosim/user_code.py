"""Users' Python files, each with imports of its own, so that two with a `params.py` beside them do not share one."""

import site
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar, Self

from cosim.errors import InputError
from cosim.files import read_text, sha256

_PACKAGE = Path(__file__).parent
_LIBRARIES = tuple({sys.prefix, sys.base_prefix, site.getusersitepackages(), str(_PACKAGE)})
_OWN_FRAMES = (_PACKAGE / "loop", _PACKAGE / "forecast", Path(__file__))


class UserFile:
    """A file that has been run anew, so that no state passes from one run to the next.

    While it is entered, the file's folder is on `sys.path` after the installed libraries, and the modules that came
    from there are in `sys.modules`. Outside, both are as they were.
    """

    _entered: ClassVar[list["UserFile"]] = []

    def __init__(self, path: Path) -> None:
        self.path, source = path, read_text(path)
        self._folders, self._modules = [str(path.parent)], dict[str, ModuleType]()
        self._namesakes = _namesakes(path.parent)
        self._module = module = ModuleType(f"cosim_user_file_{sha256(str(path))[:12]}")
        module.__file__, sys.modules[module.__name__] = str(path), module
        try:
            with self:
                exec(compile(source, path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(f"{path}: cannot be loaded.\n{users_traceback(error)}") from None

    def entry(self, method: str) -> Any:
        """The file's function of this name, or else its one class that has such a method, or else None."""
        if callable(function := vars(self._module).get(method)):
            return function
        classes = [
            value
            for value in vars(self._module).values()
            if isinstance(value, type) and value.__module__ == self._module.__name__ and hasattr(value, method)
        ]
        return classes[0] if len(classes) == 1 else None

    def isolated(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """`function`, called with this file's imports. A late import inside it then finds the right module too."""

        def call(*arguments: Any) -> Any:
            with self:
                return function(*arguments)

        return call

    def __enter__(self) -> Self:
        if self._entered:  # a forecaster is called from within a controller
            self._entered[-1]._step_out()
        self._entered.append(self)
        self._step_in()
        return self

    def __exit__(self, *_: object) -> None:
        self._entered.pop()._step_out()
        if self._entered:
            self._entered[-1]._step_in()

    def _step_in(self) -> None:
        self._outer_path = sys.path.copy()
        libraries = [folder for folder in sys.path if folder.startswith(_LIBRARIES)]
        sys.path[:] = [*libraries, *self._folders, *(folder for folder in sys.path if folder not in libraries)]
        self._hidden = {
            name: sys.modules.pop(name) for name in (*self._namesakes, *self._modules) if name in sys.modules
        }
        sys.modules.update(self._modules)
        self._last_module = next(reversed(sys.modules))

    def _step_out(self) -> None:
        self._folders += [str(one) for one in sys.path if one not in self._outer_path and one not in self._folders]
        if next(reversed(sys.modules)) != self._last_module:
            names = list(sys.modules)
            new = names[names.index(self._last_module) + 1 :] if self._last_module in sys.modules else []
            self._modules |= {name: sys.modules[name] for name in new if self._is_own(name)}
        for name in self._modules:
            sys.modules.pop(name, None)
        sys.modules.update(self._hidden)
        sys.path[:] = self._outer_path

    def _is_own(self, name: str) -> bool:
        """Whether a module, or the package that it is part of, was found in one of this file's folders."""
        top = name.partition(".")[0]
        if top == "cosim" or (top != name and top not in sys.modules):
            return False
        home = _home(sys.modules[top])
        folders = [Path(folder).resolve() for folder in self._folders]
        return home is not None and not str(home).startswith(_LIBRARIES) and home.resolve() in folders


def _home(module: ModuleType | None) -> Path | None:
    """The folder on `sys.path` in which a top-level module or package was found."""
    names = getattr(module, "__dict__", {})
    place = next(iter(names.get("__path__", ())), None) or names.get("__file__")
    return Path(place).parent if place else None


def _namesakes(folder: Path) -> list[str]:
    """Modules that the caller's own program has imported from elsewhere, under the name of one in this folder."""
    beside = {path.stem for path in folder.glob("*.py")} | {path.parent.name for path in folder.glob("*/__init__.py")}
    homes = {name: _home(sys.modules[name]) for name in (beside - {"cosim", "__main__"}) & sys.modules.keys()}
    taken = {
        name
        for name, home in homes.items()
        if home and home.resolve() != folder.resolve() and not str(home).startswith(_LIBRARIES)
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
