"""Many cases, each in a worker of its own, here or on a cluster. Finished ones are kept, so a batch resumes."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.file_record import files_among, still_true
from cosim.inputs.scenario_file import SETTING_START
from cosim.loop.controller_spec import ControllerInstance
from cosim.studies.case_cache import CaseCache
from cosim.studies.pool import Pool
from cosim.studies.worker import CaseOrder, Work, installation, run_on_worker

_KILLED = {"error": "Its worker process was killed, perhaps for lack of memory."}


@dataclass
class Batch:
    outcomes: dict[int, dict[str, Any]] = field(default_factory=dict)
    """By the case's number: what its work returned, with `wall_s`, or else an `error`."""
    reused: int = 0
    files: dict[str, str] = field(default_factory=dict)
    """The SHA-256, by path, of each file that a finished case read."""


def run_batch(
    name: str,
    work: Work,
    order_of: Callable[[int], CaseOrder],
    cases: int,
    cache: CaseCache,
    pool: Pool,
    label: str = "cases",
) -> Batch:
    """`name` tells this work's kept results from any other's. A case that fails stops no other.

    A kept result serves as long as the files are as its case found them, and `cache` allows it.
    """
    batch, ours = Batch(), installation()

    def jobs() -> Iterator[tuple[tuple[int, str, bool], tuple[Any, ...]]]:
        """Made one at a time, so that a long batch holds few scenarios at once."""
        for number in range(cases):
            try:
                order = order_of(number)
            except InputError as error:
                batch.outcomes[number] = {"error": str(error)}
                continue
            kept = cache.get(identity := name + order.identity, order.runs_own_code)
            if isinstance(kept, dict) and "facts" in kept and still_true(kept["facts"]):
                batch.outcomes[number] = kept["outcome"]
                batch.files |= files_among(kept["facts"])
                batch.reused += 1
            else:
                yield (number, identity, order.runs_own_code), (work, order, ours)

    pool.show(label, 0, cases)
    for (number, identity, runs_own_code), result in pool.unordered(run_on_worker, jobs()):
        outcome, facts = result or (_KILLED, [])
        batch.outcomes[number] = outcome
        if "error" not in outcome:
            cache.put(identity, {"outcome": outcome, "facts": facts}, runs_own_code)
            batch.files |= files_among(facts)
        pool.show(label, len(batch.outcomes), cases)
    return batch


def with_whole_paths(options: Mapping[str, Any]) -> dict[str, Any]:
    """So that a batch resumes from any working folder."""

    def whole(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {label: whole(one) for label, one in value.items()}
        if isinstance(value, list | tuple):
            return [whole(one) for one in value]
        if callable(value) or isinstance(value, ControllerInstance):
            raise InputError("Give controllers as names or .py files, by which a finished case is known again.")
        text = str(value) if isinstance(value, Path) else value
        return _whole_path(text.strip()) if isinstance(text, str) else value

    listed: dict[str, Iterable[str]] = {
        name: value.split(",")
        for name, value in options.items()
        if name in ("controllers", "sites") and isinstance(value, str) and value != "mixes"
    }
    return dict(whole(dict(options) | listed))


def _whole_path(text: str) -> str:
    """A controller's settings stay as written, since they are part of its label."""
    name, *settings = SETTING_START.split(text)
    is_file = name.lower().endswith((".py", ".epw"))
    return ":".join([str(Path(name).expanduser().resolve()) if is_file else name, *settings])
