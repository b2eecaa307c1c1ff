"""Refuse an argument of the wrong type at the public functions' door, and not deep inside a study."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple, ParamSpec, TypeVar

from pydantic import BaseModel

from cosim.dataframes import is_frame
from cosim.errors import InputError

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


class Kind(NamedTuple):
    words: str
    fits: Callable[[Any], bool]


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_list_of(fits: Callable[[Any], bool]) -> Callable[[Any], bool]:
    def check(value: Any) -> bool:
        if not isinstance(value, Iterable) or isinstance(value, str | bytes) or getattr(value, "ndim", 1) != 1:
            return False
        return iter(value) is value or all(map(fits, value))  # looking into an iterator would use it up

    return check


def _is_table(value: object) -> bool:
    return isinstance(value, Mapping) and all(isinstance(key, str) for key in value)


def _is_weather(value: object) -> bool:
    return _is_path(value) or is_frame(value) or (isinstance(value, tuple) and any(map(is_frame, value)))


def _is_text(value: object) -> bool:
    return isinstance(value, str)


_PATH = Kind("a path", _is_path)
_TEXT = Kind("text", _is_text)
_TABLE = Kind("a dict whose keys are text", _is_table)
_FUNCTION = Kind("a function", callable)
_FLAG = Kind("True or False", lambda value: isinstance(value, Real) or type(value).__name__ in ("bool", "bool_"))
_WHOLE = Kind("a whole number", lambda value: isinstance(value, Integral))
_NUMBERS = Kind("a list of numbers", _is_list_of(lambda value: isinstance(value, Real)))
_NAMES = Kind("a list of names", lambda value: _is_text(value) or _is_list_of(_is_text)(value))

# A name means the same in every public function. Scenarios, data and controllers are checked where they are read.
_KINDS = {
    **dict.fromkeys(("out", "path", "folder"), _PATH),
    **dict.fromkeys(("study", "ab", "scheduler", "half", "part", "pcs", "closed_loop", "template", "host"), _TEXT),
    "format": _TEXT,
    **dict.fromkeys(("overrides", "options", "grid"), _TABLE),
    **dict.fromkeys(("progress", "on_ready"), _FUNCTION),
    **dict.fromkeys(("delivered", "validate", "check", "savings", "full", "quick", "require_data", "resume"), _FLAG),
    **dict.fromkeys(("workers", "points", "port", "max_tests", "width"), _WHOLE),
    **dict.fromkeys(("weights", "mix"), _NUMBERS),
    **dict.fromkeys(("assets", "only"), _NAMES),
    "idle_s": Kind("a number", lambda value: isinstance(value, Real)),
    "cases": Kind("a list of dicts whose keys are text", _is_list_of(_is_table)),
    "sites": Kind("a list of weather names or files", lambda value: _is_text(value) or _is_list_of(_is_weather)(value)),
}


def as_list(given: Any) -> list[Any]:
    """Of one thing or several. A text, a dict, a scenario and a pandas object are each one thing."""
    is_one = isinstance(given, str | Mapping | BaseModel) or is_frame(given) or not isinstance(given, Iterable)
    return [given] if is_one else list(given)


def type_in_words(value: object) -> str:
    return f"{value!r:.60}" if isinstance(value, Real | str | None) else f"an object of type {type(value).__name__}"


def checking_types(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    signature = inspect.signature(function)

    @functools.wraps(function)
    def checked(*positional: Arguments.args, **named: Arguments.kwargs) -> Returned:
        for name, value in signature.bind(*positional, **named).arguments.items():
            may_be_none = signature.parameters[name].default is None or _KINDS.get(name) is _FLAG
            if (kind := _KINDS.get(name)) and not (value is None and may_be_none) and not kind.fits(value):
                raise InputError(f"{function.__name__}: {name} must be {kind.words}, not {type_in_words(value)}.")
        return function(*positional, **named)

    return checked
