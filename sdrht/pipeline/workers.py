"""Where tasks run: in this process, in local workers, or on a Dask cluster."""

import logging
import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, suppress
from itertools import islice
from typing import Any, Literal, TypeVar

from pydantic import PositiveInt

from sdrht.errors import SdrhtError
from sdrht.pipeline import warm
from sdrht.support.schema import Section, refusal

Result = TypeVar("Result")
Calls = Iterator[Callable[[], Result]]
# Workers are forked from one process that has imported these, so a stage imports torch once.
PRELOADED = ["sdrht.baselines", *(f"sdrht.{own}.estimator" for own in ("dual", "kernel", "robust"))]
PATIENCE = 20.0  # seconds to wait for a silent scheduler, or for a cluster's first worker


class WorkerError(SdrhtError):
    """Workers or their scheduler failed, through no fault that a task reported."""

    def __str__(self) -> str:
        return f"{super().__str__()} Finished tasks are kept, so the next run resumes."


class Workers(Section):
    """How to run. No result depends on it."""

    workers: PositiveInt | Literal["auto"] = "auto"
    scheduler: str | None = None

    def count(self) -> int:
        from joblib import cpu_count  # unlike os.cpu_count, it heeds a container's quota

        return cpu_count() if self.workers == "auto" else self.workers


def run_calls(calls: Iterable[Callable[[], Result]], workers: Workers) -> Iterator[Result]:
    """Each call's result, in no fixed order. Only a few are drawn from `calls` ahead of time."""
    if workers.scheduler is not None:
        return _on_cluster(iter(calls), workers.scheduler)
    if workers.count() == 1:
        return (call() for call in calls)
    return _on_this_machine(iter(calls), workers.count())


def _on_this_machine(calls: Calls[Result], count: int) -> Iterator[Result]:
    context: Any = multiprocessing.get_context("spawn")
    if warm.is_served:
        context = multiprocessing.get_context("fork")
    elif "forkserver" in multiprocessing.get_all_start_methods():
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(PRELOADED)
    pool = ProcessPoolExecutor(count, context, initializer=_end_with_parent)
    try:
        yield from _in_window(calls, pool.submit, lambda: 2 * count)
    except BrokenProcessPool as error:
        raise WorkerError(
            "A worker process was killed or crashed, most often for lack of memory. "
            "Lower run.workers or the sizes in params.yaml."
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(calls: Calls[Result], scheduler: str) -> Iterator[Result]:
    from distributed import Client, KilledWorker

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
        cluster = _Cluster(client, scheduler)
        try:
            yield from _in_window(calls, cluster.submit, cluster.window)
        except KilledWorker as error:
            raise WorkerError(
                f"One task's Dask worker died {error.allowed_failures + 1} times, most often for "
                "lack of memory. See the workers' logs, and give them more or lower the sizes."
            ) from error
        except (ImportError, RuntimeError) as error:
            if not isinstance(error, ImportError) and "deserializ" not in str(error):
                raise
            raise WorkerError(
                f"The cluster cannot load a task ({error.__cause__ or error}). Install the same "
                "packages on the scheduler and every worker as here, and restart them."
            ) from error
        except CancelledError as error:
            raise cluster.lost() from error


class _Cluster:
    """Dask would wait for ever on a scheduler that is silent or has no workers."""

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self.executor = client.get_executor(pure=False)
        self.empty_since: float | None = None

    def submit(self, call: Callable[[], Result]) -> Future[Result]:
        try:
            return self.executor.submit(_call, call)
        except Exception as error:
            if self.client.status == "running":
                raise
            raise self.lost() from error

    def window(self) -> int:
        """How many tasks to keep in flight."""
        try:
            threads = sum(self.client.nthreads(callback_timeout=PATIENCE).values())
        except Exception as error:  # its type depends on how far the client has shut down
            raise self.lost() from error
        self.empty_since = None if threads else self.empty_since or time.monotonic()
        if self.empty_since and time.monotonic() - self.empty_since > PATIENCE:
            raise WorkerError(
                f"The Dask scheduler at {self.address} has had no workers for {PATIENCE:g} s. "
                "Start some, or see in their logs why they died, or set run.scheduler to null."
            )
        return 2 * max(1, threads)

    def lost(self) -> WorkerError:
        return WorkerError(
            f"The Dask scheduler at {self.address} was lost, or dropped its tasks. "
            "Start it again, or set run.scheduler to null."
        )


def _close(client: Any) -> None:
    with suppress(OSError, CancelledError):  # A lost scheduler cannot take its leave.
        client.close(timeout=2)


def _in_window(
    calls: Calls[Result], submit: Callable[[Any], Future[Result]], size: Callable[[], int]
) -> Iterator[Result]:
    """`size` is asked at least once a second, and may raise to end the wait."""
    running: set[Future[Result]] = set()
    try:
        while True:
            for call in islice(calls, max(0, size() - len(running))):
                running.add(submit(call))
            if not running:
                return
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                running.remove(future)
                yield future.result()
    except Exception:
        # What has finished beside a failure is kept.
        for future in running:
            if future.done() and not future.cancelled() and future.exception() is None:
                yield future.result()
        raise


def _call(function: Callable[[], Result]) -> Result:
    return function()


def _end_with_parent() -> None:
    """A killed stage would otherwise leave its workers waiting for ever."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
