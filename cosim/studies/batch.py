"""Many cases, each in a worker of its own, here or on a cluster. Finished ones are kept, so a batch resumes."""

import json
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cosim.errors import CosimError, InputError, RunError
from cosim.files import code_hash
from cosim.inputs.bundle import CaseBundle, with_files
from cosim.studies.case_cache import CaseCache
from cosim.studies.output import as_json
from cosim.studies.pool import Pool

Work = Callable[[dict[str, Any], dict[str, Any]], Mapping[str, Any]]
"""Takes a scenario's table and the options, with their files unpacked. It must return what JSON can hold."""


@dataclass
class Batch:
    outcomes: dict[int, dict[str, Any]] = field(default_factory=dict)
    """By the case's number: what its work returned, with `wall_s`, or else an `error`."""
    reused: int = 0


def run_batch(
    name: str, work: Work, bundle_of: Callable[[int], CaseBundle], cases: int, cache: CaseCache, pool: Pool
) -> Batch:
    """`name` tells this work's kept results from any other's. A case that fails stops no other."""
    batch = Batch()

    def jobs() -> Iterator[tuple[tuple[int, str], tuple[Any, ...]]]:
        """Made one at a time, so that a long batch holds few scenarios and files at once."""
        for number in range(cases):
            try:
                bundle = bundle_of(number)
            except InputError as error:
                batch.outcomes[number] = {"error": str(error)}
                continue
            if (outcome := cache.get(identity := name + bundle.identity)) is None:
                yield (number, identity), (work, bundle, code_hash())
            else:
                batch.outcomes[number] = outcome
                batch.reused += 1

    pool.show("cases", 0, cases)
    for (number, identity), outcome in pool.unordered(_on_worker, jobs()):
        batch.outcomes[number] = outcome or {"error": "Its worker process was killed, perhaps for lack of memory."}
        if "error" not in batch.outcomes[number]:
            cache.put(identity, outcome)
        pool.show("cases", len(batch.outcomes), cases)
    return batch


def _on_worker(work: Work, bundle: CaseBundle, clients_code: str) -> dict[str, Any]:
    started_s = time.perf_counter()
    try:
        if clients_code != code_hash():
            raise RunError("This worker has another version of cosim. Install the same one on every machine.")
        with tempfile.TemporaryDirectory(prefix="cosim-") as folder:
            outcome = work(*bundle.unpack(Path(folder)))
        return dict(json.loads(as_json({**outcome, "wall_s": time.perf_counter() - started_s})))
    except Exception as error:
        return {"error": str(error) if isinstance(error, CosimError) else f"{type(error).__name__}: {error}"}


def with_whole_paths(options: Mapping[str, Any]) -> dict[str, Any]:
    """So that a bundle finds controller, forecaster and weather files."""

    def whole(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {label: whole(one) for label, one in value.items()}
        if isinstance(value, list | tuple):
            return [whole(one) for one in value]
        if callable(value):
            raise InputError("Give controllers as names or .py files, by which a finished case is known again.")
        text = str(value) if isinstance(value, Path) else value
        return with_files(text.strip(), _whole_path) if isinstance(text, str) else value

    listed: dict[str, Iterable[str]] = {
        name: value.split(",")
        for name, value in options.items()
        if name in ("controllers", "sites") and isinstance(value, str) and value != "mixes"
    }
    return dict(whole(dict(options) | listed))


def _whole_path(name: str) -> str:
    return str(Path(name).expanduser().resolve()) if name.lower().endswith((".py", ".epw")) else name
