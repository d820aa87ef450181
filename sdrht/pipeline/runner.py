"""Run independent tasks through joblib, and keep each result, so that none is computed twice."""

import hashlib
import pickle
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import joblib
from tqdm import tqdm

from sdrht.errors import InputError
from sdrht.pipeline.cluster import WorkerError, on_cluster
from sdrht.pipeline.methods import Plan
from sdrht.pipeline.own import Files, install, own_code
from sdrht.pipeline.sections import Workers
from sdrht.pipeline.software import own_software, shared_software, software_of
from sdrht.pipeline.store import Row
from sdrht.support.files import write_bytes
from sdrht.support.imports import import_object

CHECKSUM_BYTES = hashlib.sha256().digest_size
KEPT_RUNS = 10  # how many runs' worth of results a stage keeps


@dataclass(frozen=True)
class Task:
    """`function(*arguments)`, which runs the methods of `plans` and the user's `functions`.

    Everything travels by value, so workers need no shared disk. The `labels` go on its rows.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    labels: Row = field(default_factory=dict)
    plans: Sequence[Plan] = ()
    functions: Sequence[str] = ()

    def import_paths(self) -> list[str]:
        return [*self.functions, *(path for plan in self.plans for path in plan.import_paths())]


class Runner:
    """A result is reused only for the same function, arguments, code and library versions."""

    def __init__(self, folder: Path, workers: Workers) -> None:
        self.folder, self.workers = folder, workers
        self.used, self.computed = 0, 0
        self.warned: Counter[tuple[str, str]] = Counter()
        self.software: dict[str, list[dict[str, str]]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if error is not None or not self.used:
            return
        name = self.folder.name
        if self.used > self.computed:
            print(f"{name}: reused {self.used - self.computed} of {self.used} tasks")
        for (method, message), count in sorted(self.warned.items()):
            about = f", for {method}" if method else ""
            print(f"{name}: warning in {count} of its tasks{about}: {message}")
        by_age = sorted(self.folder.iterdir(), key=lambda path: -path.stat().st_mtime)
        for path in by_age[KEPT_RUNS * self.used :]:
            path.unlink()

    def rows(self, tasks: Iterable[Task]) -> list[Row]:
        """For tasks that return rows."""
        return [labels | own for labels, rows in self.run(tasks) for own in rows]

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Row, Any]]:
        """Each task's labels and result, in their order. `tasks` may be lazy."""
        entries: list[tuple[Row, Path]] = []

        def unfinished() -> Iterator[Any]:
            for task in tasks:
                software = self._software(task)
                key = joblib.hash((task.function.__name__, task.arguments, software))
                entries.append((task.labels, path := self.folder / key))
                if _read(path) is not None:
                    continue
                if self.workers.scheduler is None:
                    yield joblib.delayed(_execute)(task, key)
                else:
                    files = own_code(task.import_paths()).files
                    yield joblib.delayed(_execute_away)(task, key, software[0], files)

        results = _computed(unfinished(), self.workers)
        for key, content in tqdm(results, self.folder.name, unit=" tasks", disable=None, delay=1):
            write_bytes(self.folder / key, _checksum(key, content) + content)
            self.computed += 1
        for labels, path in entries:
            if (content := _read(path)) is None:
                raise WorkerError(f"{path} was removed or damaged while the stage ran.")
            path.touch()
            result, messages = pickle.loads(content)
            self.used += 1
            self.warned.update((labels.get("method", ""), message) for message in messages)
            yield labels, result

    def _software(self, task: Task) -> list[dict[str, str]]:
        if (name := repr((task.plans, task.functions))) not in self.software:
            own = [*map(software_of, task.plans), own_software(task.functions)]
            self.software[name] = [shared_software(task.plans), *own]
        return self.software[name]


def _computed(calls: Iterator[Any], workers: Workers) -> Iterator[Any]:
    options = {"return_as": "generator_unordered", "batch_size": 1, "max_nbytes": None}
    if workers.scheduler is not None:
        yield from on_cluster(calls, workers.scheduler, options)
        return
    # joblib replaces a worker that has grown by 300 MB, and loses no task in doing so.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
    try:
        yield from joblib.Parallel(workers.n_jobs, **options)(calls)
    except BrokenProcessPool as error:
        raise WorkerError(
            "A worker process was killed or crashed, most often for lack of memory. "
            "Lower run.workers or the sizes in params.yaml."
        ) from error


def _read(path: Path) -> bytes | None:
    """None if the result is missing or damaged. joblib.Memory would return a damaged one."""
    stored = path.read_bytes() if path.is_file() else b""
    checksum, content = stored[:CHECKSUM_BYTES], stored[CHECKSUM_BYTES:]
    return content if checksum == _checksum(path.name, content) else None


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _execute_away(task: Task, key: str, software: dict[str, str], own: Files) -> tuple[str, bytes]:
    if software != shared_software(task.plans):
        raise InputError(
            "A worker has other sdrht code or library versions than this machine. "
            "Install the same ones there, and restart it."
        )
    install(own)
    return _execute(task, key)


def _execute(task: Task, key: str) -> tuple[str, bytes]:
    from sdrht.support.torch_state import one_thread

    for path in task.import_paths():  # A stored model needs its classes to have been imported.
        import_object("a method's code", path)
    # The number of threads changes the rounding, so every task gets one.
    with one_thread(), warnings.catch_warnings(record=True) as caught:
        result = task.function(*task.arguments)
    return key, pickle.dumps((result, sorted({str(warning.message) for warning in caught})))
