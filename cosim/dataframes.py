"""A pandas Series or DataFrame in place of a file.

It is written to the cache as CSV. So the one reader of files reads it, worker processes and clusters can fetch it,
and it is hashed like any other input. The oldest copies make room for new ones.
"""

import re
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

from cosim.errors import InputError
from cosim.files import PathLike, cache_folder, sha256, write_whole

if TYPE_CHECKING:
    import pandas as pd

Frame: TypeAlias = "pd.DataFrame | pd.Series[Any]"
FileOrFrame: TypeAlias = "PathLike | Frame"

_FOLDER = "dataframes"
_HASH_LENGTH = 16
_MOST_BYTES = 500_000_000
_LONGEST_S = 30 * 86400
_KEPT = re.compile(rf"(?:^|/)({_FOLDER}/[0-9a-f]{{{_HASH_LENGTH}}}/[\w-]+\.(?:csv|epw|idf))\Z")


def is_frame(value: object) -> "TypeGuard[Frame]":
    pandas = sys.modules.get("pandas")  # a program that has not imported it has none of its objects
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def as_file(value: Any, role: str) -> Any:
    """The path of a copy of a Series or DataFrame, named for its role, such as "load". Other values pass through."""
    return kept_file(f"{role}.csv", _csv_text(value, role)) if is_frame(value) else value


def with_frames_named(value: Any) -> Any:
    """For a label. Each Series or DataFrame becomes a short text that differs wherever its content does."""
    if is_frame(value):
        return f"{type(value).__name__} {sha256(value.to_csv())[:8]}"
    if type(value) in (list, tuple):
        return type(value)(map(with_frames_named, value))
    return {key: with_frames_named(one) for key, one in value.items()} if isinstance(value, dict) else value


def kept_file(name: str, text: str) -> Path:
    path = cache_folder().resolve() / _FOLDER / sha256(text)[:_HASH_LENGTH] / name
    try:
        write_whole(path, text)
    except OSError as error:
        raise InputError(f"Data from Python cannot be saved as {path} ({error.strerror}). Set COSIM_CACHE.") from None
    _prune(path)
    return path


def _prune(newest: Path) -> None:
    """Another process may be pruning too, so a file that is gone is no fault."""
    copies = []
    for path in newest.parents[1].glob("*/*"):
        with suppress(OSError):
            status = path.stat()
            copies.append((status.st_mtime, status.st_size, path))
    total_bytes = 0
    for written_s, size_bytes, path in sorted(copies, reverse=True):
        total_bytes += size_bytes
        if path != newest and (total_bytes > _MOST_BYTES or time.time() - written_s > _LONGEST_S):
            with suppress(OSError):
                path.unlink()
                path.parent.rmdir()


def with_own_copies(table: Any, copies: dict[str, Path]) -> Any:
    """A scenario's table in which each DataFrame's file lies beside the scenario, since a cache may be emptied.

    `copies` receives the present path of each such file, under its new one.
    """
    if isinstance(table, Mapping):
        return {key: with_own_copies(value, copies) for key, value in table.items()}
    if isinstance(table, list):
        return [with_own_copies(value, copies) for value in table]
    if isinstance(table, str) and (kept := _KEPT.search(table.replace("\\", "/"))):
        copies[kept[1]] = Path(table)
        return kept[1]
    return table


def _csv_text(data: Frame, role: str) -> str:
    import pandas as pd

    if data.empty:
        raise InputError(f"The {type(data).__name__} that is given as {role} is empty.")
    table = data.to_frame("value" if data.name is None else data.name) if isinstance(data, pd.Series) else data
    table = table.set_axis([" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in table.columns], axis=1)
    if isinstance(table.index, pd.PeriodIndex):
        table = table.set_axis(table.index.to_timestamp().rename("interval start"))
    if table.index.name is not None or table.index.dtype.kind not in "iu":  # row numbers say nothing
        if table.index.name in table.columns:
            table = table.drop(columns=table.index.name)
        table = table.reset_index(names=[str(name or "time") for name in table.index.names], allow_duplicates=True)
    headers = [_with_zone(name, dtype) for name, dtype in zip(table.columns, table.dtypes, strict=True)]
    return table.to_csv(index=False, header=headers, lineterminator="\n")


def _with_zone(name: str, dtype: Any) -> str:
    """The offsets of a summer alone would not tell the reader which standard time they belong to."""
    zone = getattr(getattr(dtype, "tz", None), "key", None) or getattr(getattr(dtype, "tz", None), "zone", None)
    return f"{name} ({zone})" if zone else name
