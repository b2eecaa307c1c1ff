"""One case of a sweep, as it runs on a worker."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import cosim
from cosim.errors import InputError, suggest

STUDIES = ("run", "compare", "size", "pareto", "hybrid", "campus", "cold-climate")

_SET_BY_THE_SWEEP = ("scenario", "out", "overrides", "workers", "progress", "scheduler", "resume")


def study_function(study: str, options: Mapping[str, Any]) -> Callable[..., Any]:
    if study not in STUDIES:
        raise InputError(f"unknown study '{study}'. {suggest(study, STUDIES)}")
    function: Callable[..., Any] = getattr(cosim, study.replace("-", "_"))
    known = [name for name in inspect.signature(function).parameters if name not in _SET_BY_THE_SWEEP]
    if unknown := [name for name in options if name not in known]:
        raise InputError(f"{study} has no option '{unknown[0]}'. {suggest(unknown[0], known)}")
    return function


def run_case(study: str, table: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """The rows of the study's table, the columns that label them, and its warnings about the inputs."""
    result = study_function(study, options)(table, **options, **({} if study == "run" else {"workers": 1}))
    frame, warnings = result.table, result.summary.get("warnings", result.summary.get("notes", []))
    rows = frame.rename_axis([name or "row" for name in frame.index.names]).reset_index()
    return {"rows": rows.to_dict("records"), "labels": list(rows.columns[: frame.index.nlevels]), "warnings": warnings}
