"""The files whose names are written in a piece of code. A compiled library may open them unseen."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType
from typing import Any

FILE_NAME = re.compile(r"[\w ./\\:-]{1,200}\.[A-Za-z]\w{0,11}")
_DEEPEST_FOLDER = 5


def texts_in(constant: Any) -> Iterator[str]:
    if isinstance(constant, str):
        yield constant
    elif isinstance(constant, CodeType | tuple | frozenset):
        for one in constant.co_consts if isinstance(constant, CodeType) else constant:
            yield from texts_in(one)


def names_in(code: CodeType) -> set[str]:
    """Each part of each text that could be a path. An f-string or a join leaves a path in pieces."""
    return {part for text in texts_in(code) if "\n" not in text for part in re.split(r"[/\\]", text)}


def files_named(folder: str, names: set[str], depth: int = 0) -> list[str]:
    """The paths from `folder` that can be put together from `names`. No other folder is searched."""
    found = []
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in (one for one in entries if one.name in names):
            if entry.is_dir() and depth < _DEEPEST_FOLDER:
                found += [f"{entry.name}/{path}" for path in files_named(entry.path, names, depth + 1)]
            elif FILE_NAME.fullmatch(entry.name):
                found.append(entry.name)
    return found
