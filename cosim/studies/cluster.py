"""Jobs on a dask.distributed cluster."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from cosim.errors import InputError, RunError, optional_module

_CONNECT_S = 15
_WAIT_FOR_WORKERS_S = 300
_JOBS_PER_THREAD = 3


def on_cluster(
    address: str, function: Callable[..., Any], jobs: Iterator[tuple[Any, tuple[Any, ...]]]
) -> Iterator[tuple[Any, Any]]:
    """As `Pool.unordered`. The scheduler gives a lost worker's jobs to another."""
    distributed = optional_module("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        finished, keys = distributed.as_completed(loop=client.loop), dict[Any, Any]()
        try:
            client.wait_for_workers(1, _WAIT_FOR_WORKERS_S)
            while True:
                room = _JOBS_PER_THREAD * max(sum(client.nthreads().values()), 1) - len(keys)
                for key, arguments in islice(jobs, max(room, 0)):
                    keys[future := client.submit(function, *arguments, pure=False)] = key
                    finished.add(future)
                if not keys:
                    return
                future = next(finished)
                try:
                    result = future.result()
                except distributed.KilledWorker:
                    result = None
                yield keys.pop(future), result
        except Exception as error:
            if isinstance(error, InputError):
                raise
            raise RunError(f"The cluster at {address} failed: {error!r}. Run the command again to resume.") from None
