from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.datasets import make_moons

from sdrht.baselines import SVM, WDRO
from sdrht.errors import DivergenceError
from sdrht.pipeline.methods import Method, Protocol, Variant
from sdrht.pipeline.params import built_in
from sdrht.pipeline.search import choose, tune_and_fit
from sdrht.pipeline.sections import Params

PROTOCOL = Protocol(max_rows=1000, max_seconds=60, folds=3, tuning_rows=200)


def test_a_clearly_better_grid_point_replaces_the_preferred():
    X, y = make_moons(300, noise=0.1, random_state=0)
    assert choose(SVM(), {"gamma": [1e5, 3.0], "C": [1.0]}, X, y, PROTOCOL, 0, {"gamma": 1e5}) == {
        "gamma": 3.0,
        "C": 1.0,
    }


@pytest.mark.parametrize("rows", [4, 20])
def test_noise_in_a_small_sample_does_not(rows):
    X, y = np.random.default_rng(0).normal(size=(rows, 3)), np.arange(rows) % 2
    assert choose(SVM(), {"gamma": [0.8, 1.0, 1.2]}, X, y, PROTOCOL, 0, {"gamma": 1.0}) == {
        "gamma": 1.0
    }


def test_the_head_start_sets_the_lead_that_another_point_needs():
    X, y = make_moons(30, noise=0.05, random_state=0)
    protocols = [PROTOCOL.model_copy(update={"head_start": size}) for size in (1800, 0)]
    chosen = [
        choose(SVM(), {"gamma": [3.0, 1e5]}, X, y, own, 0, {"gamma": 1e5})["gamma"]
        for own in protocols
    ]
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
    method = Method(
        estimator="SVM", grid=grid, prefer={"gamma": 1e5}, overrides={"plain": {"head_start": 0}}
    )
    usual = method.plan("other", "n15")
    plans = [usual, method.plan("plain", "n15"), Variant(method="svm", grid=grid).applied_to(usual)]
    chosen = [tune_and_fit(plan, trial, protocol, "cpu")[1]["gamma"] for plan in plans]
    assert chosen == [1e5, 3.0, 3.0]


@pytest.mark.parametrize("rows", [4, 20])
def test_the_order_of_a_grid_changes_no_choice_and_no_point_leads_unless_named(rows):
    X, y = make_moons(rows, noise=0.1, random_state=0)
    grid = {"gamma": [1.0, 1.01, 1.02], "C": [1.0, 1.01]}  # They tie.
    backward = {name: values[::-1] for name, values in reversed(grid.items())}
    chosen = [
        [choose(SVM(), own, X, y, PROTOCOL, seed) for seed in range(4)] for own in (grid, backward)
    ]
    assert chosen[0] == chosen[1] and len({point["gamma"] for point in chosen[0]}) > 1


def test_every_built_in_grid_names_its_preferred_point():
    params = Params.of(built_in())
    for (name, method), experiment in product(params.method.items(), params.experiment):
        plan = method.plan(experiment, params.settings(experiment)[0])
        for argument, values in plan.grid.items():
            assert len(values) == 1 or plan.prefer[argument] in values, (name, experiment, argument)
