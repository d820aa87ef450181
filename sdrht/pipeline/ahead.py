"""Give the moments in which a core would be idle to the tasks of later stages.

DVC runs one stage at a time, and between stages, or while a stage's last task ends, a core has
nothing to do. A process of idle priority then writes checkpoints, which a later stage reuses.
"""

import hashlib
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

LOCK = Path("dvc.lock")


class Ahead:
    """Starts `work` on `stages` once a first stage has succeeded, and stops at their turn."""

    def __init__(self, stages: Sequence[str], work: Callable[[str], None]) -> None:
        self.stages, self.work = stages, work
        self.may_start, self.process = True, 0

    def before(self, arguments: list[str]) -> None:
        if arguments[0] in self.stages:
            self.stop()

    def after(self, code: int, let_go: Callable[[], None]) -> None:
        """`let_go` closes what the new process must not hold."""
        if code or not self.may_start:
            return
        self.may_start, parent = False, os.getpid()
        with warnings.catch_warnings(action="ignore"):  # of the libraries' idle threads
            self.process = os.fork()
        if not self.process:
            try:
                let_go()
                os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
                threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
                for stage in self.stages:
                    self.work(stage)
            finally:
                os._exit(0)  # The stage itself will meet any error, and report it.

    def stop(self) -> None:
        if self.process:
            # On a busy machine it could take many seconds to end, so nothing waits for that.
            os.kill(self.process, signal.SIGKILL)
        self.may_start, self.process = False, 0


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def is_due(stamp: Path, result: Path, lock: Path = LOCK) -> bool:
    """Whether DVC will run the stage that turns `stamp` into `result`."""
    if not (result.is_file() and lock.is_file()):
        return True
    digest = hashlib.md5(stamp.read_bytes(), usedforsecurity=False).hexdigest()
    return digest.encode() not in lock.read_bytes()
