"""The library inside another program: forks, threads, derivatives, captured output and saving."""

import contextlib
import io
import json
import subprocess
import sys

import numpy as np
import pytest
import torch
from projects import environment
from sklearn.ensemble import BaggingClassifier
from sklearn.linear_model import LogisticRegression

from sdrht import SDRHT, DualSDRHT
from sdrht.baselines import GMM, LR, MLP, SVM, WDRO, Imported
from sdrht.cli import main
from sdrht.detector import Detector
from sdrht.errors import InputError
from sdrht.loading import from_bytes
from sdrht.support import storage

Y = np.arange(40) % 2
X = np.random.default_rng(0).normal(Y[:, None], size=(40, 2))
FORKING = """
import multiprocessing, numpy as np, torch
from sdrht import SDRHT
from sdrht.baselines import GMM

def work(rows):
    y, counts = np.arange(rows) % 2, []
    X = np.random.default_rng(0).normal(y[:, None], size=(rows, 30))
    model = SDRHT(reference="equal", steps=1)
    model.fit(X, y, on_step=lambda *_: counts.append(torch.get_num_threads()))
    assert min(model.score(X, y), GMM().fit(X, y).score(X, y)) > 0.9
    return counts[0], torch.get_num_threads()

torch.set_num_threads(2)
print(work(40), work(320))
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(work, (320,)).get(60))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks by default.")
def test_a_small_fit_and_a_fork_take_one_thread_and_give_the_count_back(tmp_path):
    variables = environment(tmp_path) | {"OMP_NUM_THREADS": "2", "MKL_NUM_THREADS": "2"}
    variables["CUDA_VISIBLE_DEVICES"] = ""  # Beside a GPU, torch refuses to train in a fork.
    said = subprocess.check_output([sys.executable, "-c", FORKING], env=variables, text=True)
    assert said.splitlines() == ["(1, 2) (2, 2)", "(1, 2)"]


def hessians(model):
    def score(x):
        return model.torch_score(x[None])[0]

    point = torch.tensor([0.43, 0.61], dtype=torch.float64)
    ends = [
        [torch.autograd.functional.jacobian(score, point + sign * step) for sign in (1, -1)]
        for step in 1e-5 * torch.eye(2).double()
    ]
    differences = torch.stack([ahead - behind for ahead, behind in ends]) / 2e-5
    return torch.autograd.functional.hessian(score, point), differences


@pytest.mark.parametrize(
    "model",
    [SVM(preprocess="warp"), WDRO(), GMM(), MLP(), LR(), DualSDRHT(steps=2), SDRHT(steps=0)],
    ids=repr,
)
def test_a_second_derivative_matches_finite_differences(model):
    ours, expected = hessians(model.fit(X, Y))
    assert (ours - expected).norm() <= 1e-3 * expected.norm() + 1e-9


def test_a_second_derivative_through_a_trained_map_is_refused():
    with pytest.raises(NotImplementedError, match="finite differences"):
        hessians(SDRHT(steps=3).fit(X, Y))


def test_commands_write_to_a_stream_of_text(tmp_path):
    LR().fit(X, Y).save(tmp_path / "m.h5")
    (tmp_path / "t.csv").write_text("größe,b\n0.5,9\n", encoding="utf-8")
    words = ["predict", str(tmp_path / "m.h5"), str(tmp_path / "t.csv")]
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
    ):
        assert [main(words), main([*words, "--json"]), main(["--version"])] == [0, 0, 0]
    header, _, result, _ = out.getvalue().splitlines()
    assert header == "row,prediction,score" and json.loads(result)["h1"] == 1
    assert "größe" in err.getvalue()


def test_keys_sets_times_and_generators_survive_saving():
    tree = {0: 1, "0": {(1, 2.5): None, None: {3, 4}}, True + 1: np.datetime64("2024-01-02")}
    assert from_bytes(storage.dumps({"component": tree})) == tree
    model = SDRHT(steps=0, random_state=np.random.RandomState(3)).fit(X, Y)
    assert from_bytes(model.to_bytes()).random_state.rand() == model.random_state.rand()


def test_a_users_class_with_our_name_changes_no_other_model(monkeypatch):
    monkeypatch.setattr(Detector, "registry", dict(Detector.registry))
    content = LR().fit(X, Y).to_bytes()
    for module in ("__main__", "mine", "sdrht_mine"):
        type("LR", (Detector,), {"__module__": module})
    assert type(from_bytes(content)) is LR


@pytest.mark.parametrize("labels", [(1, 2), (-1, 0), ("ok", "worn")])
def test_an_imported_classifiers_arguments_mean_what_they_mean_to_it(labels):
    y, inner = np.array(labels)[Y], LogisticRegression(class_weight={labels[0]: 9})
    direct = Imported(path="sklearn.linear_model.LogisticRegression", arguments=inner.get_params())
    assert np.allclose(direct.fit(X, y).decision_function(X), inner.fit(X, y).decision_function(X))
    assert from_bytes(direct.to_bytes()).arguments == direct.arguments
    arguments = {"estimator": inner, "random_state": 5, "n_estimators": 2}
    nested = Imported(path="sklearn.ensemble.BaggingClassifier", arguments=arguments).fit(X, y)
    plain = BaggingClassifier(**arguments | {"estimator": LogisticRegression(class_weight={0: 9})})
    assert np.allclose(nested.decision_function(X), plain.fit(X, Y).decision_function(X))
    with pytest.raises(InputError, match="class_weight names"):
        direct.set_params(class_weight={"other": 2}).fit(X, y)
