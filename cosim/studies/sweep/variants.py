"""The cases of a sweep, counted before they are listed."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from itertools import islice, product
from typing import Any

import numpy as np

from cosim.errors import InputError

# The client holds every case's rows until the end.
MOST_CASES = 200_000

_COUNTLESS = 10**18


def all_variants(grid: Mapping[str, Sequence[Any]], cases: Iterable[Mapping[str, Any]] | None) -> list[dict[str, Any]]:
    """Each of `cases` with each combination in `grid`."""
    if cases is not None and not isinstance(cases, Sized):
        cases = list(islice(cases, MOST_CASES + 1))
    counts = {key: _count(key, values) for key, values in grid.items()}
    if cases is not None and (listed := _length(cases)):
        counts["the listed cases"] = listed
    total = 1
    for count in counts.values():
        total = min(total * count, _COUNTLESS)
    if total > MOST_CASES:
        largest = max(counts, key=counts.__getitem__)
        raise InputError(
            f"This sweep has {_in_words(total)} cases, and the limit is {MOST_CASES:,}. Its longest list is that of "
            f"{largest}, with {_in_words(counts[largest])} values. Use fewer values, or split the sweep into several."
        )
    return [
        dict(case) | dict(zip(grid, values, strict=True))
        for case in cases or [{}]
        for values in product(*grid.values())
    ]


def _count(key: str, values: Any) -> int:
    if isinstance(values, str) or not np.iterable(values) or not isinstance(values, Sized) or not _length(values):
        raise InputError(f"{key} needs a list of values to sweep over.")
    return _length(values)


def _length(values: Any) -> int:
    try:
        return min(len(values), _COUNTLESS)
    except OverflowError:  # a range
        return _COUNTLESS


def _in_words(count: int) -> str:
    return f"{count:,}" if count < _COUNTLESS else "10^18 or more"
