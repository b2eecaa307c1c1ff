"""Find, among the names in a user's file, the one controller or forecaster that is meant."""

import sys
from functools import partial
from types import ModuleType
from typing import Any

from cosim.errors import InputError
from cosim.libraries import is_library


def find_entry(module: ModuleType, method: str) -> Any:
    """The function named `method`, or else the file's one class with such a method, which is built from a setup.

    Only a file with neither may offer an imported class, a `functools.partial` of one, or an instance. Else None.
    """
    named = vars(module).get(method)
    if callable(named):
        return _as_class(named, method) if isinstance(named, partial) and _has_method(named, method) else named
    candidates = _own_classes(module, method)
    if len(candidates) != 1 and _has_method(named, method):
        return _as_class(named, method)
    candidates = candidates or _other_candidates(module, method)
    if len(candidates) > 1:
        raise InputError(
            f"{module.__file__}: {' and '.join(candidates)} each have a method {method}, so it is not clear which to "
            f"run. Keep one class or object, or choose it with a last line such as: {method} = {list(candidates)[-1]}"
        )
    return _as_class(next(iter(candidates.values())), method) if candidates else None


def _own_classes(module: ModuleType, method: str) -> dict[str, Any]:
    return {
        name: one
        for name, one in _distinct_values(module).items()
        if one is _class_of(one)
        and one.__module__ == module.__name__
        and hasattr(one, method)
        and not _is_protocol(one)
    }


def _other_candidates(module: ModuleType, method: str) -> dict[str, Any]:
    """What the file has made, or else the classes that it has imported, without their bases."""
    values = _distinct_values(module)
    found = {name: one for name, one in values.items() if _has_method(one, method) and _is_users(_class_of(one))}
    # A class that a function such as `as_controller` returns counts as made here.
    made = {name: one for name, one in found.items() if not isinstance(one, type) or "<locals>" in one.__qualname__}
    return made or {name: one for name, one in found.items() if not any(one in it.__mro__[1:] for it in found.values())}


def _distinct_values(module: ModuleType) -> dict[str, Any]:
    """An object with two names is listed under the last."""
    return dict({id(one): (name, one) for name, one in vars(module).items()}.values())


def _class_of(value: Any) -> type:
    """`type()`, since a proxy may pass for anything."""
    value = value.func if issubclass(type(value), partial) else value
    return value if issubclass(type(value), type) else type(value)


def _has_method(value: Any, method: str) -> bool:
    kind = _class_of(value)
    return callable(getattr(kind, method, None)) and not _is_protocol(kind)


def _is_protocol(kind: type) -> bool:
    return bool(vars(kind).get("_is_protocol"))


def _is_users(kind: type) -> bool:
    """A fitted regression from a library has a `predict` too, but is no forecaster."""
    file = getattr(sys.modules.get(kind.__module__), "__file__", None) or ""
    return kind.__module__.startswith("cosim.") or not is_library(file)


def _as_class(value: Any, method: str) -> type:
    if isinstance(value, type):
        return value
    is_partial = isinstance(value, partial)

    class WithItsTraits(type):
        """Such as `uses_forecast`, which the loop reads from the class."""

        def __getattr__(cls, name: str) -> Any:
            return getattr(value.func if is_partial else value, name)

    class Entry(metaclass=WithItsTraits):
        def __init__(self, setup: Any) -> None:
            setattr(self, method, getattr(value(setup) if is_partial else value, method))

    return Entry
