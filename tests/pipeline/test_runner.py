"""What is reused and what is computed again, and how each failure of the workers ends."""

import os
import signal
import subprocess
import sys
import time
import warnings
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from joblib import delayed
from projects import documented_file

from sdrht.errors import InputError
from sdrht.pipeline import cluster, runner, software
from sdrht.pipeline.cluster import WorkerError
from sdrht.pipeline.methods import Plan, new_estimator
from sdrht.pipeline.runner import Runner, Task
from sdrht.pipeline.sections import Workers
from sdrht.support.files import read_json

LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
SQUARES = [delayed(pow)(value, 2) for value in range(4)]
DIE = delayed(signal.raise_signal)(signal.SIGKILL)


def results(folder, tasks, **workers):
    with Runner(folder / "test", Workers(**{"workers": 1} | workers)) as running:
        return [result for _, result in running.run(tasks)]


def test_a_result_is_reused_only_if_it_is_whole_and_of_the_same_code(tmp_path, monkeypatch):
    calls, library = [], tmp_path / "sdrht"

    def double(value):
        calls.append(value)
        return 2 * 100 // value

    def computed(*values, estimator="LR"):
        calls.clear()
        found = results(tmp_path, (Task(double, (v,), plans=[Plan(estimator)]) for v in values))
        assert found == [200 // value for value in values]
        return calls

    monkeypatch.setattr(software, "LIBRARY", library)
    (library / "baselines").mkdir(parents=True)
    with pytest.raises(ZeroDivisionError):
        computed(1, 2, 0)
    assert computed(3, 2, 1) == [3]
    (library / "baselines/lr.py").write_text("EDITED = True")
    assert computed(1) == [1] and computed(1, estimator="SDRHT") == []
    monkeypatch.setattr(software, "version", lambda _: "99")
    assert computed(1) == [1]
    for path in (tmp_path / "test").iterdir():
        path.write_bytes(path.read_bytes().replace(b"K\xc8", b"K\xc9"))  # 200 becomes 201.
    assert computed(1) == [1] and computed(1) == []
    computed(*range(1, 30)), computed(7)
    assert len(list((tmp_path / "test").iterdir())) == runner.KEPT_RUNS and computed(7) == []


def test_each_warning_is_told_once_with_its_count_and_method(tmp_path, capsys):
    def complain(_):
        warnings.warn("stopped early", stacklevel=1)

    for reused in ("", "test: reused 3 of 3 tasks\n"):
        methods = enumerate(["svm", "", "svm"])
        results(tmp_path, (Task(complain, (value,), {"method": own}) for value, own in methods))
        assert capsys.readouterr().out == (
            f"{reused}test: warning in 1 of its tasks: stopped early\n"
            "test: warning in 2 of its tasks, for svm: stopped early\n"
        )


def test_a_killed_local_worker_ends_in_a_message():
    with pytest.raises(WorkerError, match=r"killed or crashed.*Finished tasks are kept"):
        list(runner._computed(iter([*SQUARES, DIE]), Workers(workers=2)))


@contextmanager
def dask(folder, *words):
    command = [sys.executable, "-m", "dask", *words, *LOOPBACK]
    settings = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    with subprocess.Popen(command, cwd=folder, env=settings, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_cluster_runs_the_users_code_with_no_shared_disk_and_fails_with_a_message(
    tmp_path, monkeypatch
):
    def until_failure(calls, message):
        with pytest.raises(WorkerError, match=f"{message}.*Finished tasks are kept"):
            list(runner._computed(iter(calls), Workers(scheduler=address)))

    def shrink():
        return os.getpid(), new_estimator("centroid.Centroid").shrink

    shrink.__module__ = "__main__"  # so that it travels by value
    monkeypatch.setattr(cluster, "PATIENCE", 1.5)
    (tmp_path / "own").mkdir()
    monkeypatch.syspath_prepend(tmp_path / "own")
    with ExitStack() as stack:
        words = ("scheduler", "--port", "0", "--scheduler-file", "at.json")
        scheduler = stack.enter_context(dask(tmp_path, *words))
        while not (tmp_path / "at.json").is_file() or not (tmp_path / "at.json").stat().st_size:
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = read_json(tmp_path / "at.json")["address"]
        until_failure(SQUARES, "no workers")

        worker = stack.enter_context(
            dask(tmp_path, "worker", address, "--nthreads", "1", "--no-nanny")
        )
        tasks = [Task(shrink, (), plans=[Plan("centroid.Centroid")])]
        with monkeypatch.context() as patch:
            patch.setattr(cluster, "PATIENCE", 60.0)  # It is still starting.
            for value in (0.25, 0.5):
                source = documented_file("centroid.py").replace("= 1.0", f"= {value}")
                Path(tmp_path / "own/centroid.py").write_text(source, "utf-8")
                assert results(tmp_path, tasks, scheduler=address) == [(worker.pid, value)]
            patch.setattr(software, "version", lambda _: "99")
            with pytest.raises(InputError, match="other sdrht code or library versions"):
                results(tmp_path, tasks, scheduler=address)
        until_failure([*SQUARES, DIE], "they died")

        def ending_it(how):
            yield from SQUARES[:1]
            scheduler.send_signal(how)
            yield from SQUARES

        until_failure(ending_it(signal.SIGSTOP), "was lost")
        scheduler.send_signal(signal.SIGCONT)
        until_failure(ending_it(signal.SIGKILL), "was lost")
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        results(tmp_path, tasks, scheduler=address)
