"""Each method on a GPU, beside the same method on the CPU. These run only where CUDA does."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import torch
from projects import TINY, copy_project, run_pipeline

from sdrht import SDRHT, DualSDRHT, KernelDetector, cross_calibrate, worst_case
from sdrht.baselines import FDRO, GMM, MMD, SVM, WDRO, Adversarial, ConicSDRHT, Huber, KLBall
from sdrht.evaluation import pgd
from sdrht.evaluation.robustness import Campaign, assess
from sdrht.loading import from_bytes
from sdrht.pipeline.params import built_in

pytestmark = pytest.mark.skipif(not torch.cuda.is_available(), reason="There is no GPU.")
RECIPE = {"reference": "equal", "start": "paper", "penalty": "paper", "scale": "none", "steps": 5}
RECIPE |= {"epsilon": 1.0, "lam": 10.0, "batch_size": 50}
TRAINED_THERE = {
    "sdrht": SDRHT(steps=5),
    "recipe": SDRHT(**RECIPE),
    "two layers": SDRHT(**RECIPE, hidden=(8, 8)),
    "icnn": SDRHT(**RECIPE, network="icnn"),
    "matrix-free": SDRHT(**RECIPE, linalg="matrix_free"),
    "kernel": KernelDetector(),
    "huber": Huber(),
    "kl": KLBall(),
    "fdro": FDRO(steps=30, preprocess="warp"),
}
SCORED_THERE = {
    "dual": DualSDRHT(steps=5),
    "dual, l2": DualSDRHT(steps=5, norm="l2"),
    "adversarial": Adversarial(steps=10),
    "svm": SVM(preprocess="relevance"),
    "gmm": GMM(),
    "wdro": WDRO(),
    "mmd": MMD(),
    "conic": ConicSDRHT(),
}
Y = np.arange(40) % 2
X, X_TEST = np.random.default_rng(0).normal(size=(2, 40, 6)) + 1.2 * Y[:, None]


@cache
def fitted(name, device):
    model = (TRAINED_THERE | SCORED_THERE)[name]
    given = {"device": device, "random_state": 0}
    given = {key: value for key, value in given.items() if key in model.get_params()}
    return type(model)(**model.get_params() | given).fit(X, Y).to(device)


@pytest.mark.parametrize("name", TRAINED_THERE)
def test_a_fit_there_agrees_with_the_cpus(name):
    ours, theirs = (fitted(name, own).decision_function(X_TEST) for own in ("cpu", "cuda"))
    assert theirs == pytest.approx(ours, abs=1e-3)


@pytest.mark.parametrize("name", TRAINED_THERE | SCORED_THERE)
def test_a_model_scores_and_is_attacked_there_as_it_is_once_loaded_on_a_cpu(name):
    there = fitted(name, "cuda")
    here = from_bytes(there.to_bytes())
    assert (here.score_.first_device().type, there.score_.first_device().type != "cpu") == (
        "cpu",
        True,
    )
    assert there.decision_function(X_TEST) == pytest.approx(
        here.decision_function(X_TEST), abs=1e-6
    )
    campaign = Campaign(
        X_TEST[:10], Y[:10], getattr(there, "norm", "linf"), [0.3], None, 2, 1, 4, 0
    )
    found, expected = (assess(model, campaign, [])[0] for model in (there, here))
    assert found.keys() == expected.keys() and found["worst"] == pytest.approx(
        expected["worst"], abs=1
    )


def test_the_tests_samples_and_the_worst_case_work_there(brief_worst_case):
    model = cross_calibrate(KernelDetector(device="cuda", random_state=0), X, Y, independent=True)
    assert model.test(X_TEST[Y == 1]).reject and not model.to("cpu").test(X_TEST[Y == 0]).reject
    model = fitted("sdrht", "cuda")
    moved = worst_case(model, X, Y, distance=0.5, random_state=0).transport(X_TEST[Y == 0], 0)
    assert model.decision_function(moved).mean() > model.decision_function(X_TEST[Y == 0]).mean()
    assert model.score(pgd(model, X_TEST, Y, budget=0.5, steps=3), Y) < model.score(X_TEST, Y)
    assert model.sample(200, 1, 0).mean() > model.sample(200, 0, 0).mean()
    certificate = model.certificate()
    assert 0 < certificate.lower < certificate.upper


def test_the_benchmark_scores_and_attacks_every_method_there(tmp_path, monkeypatch, undrawn):
    methods = list(built_in()["method"])
    copy_project(tmp_path, TINY | {"device": "cuda", "methods": methods})
    monkeypatch.chdir(tmp_path)
    run_pipeline({"study.shift": {"trials": 1, "noise": [0.5], "distance": 0.15}})
    ran = set(pd.read_csv("reports/trials.csv")["method"])
    assert set(methods) - ran == {"fdro_paper", "svm_threshold"}  # These two skip Gaussian data.
