"""Short runs still give the figures that the release gave. That shows that nothing moved, not that they are right."""

import math
from fnmatch import fnmatchcase

import pytest
from release.record import read_results
from release.runs import RUNS

# Figures that a correction moved: {run: {key pattern: reason}}. Their keys must still exist.
CORRECTED = {}
# Figures that depend on which of several equal optima a solver returns: {run: {key pattern: relative tolerance}}.
TOLERANCES = {}

RELATIVE = 1e-6
ABSOLUTE = 1e-6  # for figures that are zero but for rounding
RECORDED = read_results()


def agree(key, old, new, relative):
    if key.endswith(".columns") and isinstance(new, str):
        return [name for name in new.split(",") if name in old.split(",")] == old.split(",")
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=relative, abs_tol=ABSOLUTE)
    return old == new


def faults(recorded, today, corrected, tolerances):
    found, used = [], set()
    for key, old in recorded.items():
        relative = max([RELATIVE, *(share for pattern, share in tolerances.items() if fnmatchcase(key, pattern))])
        if key not in today:
            found.append(f"{key}: {old!r} -> missing")
        elif not agree(key, old, today[key], relative):
            used |= (excuses := {pattern for pattern in corrected if fnmatchcase(key, pattern)})
            if not excuses:
                found.append(f"{key}: {old!r} -> {today[key]!r}")
    return found + [f"{pattern}: in CORRECTED, but matches nothing that moved" for pattern in corrected.keys() - used]


@pytest.mark.parametrize("name", RUNS)
def test_a_run_gives_the_recorded_figures(name, tmp_path):
    if found := faults(RECORDED[name], RUNS[name](tmp_path), CORRECTED.get(name, {}), TOLERANCES.get(name, {})):
        pytest.fail("\n".join([f"{name} differs from the release (old -> new):", *found]), pytrace=False)


def test_the_record_and_the_tables_name_the_runs():
    assert RECORDED.keys() == RUNS.keys()
    assert {*CORRECTED, *TOLERANCES} <= RUNS.keys()


def test_what_counts_as_a_difference():
    old = {"a.usd": 100, "a.columns": "x,y", "capture": None}
    assert faults(old, old | {"a.usd": 100.00001, "a.columns": "x,new,y", "new": 1}, {}, {}) == []
    assert faults(old, {"a.usd": 100.001, "a.columns": "y,x"}, {}, {}) == [
        "a.usd: 100 -> 100.001",
        "a.columns: 'x,y' -> 'y,x'",
        "capture: None -> missing",
    ]
    assert faults(old, old | {"a.usd": 101}, {}, {"*.usd": 0.02}) == []
    assert faults(old, old | {"a.usd": 101}, {"*.usd": "a reason"}, {}) == []
    assert faults(old, old, {"*.usd": "a reason"}, {}) == ["*.usd: in CORRECTED, but matches nothing that moved"]
