"""Jobs on a dask.distributed cluster, and the line by which they ask questions of the client."""

import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from itertools import islice
from typing import Any

from cosim.errors import CosimError, InputError, RunError, optional_module
from cosim.stopping import stop_if_asked

Job = tuple[Any, tuple[Any, ...]]

_CONNECT_S = 15
_WAIT_FOR_WORKERS_S = 300
_WAIT_FOR_CLIENT_S = 300
_LOOK_EVERY_S = 0.5
_JOBS_PER_THREAD = 3


class ClientLine:
    """Held by a job on a worker. `name` is the same for all the jobs of one call of `on_cluster`."""

    def __init__(self, name: str) -> None:
        queue = optional_module("distributed", "cluster").Queue
        self.name, self._questions, self._answers = name, queue(name), queue()
        self._lock = threading.Lock()

    def ask(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """What the function returns, or raises, on the client."""
        with self._lock:
            self._questions.put(pickle.dumps((self._answers.name, function, arguments)))
            try:
                answer = pickle.loads(self._answers.get(timeout=_WAIT_FOR_CLIENT_S))
            except TimeoutError:
                raise RunError("The client did not answer a worker's question about a file.") from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        self._questions.close()
        self._answers.close()


client_line: ContextVar[ClientLine | None] = ContextVar("client_line", default=None)
"""None, except within a job on a cluster."""


def on_cluster(address: str, function: Callable[..., Any], jobs: Iterator[Job]) -> Iterator[tuple[Any, Any]]:
    """As `Pool.unordered`. The scheduler gives a lost worker's jobs to another."""
    distributed = optional_module("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.forward_logging("cosim")
            with _answering(distributed, client) as line:
                # Dask blames every job that a dying worker holds, even one that waits. Those run again, one by one.
                suspects = []
                for job, was_killed, result in _side_by_side(distributed, client, line, function, jobs):
                    if was_killed:
                        suspects.append(job)
                    else:
                        yield job[0], result
                for suspect in suspects:
                    for job, _, result in _side_by_side(distributed, client, line, function, iter([suspect])):
                        yield job[0], result
        except CosimError:
            raise
        except Exception as error:
            raise RunError(f"The cluster at {address} failed: {error!r}. Run the command again to resume.") from None


def _side_by_side(
    distributed: Any, client: Any, line: str, function: Callable[..., Any], jobs: Iterator[Job]
) -> Iterator[tuple[Job, bool, Any]]:
    """Each job as it ends, whether Dask gave it up for killing workers, and its result."""
    running: dict[Any, Job] = {}
    staffed_s, one_ended = time.monotonic(), threading.Event()
    while True:
        if threads := sum(client.nthreads().values()):
            staffed_s = time.monotonic()
        elif time.monotonic() - staffed_s > _WAIT_FOR_WORKERS_S:
            raise RunError(
                f"The cluster has had no worker for {_WAIT_FOR_WORKERS_S} s. Start some, with the nanny that restarts "
                "them, and run the command again to resume."
            )
        for job in islice(jobs, max(_JOBS_PER_THREAD * max(threads, 1) - len(running), 0)):
            running[future := client.submit(_with_line, line, function, job[1], pure=False)] = job
            future.add_done_callback(lambda _: one_ended.set())
        if not running:
            return
        one_ended.wait(_LOOK_EVERY_S)
        one_ended.clear()
        stop_if_asked()
        for future in [one for one in running if one.done()]:
            try:
                was_killed, result = False, future.result(timeout=_CONNECT_S)
            except distributed.KilledWorker:
                was_killed, result = True, None
            except TimeoutError:  # its worker has died since, and it is to run again
                continue
            yield running.pop(future), was_killed, result


def _with_line(name: str, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    with closing(ClientLine(name)) as line:
        token = client_line.set(line)
        try:
            return function(*arguments)
        finally:
            client_line.reset(token)


@contextmanager
def _answering(distributed: Any, client: Any) -> Iterator[str]:
    questions = distributed.Queue(f"cosim-{uuid.uuid4().hex}", client)

    def serve() -> None:
        with suppress(Exception):  # the scheduler is gone, which the main thread reports
            while question := questions.get():
                answers, function, arguments = pickle.loads(question)
                try:
                    answer = function(*arguments)
                except Exception as error:
                    answer = error
                with closing(distributed.Queue(answers, client)) as queue:
                    queue.put(pickle.dumps(answer))

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield questions.name
    finally:
        with suppress(Exception):
            questions.put(b"")
            thread.join(_CONNECT_S)
            questions.close()
