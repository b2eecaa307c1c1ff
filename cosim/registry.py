"""Controllers, emulators, devices and forecasters by name. Ours are found as anyone's are: through entry points."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, get_args

from cosim.errors import InputError, suggest
from cosim.files import sha256

Kind = Literal["controller", "emulator", "device", "forecaster"]


@cache
def registered(kind: Kind) -> dict[str, EntryPoint]:
    return {point.name: point for point in sorted(entry_points(group=f"cosim.{kind}s"), key=lambda p: p.name)}


def find(kind: Kind, name: str) -> Any:
    known = registered(kind)
    if name not in known:
        raise InputError(f"unknown {kind} '{name}'. {suggest(name, known)}")
    return known[name].load()


def outside_plug_ins() -> list[EntryPoint]:
    """Those of other packages than cosim."""
    points = (point for kind in get_args(Kind) for point in registered(kind).values())
    return [point for point in points if point.module.partition(".")[0] != "cosim"]


def plug_in_hash() -> str:
    """Changes with the names and the code of other packages' plug-ins, which may be edited where they are installed."""
    points = outside_plug_ins()
    sources: list[Path] = []
    for package in sorted({point.module.partition(".")[0] for point in points}):
        if (spec := find_spec(package)) and spec.submodule_search_locations:
            sources += [
                path for folder in spec.submodule_search_locations for path in sorted(Path(folder).rglob("*.py"))
            ]
        elif spec and spec.origin:
            sources.append(Path(spec.origin))
    names = " ".join(f"{point.group}:{point.name}={point.value}" for point in points)
    return sha256(names.encode() + b"".join(path.read_bytes() for path in sources if path.is_file()))
