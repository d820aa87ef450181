"""Where tasks run: in this process, in local workers, or on a Dask cluster."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from functools import partial
from itertools import islice
from typing import Any, Literal, TypeVar

from pydantic import PositiveInt

from sdrht.support.schema import Section, refusal

Result = TypeVar("Result")
Calls = Iterator[Callable[[], Result]]
# Workers are forked from one process that has imported these, so a stage imports torch once.
PRELOADED = ["sdrht.baselines", "sdrht.dual.estimator", "sdrht.robust.estimator"]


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
    if "forkserver" in multiprocessing.get_all_start_methods():
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(PRELOADED)
    pool = ProcessPoolExecutor(count, context, initializer=_end_with_parent)
    try:
        yield from _in_window(calls, pool.submit, lambda: 2 * count)
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(calls: Calls[Result], scheduler: str) -> Iterator[Result]:
    from distributed import Client

    try:
        client = Client(scheduler, timeout=20)
    except (OSError, ValueError) as error:
        problem = f"no Dask scheduler answers there ({error}). Start one, or set it to null."
        raise refusal("run.scheduler", problem) from error
    with client:
        submit = partial(client.get_executor(pure=False).submit, _call)
        yield from _in_window(calls, submit, lambda: 2 * max(1, sum(client.nthreads().values())))


def _in_window(
    calls: Calls[Result], submit: Callable[[Any], Future[Result]], size: Callable[[], int]
) -> Iterator[Result]:
    running: set[Future[Result]] = set()
    while running := running | set(map(submit, islice(calls, max(0, size() - len(running))))):
        done, running = wait(running, return_when=FIRST_COMPLETED)
        # Successes first, so that they are kept when one beside them has failed.
        for future in sorted(done, key=lambda future: future.exception() is not None):
            yield future.result()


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
