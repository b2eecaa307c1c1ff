"""One case of a sweep, as it runs on a worker."""

import inspect
import json
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import cosim
from cosim.errors import CosimError, InputError, RunError, suggest
from cosim.files import code_hash
from cosim.inputs.bundle import CaseBundle
from cosim.studies.output import as_json

STUDIES = ("run", "compare", "size", "pareto", "hybrid", "campus", "cold-climate")

_SET_BY_THE_SWEEP = ("scenario", "out", "overrides", "workers", "progress")


def study_function(study: str, options: Mapping[str, Any]) -> Callable[..., Any]:
    if study not in STUDIES:
        raise InputError(f"unknown study '{study}'. {suggest(study, STUDIES)}")
    function: Callable[..., Any] = getattr(cosim, study.replace("-", "_"))
    known = [name for name in inspect.signature(function).parameters if name not in _SET_BY_THE_SWEEP]
    if unknown := [name for name in options if name not in known]:
        raise InputError(f"{study} has no option '{unknown[0]}'. {suggest(unknown[0], known)}")
    return function


def run_case(study: str, bundle: CaseBundle, clients_code: str) -> dict[str, Any]:
    """The rows of the study's table, or an error. It never raises, so one case cannot stop the others."""
    started_s = time.perf_counter()
    try:
        if clients_code != code_hash():
            raise RunError("This worker has another version of cosim. Install the same one on every machine.")
        with tempfile.TemporaryDirectory(prefix="cosim-") as folder:
            table, options = bundle.unpack(Path(folder))
            result = study_function(study, options)(table, **options, **({} if study == "run" else {"workers": 1}))
            frame = result.table
        rows = frame.rename_axis([name or "row" for name in frame.index.names]).reset_index()
        labels = list(rows.columns[: frame.index.nlevels])
        return dict(
            json.loads(
                as_json({"rows": rows.to_dict("records"), "labels": labels, "wall_s": time.perf_counter() - started_s})
            )
        )
    except Exception as error:
        return {"error": str(error) if isinstance(error, CosimError) else f"{type(error).__name__}: {error}"}
