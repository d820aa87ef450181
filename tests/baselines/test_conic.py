import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import softmax
from sklearn.datasets import make_moons

from sdrht import SDRHT
from sdrht.baselines import ConicSDRHT
from sdrht.baselines.scores.kernels import kernel_mean
from sdrht.errors import LimitError
from sdrht.robust.oracle import solve_on_grid

X, Y = make_moons((9, 7), noise=0.1, random_state=0)


@pytest.mark.parametrize(
    "options", [{}, {"epsilon": 0.05, "lam": (20.0, 2.0)}, {"epsilon": 0.01, "lam": 0.3}]
)
def test_the_solvers_agree(options):
    smooth, cones = (
        ConicSDRHT(solver=solver, samples=5, random_state=0, **options).fit(X, Y)
        for solver in ("lbfgs", "cvxpy")
    )
    assert smooth.objective_ == pytest.approx(cones.objective_, abs=1e-5)
    assert smooth.decision_function(X) == pytest.approx(cones.decision_function(X), abs=0.01)


@pytest.mark.parametrize("lam", [5.0, 20.0])
def test_the_value_approaches_the_grids(lam):
    problem = {"epsilon": 0.05, "lam": lam}
    exact = solve_on_grid(SDRHT(scale="none", shrinkage=1.0, steps=0, **problem).fit(X, Y)).value

    def error(samples):
        models = (ConicSDRHT(samples=samples, random_state=seed, **problem) for seed in range(4))
        return np.mean([abs(model.fit(X, Y).objective_ / exact - 1) for model in models])

    assert error(400) < min(0.03, error(2) / 2)


def test_the_score_is_a_kernel_mean_even_far_away():
    import torch

    values, points = np.linspace(-5, 5, len(X)), X * np.arange(len(X))[:, None]
    expected = softmax(-cdist(points, X, "sqeuclidean") / 0.2, axis=1) @ values
    assert kernel_mean(X, values, np.ones(len(X)), 0.1)(
        torch.tensor(points)
    ).numpy() == pytest.approx(expected)


@pytest.mark.parametrize(("solver", "rows"), [("cvxpy", 174), ("lbfgs", 2238)])
def test_a_program_past_the_stated_size_is_refused(solver, rows):
    with pytest.raises(LimitError, match="pairs of a row and a point"):
        ConicSDRHT(solver=solver).fit(*make_moons(rows, random_state=0))


@pytest.mark.parametrize("solver", ["cvxpy", "lbfgs"])
def test_the_time_limit_holds(solver):
    with pytest.raises(LimitError, match="passed"):
        ConicSDRHT(solver=solver, time_limit=1e-9).fit(X, Y)


@pytest.mark.parametrize("sizes", [(100, 10), (10, 100)])
def test_unequal_classes_count_the_same(sizes):
    rng, y, y_test = np.random.default_rng(0), np.repeat([0, 1], sizes), np.arange(600) % 2
    X, X_test = (rng.normal(size=(len(own), 4)) + own[:, None] for own in (y, y_test))
    wrong = ConicSDRHT(bandwidth=2.0, random_state=0).fit(X, y).predict(X_test) != y_test
    assert max(wrong[y_test == k].mean() for k in (0, 1)) < 0.4
