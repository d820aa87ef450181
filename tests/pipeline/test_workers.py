"""Each failure of the workers ends in a message, after the results that had finished."""

import logging
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from functools import partial

import pytest

from sdrht.errors import InputError
from sdrht.pipeline import workers
from sdrht.pipeline.workers import WorkerError, Workers, run_calls
from sdrht.support.files import read_json

pytestmark = pytest.mark.xdist_group("workers")
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
SQUARES = [partial(pow, value, 2) for value in range(4)]
DIE = partial(signal.raise_signal, signal.SIGKILL)


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(workers, "PATIENCE", 2.0)
    monkeypatch.setattr(workers, "PRELOADED", [])


@contextmanager
def dask(folder, *words):
    command = [sys.executable, "-m", "dask", *words, *LOOPBACK]
    settings = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    with subprocess.Popen(command, cwd=folder, env=settings, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def until_failure(calls, where, message):
    finished = []
    with pytest.raises(WorkerError, match=f"{message}.*Finished tasks are kept"):
        for result in run_calls(calls, where):
            finished.append(result)
    return finished


def test_a_killed_local_worker():
    assert until_failure([*SQUARES, DIE], Workers(workers=2), "killed or crashed")


def test_a_failing_cluster(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
    with ExitStack() as stack:
        words = ("scheduler", "--port", "0", "--scheduler-file", "at.json")
        scheduler = stack.enter_context(dask(tmp_path, *words))
        while not (tmp_path / "at.json").is_file() or not (tmp_path / "at.json").stat().st_size:
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = read_json(tmp_path / "at.json")["address"]
        cluster = Workers(scheduler=address)
        assert until_failure(SQUARES, cluster, "no workers") == []

        words = ("worker", address, "--nthreads", "1", "--no-nanny")
        worker = stack.enter_context(dask(tmp_path, *words))
        with monkeypatch.context() as patch:
            patch.setattr(workers, "PATIENCE", 60.0)  # It is still starting.
            assert list(run_calls([os.getpid], cluster)) == [worker.pid]
            until_failure([partial(__import__, "sdrht.absent")], cluster, "same packages")
            assert until_failure([*SQUARES, DIE], cluster, "worker died")

        def ending_it(how):
            yield from SQUARES[:1]
            scheduler.send_signal(how)
            yield from SQUARES

        until_failure(ending_it(signal.SIGSTOP), cluster, "was lost")
        scheduler.send_signal(signal.SIGCONT)
        until_failure(ending_it(signal.SIGKILL), cluster, "was lost")
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        list(run_calls(SQUARES, cluster))
    assert "Traceback" not in caplog.text
