"""Find, among the names in a user's file, the one controller or forecaster that is meant."""

import sys
from collections.abc import Iterator
from functools import partial
from types import CodeType, ModuleType
from typing import Any

from cosim.errors import InputError
from cosim.libraries import is_library


def find_entry(module: ModuleType, code: CodeType, method: str) -> Any:
    """The function named `method`, or else a class that is built from a setup and has such a method, or else None.

    The file may hold that class, a `functools.partial` of it, or an instance. `code` is what the module ran.
    """
    chosen = vars(module).get(method)
    if _has_method(chosen, method):
        return _as_class(chosen, method)
    if callable(chosen):
        return chosen
    candidates = _candidates(module, code, method)
    if len(candidates) > 1:
        raise InputError(
            f"{module.__file__}: {' and '.join(candidates)} each have a method {method}, so it is not clear which to "
            f"run. Keep one class or object, or choose it with a last line such as: {method} = {list(candidates)[-1]}"
        )
    return _as_class(next(iter(candidates.values())), method) if candidates else None


def _candidates(module: ModuleType, code: CodeType, method: str) -> dict[str, Any]:
    """Without those that only serve another: a base, a wrapped object, or the class of an instance."""
    found = {name: one for name, one in vars(module).items() if _has_method(one, method) and _is_users(_class_of(one))}
    own_classes = [one for one in found.values() if isinstance(one, type) and one.__module__ == module.__name__]
    bodies = [one for one in _inner_code(code) if one.co_name in [kind.__name__ for kind in own_classes]]
    used_names = {name for body in bodies for one in (body, *_inner_code(body)) for name in one.co_names}
    built_from = [kind for one in found.values() if not isinstance(one, type) for kind in _class_of(one).__mro__]
    bases = [base for one in found.values() for base in _class_of(one).__mro__[1:]]
    kept: dict[str, Any] = {}
    for name, one in found.items():
        if _is_among(one, own_classes):
            serves_another = _is_among(one, built_from) and not used_names & found.keys() - {name}
        else:
            serves_another = name in used_names or _is_among(one, [*built_from, *bases])
        if not serves_another and not _is_among(one, list(kept.values())):
            kept[name] = one
    made_here = {name: one for name, one in kept.items() if not _is_only_imported(one, module)}
    return made_here or kept


def _class_of(value: Any) -> type:
    """`type()`, since a proxy may pass for anything."""
    value = value.func if issubclass(type(value), partial) else value
    return value if issubclass(type(value), type) else type(value)


def _has_method(value: Any, method: str) -> bool:
    kind = _class_of(value)
    return callable(getattr(kind, method, None)) and not vars(kind).get("_is_protocol")


def _is_users(kind: type) -> bool:
    """A fitted regression from a library has a `predict` too, but is no forecaster."""
    file = getattr(sys.modules.get(kind.__module__), "__file__", None) or ""
    return kind.__module__.startswith("cosim.") or not is_library(file)


def _is_only_imported(value: Any, module: ModuleType) -> bool:
    """A class that a function such as `as_controller` has made is not."""
    is_foreign_class = isinstance(value, type) and value.__module__ != module.__name__
    return is_foreign_class and "<locals>" not in value.__qualname__


def _is_among(value: Any, others: list[Any]) -> bool:
    return any(value is other for other in others)


def _inner_code(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _inner_code(constant)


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
