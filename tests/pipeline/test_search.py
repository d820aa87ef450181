from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.datasets import make_moons

from sdrht.baselines import SVM, WDRO
from sdrht.errors import DivergenceError
from sdrht.pipeline.methods import Method, Protocol, Variant
from sdrht.pipeline.search import choose, tune_and_fit

PROTOCOL = Protocol(max_rows=1000, max_seconds=60, folds=3, tuning_rows=200)


def test_a_clearly_better_grid_point_replaces_the_first():
    X, y = make_moons(300, noise=0.1, random_state=0)
    assert choose(SVM(), {"gamma": [1e5, 3.0], "C": [1.0]}, X, y, PROTOCOL, 0) == {
        "gamma": 3.0,
        "C": 1.0,
    }


@pytest.mark.parametrize("rows", [4, 20])
def test_noise_in_a_small_sample_does_not(rows):
    X, y = np.random.default_rng(0).normal(size=(rows, 3)), np.arange(rows) % 2
    assert choose(SVM(), {"gamma": [1.0, 0.8, 1.2]}, X, y, PROTOCOL, 0) == {"gamma": 1.0}


def test_the_head_start_sets_the_lead_that_a_later_point_needs():
    X, y = make_moons(30, noise=0.05, random_state=0)
    protocols = [PROTOCOL.model_copy(update={"head_start": size}) for size in (1800, 0)]
    chosen = [choose(SVM(), {"gamma": [1e5, 3.0]}, X, y, own, 0)["gamma"] for own in protocols]
    assert chosen == [1e5, 3.0]


def test_a_point_that_diverges_loses_and_a_search_takes_the_quick_solver():
    class Picky(WDRO):
        def _fit(self, X, y):
            if self.solver != "transport" or self.bandwidth > 1:
                raise DivergenceError
            return super()._fit(X, y)

    X, y = make_moons(30, noise=0.1, random_state=0)
    grid = {"bandwidth": [2.0, 0.3]}
    assert choose(Picky(solver="cvxpy"), grid, X, y, PROTOCOL, 0) == {"bandwidth": 0.3}


def test_a_methods_own_head_start_replaces_the_protocols_and_a_studys_grid_has_none():
    X, y = make_moons(30, noise=0.05, random_state=0)
    trial = SimpleNamespace(X=X, y=y, seed=0, image_shape=None, truth=None)
    protocol, grid = PROTOCOL.model_copy(update={"head_start": 1800}), {"gamma": [1e5, 3.0]}
    method = Method(estimator="SVM", grid=grid, overrides={"plain": {"head_start": 0}})
    usual = method.plan("other", "n15")
    plans = [usual, method.plan("plain", "n15"), Variant(method="svm", grid=grid).applied_to(usual)]
    chosen = [tune_and_fit(plan, trial, protocol, "cpu")[1]["gamma"] for plan in plans]
    assert chosen == [1e5, 3.0, 3.0]
