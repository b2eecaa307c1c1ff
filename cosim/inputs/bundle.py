"""The paths in a scenario, and a scenario packed with its files for an FMU that cannot see ours."""

import os
import zlib
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from cosim.files import read_bytes
from cosim.inputs.datasets import WHEEL_WEATHER, weather_path
from cosim.inputs.scenario import Scenario
from cosim.inputs.scenario_file import SETTING_START, as_table
from cosim.libraries import is_library

_PLACE = "\0"  # stands for the folder that the files are unpacked to


@dataclass(frozen=True)
class CaseBundle:
    table: dict[str, Any]
    files: dict[str, bytes]
    """Compressed, under their paths within the bundle."""

    @classmethod
    def of(cls, scenario: Scenario, files_read: Iterable[str] = (), tables: Collection[str] | None = None) -> Self:
        """The files that the scenario names, and those of a `FileRecord`. `tables` keeps only some of the scenario."""
        table = {name: one for name, one in portable_table(scenario).items() if tables is None or name in tables}
        named = [text for text in names_in(table) if Path(text).is_absolute() and Path(text).is_file()]
        paths = list(dict.fromkeys(map(Path, [*named, *files_read])))
        # Files keep their places beside and below one another. The names of the folders above them stay private.
        folders = list(dict.fromkeys(path.parent for path in paths))
        places = {}
        for path in paths:
            top = next(folder for folder in reversed(path.parents) if folder in folders)
            places[str(path)] = f"files-{folders.index(top)}/{path.relative_to(top).as_posix()}"
        table = with_names(table, lambda name: _PLACE + places[name] if name in places else name)
        return cls(table, {place: zlib.compress(read_bytes(Path(path)), 1) for path, place in places.items()})

    def unpack(self, folder: Path, relative: bool = False) -> tuple[dict[str, Any], list[Path]]:
        """Writes the files, and returns the table with their new paths, and the files."""
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(zlib.decompress(content))
        place = "./" if relative else f"{folder}/"
        return with_texts(self.table, lambda text: text.replace(_PLACE, place)), [folder / one for one in self.files]


def portable_table(scenario: Scenario) -> dict[str, Any]:
    """With the path of any weather that has a name but is not installed with the engine."""
    table = as_table(scenario)
    sources = [one if one in WHEEL_WEATHER else str(weather_path(one)) for one in scenario.site.weather_sources]
    if sources:
        table["site"]["weather"] = sources[0] if len(sources) == 1 else sources
    return table


def with_relative_paths(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """For a scenario that is saved in `folder`, so that a project can be moved as a whole.

    A file keeps its whole path if it shares only the root with the folder, or came with an installed package. So do a
    controller's options, which nothing reads from the scenario's folder.
    """

    def relative(text: str) -> str:
        if not (os.path.isabs(text) and os.path.exists(text)) or is_library(text):  # noqa: PTH110, PTH117
            return text
        if Path(text).parts[:2] != folder.parts[:2]:
            return text
        path = Path(os.path.relpath(text, folder)).as_posix()
        return path if "/" in path else f"./{path}"

    moved: dict[str, Any] = with_texts(table, relative)
    moved["controller"]["options"] = table["controller"]["options"]
    return moved


def with_texts(tree: Any, change: Callable[[str], str]) -> Any:
    """`change` applied to every text among nested dicts and lists."""
    if isinstance(tree, dict):
        return {key: with_texts(value, change) for key, value in tree.items()}
    if isinstance(tree, list | tuple):
        return [with_texts(value, change) for value in tree]
    return change(tree) if isinstance(tree, str) else tree


def with_names(tree: Any, change: Callable[[str], str]) -> Any:
    """`change` applied to all that may name a file: each text, and each part of one such as `a.py:table=b.csv`."""

    def in_parts(text: str) -> str:
        name, *settings = SETTING_START.split(text)
        pairs = (one.split("=", 1) for one in settings)
        return ":".join([change(name), *(f"{key}={change(value)}" for key, value in pairs)])

    return with_texts(tree, in_parts)


def names_in(tree: Any) -> list[str]:
    """All that `with_names` would change."""
    names: dict[str, str] = {}
    with_names(tree, lambda name: names.setdefault(name, name))
    return list(names)
