"""The exceptions that users see."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from typing import Any


class CosimError(Exception):
    """Base of every error that cosim raises on purpose."""


class InputError(CosimError):
    """The input is wrong. The command exits with 2."""


class RunError(CosimError):
    """A run failed. The command exits with 1."""


class SnapshotUnavailable(RunError):
    """An emulator cannot save or restore a state. The loop then reaches that state by repeating the steps."""


def optional_module(name: str, extra: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f'This needs {name}. In cosim\'s folder, run: pip install ".[{extra}]"') from None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known names, or lists them all if none is near."""
    by_lower = {name.lower(): name for name in known}
    near = get_close_matches(word.lower(), by_lower, n=3)
    if near:
        return "Did you mean " + " or ".join(f"'{by_lower[name]}'" for name in near) + "?"
    names = sorted(by_lower.values())
    return "Known: " + (", ".join(names[:40]) or "none") + (", ..." if len(names) > 40 else ".")
