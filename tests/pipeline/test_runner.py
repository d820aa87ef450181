"""The same results from one worker, two, a Dask cluster, and a run that was killed."""

import os
import shutil
import signal
import subprocess
import sys
import time
import warnings
from functools import partial

import numpy as np
import pytest
from distributed import LocalCluster
from projects import TINY, edit_params, environment, run

from sdrht.errors import InputError
from sdrht.pipeline import runner, stamps, store
from sdrht.pipeline.runner import Runner, Task
from sdrht.pipeline.scoring import score_trial
from sdrht.pipeline.workers import Workers
from sdrht.support.files import read_json
from stages import evaluate, fetch, prepare, train

pytestmark = pytest.mark.xdist_group("runner")
CHANGES = {
    "methods": ["sdrht"],
    "experiment.gaussian.sampling.trials": 8,
    "method.sdrht.options.steps": 0,
    "method.sdrht.grid": {"epsilon": [0.5, 2.0]},
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    edit_params(tmp_path, TINY | CHANGES)
    fetch.main("gaussian")
    prepare.main("gaussian")
    return tmp_path


def outcome():
    evaluate.main("gaussian")
    trials = read_json(store.result_file("evaluate", "gaussian"))["settings"]["d5"]["sdrht"][
        "trials"
    ]
    shutil.rmtree("data/models")
    return [(trial["errors"], trial["chosen"]) for trial in trials]


def test_every_way_of_running_gives_the_same_results(folder, monkeypatch):
    train.main("gaussian", "sdrht")
    expected = outcome()
    assert len(expected) == 8 and all(chosen["epsilon"] in (0.5, 2.0) for _, chosen in expected)

    command = [sys.executable, "-m", "stages", "train", "gaussian", "sdrht"]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(sys.path))
    with subprocess.Popen(command, env=environment(folder)) as process:
        while process.poll() is None and not list(runner.CHECKPOINTS.glob("*/[0-9a-f]*")):
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    shutil.rmtree("data/models", ignore_errors=True)  # as DVC does before it reruns a stage
    edit_params(folder, {"run.workers": 2})
    assert "reused" in run(folder, *command)
    edit_params(folder, {"run.workers": 1})
    assert outcome() == expected

    # The workers start in an empty folder, so they cannot read this one's data.
    (folder / "elsewhere").mkdir()
    with monkeypatch.context() as patch:
        patch.chdir(folder / "elsewhere")
        cluster = LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address="127.0.0.1:0",
        )
    with cluster:
        edit_params(folder, {"run.scheduler": cluster.scheduler_address})
        train.main("gaussian", "sdrht")
    edit_params(folder, {"run.scheduler": None})
    assert outcome() == expected


def test_a_limit_leaves_one_method_out_with_its_reason(folder):
    edit_params(folder, {"methods": ["sdrht", "lr", "svm"], "method.svm.max_rows": 10})
    train.main("gaussian", "lr")
    train.main("gaussian", "svm")
    edit_params(folder, {"protocol.max_seconds": 1e-6})
    train.main("gaussian", "sdrht")
    evaluate.main("gaussian")
    results = read_json(store.result_file("evaluate", "gaussian"))["settings"]["d5"]
    assert "time limit" in results["sdrht"]["not_run"] and "size limit" in results["svm"]["not_run"]
    assert len(results["lr"]["trials"]) == 8


CALLS = []


def double(value):
    CALLS.append(value)
    return 2 * value, b"\n"


def test_a_result_is_reused_only_for_the_same_arguments_and_code(tmp_path, monkeypatch):
    def results(*values):
        tasks = [Task(value, double, (value,)) for value in values]
        return sorted(Runner("test", Workers(workers=1), tmp_path).run(tasks))

    monkeypatch.setattr(stamps, "code_stamp", lambda *_: "code")
    assert results(1, 2) == [(1, 2, b"\n"), (2, 4, b"\n")]
    assert results(2, 3) == [(2, 4, b"\n"), (3, 6, b"\n")] and CALLS == [1, 2, 3]
    monkeypatch.setattr(stamps, "code_stamp", lambda *_: "edited")
    assert results(2) == [(2, 4, b"\n")] and CALLS == [1, 2, 3, 2]
    for path in (tmp_path / "test").iterdir():
        path.write_bytes(path.read_bytes().replace(b"[4,", b"[5,"))
    assert results(2) == [(2, 4, b"\n")] and CALLS == [1, 2, 3, 2, 2]
    with pytest.raises(InputError, match="other sdrht code"):
        runner._execute_away(Task(0, score_trial, ()), "key", "the client's code", {})


def test_each_warning_is_told_once_with_its_count_and_subject(tmp_path, monkeypatch, capsys):
    def complain(value):
        warnings.warn("stopped early", stacklevel=1)
        return value, b""

    monkeypatch.setattr(stamps, "code_stamp", lambda *_: "code")
    for reused in ("", "test: reused 3 finished tasks\n"):
        subjects = enumerate(["svm", "", "svm"])
        tasks = (Task(value, complain, (value,), subject=own) for value, own in subjects)
        list(Runner("test", Workers(workers=1), tmp_path).run(tasks))
        assert capsys.readouterr().out == (
            f"{reused}test: warning in 1 of its tasks: stopped early\n"
            "test: warning in 2 of its tasks, for svm: stopped early\n"
        )


def test_a_warning_from_scoring_names_its_method(monkeypatch):
    class Scorer:
        def __init__(self, content):
            self.content = content

        def decision_function(self, X):
            if self.content:
                warnings.warn("stopped early", stacklevel=1)
            return X[:, 0]

    monkeypatch.setattr("sdrht.loading.from_bytes", Scorer)
    y = np.repeat([0, 1], 10)
    with pytest.warns(UserWarning, match="stopped early") as caught:
        score_trial({"quiet": b"", "loud": b"1", "louder": b"2"}, y[:, None] - 0.5, y)
    assert [str(own.message) for own in caught] == ["loud: stopped early", "louder: stopped early"]


@pytest.mark.parametrize("count", [1, 5])
def test_calls_on_this_machine_come_back_in_order(count):
    calls = [partial(pow, 2, power) for power in range(count)]
    workers = Workers(workers=2, scheduler="never asked")
    assert runner.run_here(calls, workers) == [1, 2, 4, 8, 16][:count]
