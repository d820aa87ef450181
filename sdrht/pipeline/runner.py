"""Run independent tasks in parallel, keeping each result so that a killed stage can resume."""

import hashlib
import json
import shutil
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from sdrht.errors import InputError
from sdrht.pipeline.code import code_stamp
from sdrht.pipeline.methods import Plan, new_estimator
from sdrht.pipeline.own import Files, install, own_code
from sdrht.pipeline.stamps import library_versions, stamp
from sdrht.pipeline.workers import Result, Workers, run_calls
from sdrht.support.files import write_bytes
from sdrht.support.imports import import_object

tqdm.monitor_interval = 0  # Its thread could hold a lock while a worker is forked.
CHECKPOINTS = Path("data/checkpoints")
CHECKSUM_BYTES = hashlib.sha256().digest_size
Output = tuple[Any, bytes]  # JSON, and an attachment
Finished = tuple[Any, str, str, Output, set[str]]  # label, subject, key, output and warnings


@dataclass(frozen=True)
class Task:
    """`function(*arguments)`, which runs the estimators of `plans`.

    Everything travels by value, so workers need no shared disk. `subject` names the task
    in its warnings, as by its method.
    """

    label: Any
    function: Callable[..., Output]
    arguments: tuple[Any, ...]
    plans: Sequence[Plan] = ()
    subject: str = ""

    def key(self) -> str:
        values = (self.function.__name__, self.arguments, self.plans, library_versions())
        return stamp(self.function.__module__, values)

    def software(self, project: Path = Path()) -> str:
        estimators = [plan.estimator for plan in self.plans]
        return (
            code_stamp(self.function.__module__, estimators, self.parts(), project)
            + library_versions()
        )

    def own_files(self) -> Files:
        estimators = [plan.estimator for plan in self.plans if "." in plan.estimator]
        return own_code(estimators + self.parts()).files

    def parts(self) -> list[str]:
        return [path for plan in self.plans for path in plan.import_paths()]


class Runner:
    """A result is reused only for the same function, arguments, source code and libraries."""

    def __init__(self, name: str, workers: Workers, root: Path = CHECKPOINTS) -> None:
        self.name, self.workers, self.folder = name, workers, root / name
        self.used: set[Path] = set()

    def run(
        self, tasks: Iterable[Task], total: int | None = None
    ) -> Iterator[tuple[Any, Any, bytes]]:
        """Yield each task's label, JSON and attachment, in no fixed order. `tasks` may be lazy."""
        resumed: list[tuple[Any, str, Path]] = []
        warned: Counter[tuple[str, str]] = Counter()

        def unfinished() -> Iterator[Callable[[], Any]]:
            for task in tasks:
                self.used.add(path := self.folder / task.key())
                if _is_kept(path):
                    resumed.append((task.label, task.subject, path))
                elif self.workers.scheduler is None:
                    yield partial(_execute, task, path.name)
                else:
                    yield partial(_execute_away, task, path.name, task.software(), task.own_files())

        with tqdm(desc=self.name, total=total, disable=None) as bar:
            for label, subject, key, output, said in run_calls(unfinished(), self.workers):
                result, attachment = output
                text = json.dumps([result, sorted(said)], allow_nan=False).encode()
                _keep(self.folder / key, text + b"\n" + attachment)
                warned.update((subject, message) for message in said)
                bar.update()
                yield label, json.loads(text)[0], attachment
        if resumed:
            print(f"{self.name}: reused {len(resumed)} finished tasks")
        for label, subject, path in resumed:
            text, _, attachment = path.read_bytes()[CHECKSUM_BYTES:].partition(b"\n")
            result, said = json.loads(text)
            warned.update((subject, message) for message in said)
            yield label, result, attachment
        for (subject, message), count in sorted(warned.items()):
            about = f", for {subject}" if subject else ""
            print(f"{self.name}: warning in {count} of its tasks{about}: {message}")

    def forget(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def forget_unused(self) -> None:
        for path in set(self.folder.glob("*")) - self.used:
            path.unlink()


def _keep(path: Path, content: bytes) -> None:
    write_bytes(path, _checksum(path, content) + content)


def _is_kept(path: Path) -> bool:
    """A damaged result, or one under another task's name, is computed again."""
    stored = path.read_bytes() if path.is_file() else b""
    return stored[:CHECKSUM_BYTES] == _checksum(path, stored[CHECKSUM_BYTES:])


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def run_here(calls: Sequence[Callable[[], Result]], workers: Workers) -> list[Result]:
    """In order, for quick calls that read this machine's files. Several run in workers."""
    if len(calls) == 1:
        return [calls[0]()]
    numbered = [partial(_numbered, index, call) for index, call in enumerate(calls)]
    results = dict(run_calls(numbered, Workers(workers=min(workers.count(), len(calls)))))
    return [results[index] for index in range(len(calls))]


def _numbered(index: int, call: Callable[[], Result]) -> tuple[int, Result]:
    with _on_one_thread():
        return index, call()


def look_up_libraries() -> None:
    """Do it now, so that processes forked from this one need not. This one computes nothing."""
    import torch

    from sdrht.support.torch_state import allow_threads_in_forks, thread_pools

    library_versions()
    thread_pools("blas"), thread_pools("openmp")
    allow_threads_in_forks()
    torch.optim.Adam([torch.zeros(1)])  # The first optimiser imports a second's worth of modules.


def _execute_away(task: Task, key: str, software: str, own: Files) -> Finished:
    if software != task.software(install(own)):
        raise InputError(
            "A worker has other sdrht code or library versions than this machine. "
            "Install the same ones there, and restart it."
        )
    return _execute(task, key)


def _execute(task: Task, key: str) -> Finished:
    # A stored model needs its classes to have been imported.
    for plan in task.plans:
        new_estimator(plan.estimator)
    for path in task.parts():
        import_object("an option", path)
    with _on_one_thread(), warnings.catch_warnings(record=True) as caught:
        output = task.function(*task.arguments)
    return task.label, task.subject, key, output, {str(warning.message) for warning in caught}


def _on_one_thread() -> AbstractContextManager[None]:
    """The number of threads changes the rounding, so every task gets one."""
    from sdrht.support.torch_state import one_thread

    return one_thread()
