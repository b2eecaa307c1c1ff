"""Controllers, emulators, devices and forecasters by name. Ours are found as anyone's are: through entry points."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from cosim.errors import InputError, suggest

Kind = Literal["controller", "emulator", "device", "forecaster"]


@cache
def registered(kind: Kind) -> dict[str, EntryPoint]:
    return {point.name: point for point in sorted(entry_points(group=f"cosim.{kind}s"), key=lambda p: p.name)}


def find(kind: Kind, name: str) -> Any:
    known = registered(kind)
    if name not in known:
        raise InputError(f"unknown {kind} '{name}'. {suggest(name, known)}")
    return known[name].load()
