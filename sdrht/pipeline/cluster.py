"""joblib's Dask back end, watched: alone, it waits for ever on a lost scheduler or a lost task."""

import logging
import queue
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from itertools import islice
from typing import Any

import joblib

from sdrht.errors import SdrhtError
from sdrht.support.schema import refusal

PATIENCE = 20.0  # seconds
CALLS_A_THREAD = 32


class WorkerError(SdrhtError):
    """Workers or their scheduler failed, through no fault that a task reported."""

    def __str__(self) -> str:
        return f"{super().__str__()} Finished tasks are kept, so the next run resumes."


def on_cluster(calls: Iterator[Any], scheduler: str, options: dict[str, Any]) -> Iterator[Any]:
    from distributed import Client

    with ExitStack() as stack:
        # Several of Dask's loggers, each with its own level, print every broken connection's trace.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.ERROR)
        try:
            client = Client(scheduler, timeout=PATIENCE, set_as_default=False)
        except (OSError, ValueError) as error:
            problem = f"no Dask scheduler answers there ({error}). Start one, or set it to null."
            raise refusal("run.scheduler", problem) from error
        stack.callback(_close, client)
        # joblib would draw lazy calls in Dask's own thread, and stall it.
        while chunk := list(islice(calls, CALLS_A_THREAD * max(1, _load(client, scheduler)[0]))):
            finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
            arguments = client, chunk, options, finished
            threading.Thread(target=_collect, args=arguments, daemon=True).start()
            for _ in chunk:
                yield _next_result(finished, client, scheduler)


def _collect(client: Any, calls: list[Any], options: dict[str, Any], finished: Any) -> None:
    try:
        with joblib.parallel_config("dask", client=client):
            # If it counted one thread in the cluster, joblib would run the calls here.
            joblib.parallel.get_active_backend()[0].effective_n_jobs = lambda _: len(calls) + 1
            for result in joblib.Parallel(-1, **options)(calls):
                finished.put(result)
    except BaseException as error:
        finished.put(error)


def _next_result(finished: Any, client: Any, address: str) -> Any:
    last_busy = time.monotonic()
    while time.monotonic() - last_busy < PATIENCE:
        try:
            result = finished.get(timeout=1)
        except queue.Empty:
            last_busy = time.monotonic() if _load(client, address)[1] else last_busy
            continue
        if not isinstance(result, BaseException):
            return result
        if _load(client, address)[0]:  # Otherwise the cluster is at fault, and not the task.
            raise result
    raise WorkerError(
        f"The Dask cluster at {address} has run no task for {PATIENCE:g} s. It has no workers, or "
        "they died, most often for lack of memory, or they lack this machine's packages. See "
        "their logs, or set run.scheduler to null."
    )


def _load(client: Any, address: str) -> tuple[int, int]:
    """How many threads the cluster has, and how many tasks they have been given."""
    try:
        threads = sum(client.nthreads(callback_timeout=PATIENCE).values())
        busy = client.sync(client.scheduler.processing, workers=None, callback_timeout=PATIENCE)
    except Exception as error:  # Its type depends on how far the client has shut down.
        raise WorkerError(
            f"The Dask scheduler at {address} was lost. Start it again, or set run.scheduler "
            "to null."
        ) from error
    return threads, sum(map(len, busy.values()))


def _close(client: Any) -> None:
    with suppress(OSError, CancelledError):  # A lost scheduler cannot take its leave.
        client.close(timeout=2)
