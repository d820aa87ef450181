import sys

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from sdrht.baselines import WDRO
from sdrht.baselines.wdro.program import solve_program
from sdrht.baselines.wdro.transport import solve_transport
from sdrht.errors import InputError, LimitError, SdrhtError


def data(n0, n1, d=3):
    y = np.repeat([0, 1], [n0, n1])
    return np.random.default_rng(0).normal(size=(len(y), d)) + 0.7 * y[:, None], y


@pytest.mark.parametrize("lam", [1e-5, 0.01, 0.3, 2.0, 1e4, (0.1, 3.0), [2.0, 0.05]])
@pytest.mark.parametrize("sizes", [(2, 2), (30, 30), (41, 17)])
def test_the_solvers_agree(lam, sizes):
    X, y = data(*sizes)
    fast, slow = (WDRO(lam=lam, solver=name).fit(X, y) for name in ("transport", "cvxpy"))
    assert fast.objective_ == pytest.approx(slow.objective_, abs=1e-9)


def test_the_solvers_agree_on_repeated_rows_far_from_the_origin():
    X, y = data(40, 25, d=2)
    fast, slow = (WDRO(solver=name).fit(X.round() + 1e7, y) for name in ("transport", "cvxpy"))
    assert fast.objective_ == pytest.approx(slow.objective_, abs=1e-9)


@pytest.mark.parametrize("solve", [solve_transport, lambda *args: solve_program(*args, 10**6, 60)])
def test_the_weights_achieve_the_objective(solve):
    import ot

    X, y = data(23, 31)
    samples, lam = [X[y == 0], X[y == 1]], np.array([0.5, 1.5])
    objective, weights = solve(samples, lam)
    assert weights.min() >= 0
    np.testing.assert_allclose(weights.sum(1), 1)
    costs = [
        ot.emd2(ot.unif(len(rows)), p, cdist(rows, X, "sqeuclidean") / 2)
        for rows, p in zip(samples, weights, strict=True)
    ]
    assert weights.min(0).sum() - lam @ costs == pytest.approx(objective, abs=1e-9)


def test_a_prohibitive_penalty_leaves_the_kernel_ratio_even_far_away():
    X, y = data(12, 7)
    points = X * np.arange(len(X))[:, None] ** 2
    logs = [
        logsumexp(-cdist(points, X[y == k], "sqeuclidean") / (2 * 0.3**2), 1, b=1 / sum(y == k))
        for k in (0, 1)
    ]
    model = WDRO(lam=1e6, bandwidth=0.3).fit(X, y)
    np.testing.assert_allclose(model.decision_function(points), logs[1] - logs[0], atol=1e-7)


def test_lfds_that_coincide_score_zero():
    X, y = data(12, 7)
    assert not WDRO(lam=1e-4).fit(X, y).decision_function(X * 50).any()


def test_the_program_keeps_to_its_limits():
    X, y = data(60, 60)
    with pytest.raises(LimitError, match="max_variables"):
        WDRO(solver="cvxpy", max_variables=120**2 - 1).fit(X, y)
    with pytest.raises(LimitError, match="HiGHS passed the time limit"):
        WDRO(solver="cvxpy", time_limit=1e-9).fit(X, y)


@pytest.mark.parametrize("lam", [(1,), (1, 2, 3), (1, -1), (1, "2"), (1, float("nan"))])
def test_a_bad_pair_of_penalties_is_refused(lam):
    with pytest.raises(InputError, match="'lam' is"):
        WDRO(lam=lam).check_params()


@pytest.mark.parametrize(("solver", "module"), [("transport", "ot"), ("cvxpy", "cvxpy")])
def test_a_missing_solver_names_the_extra(monkeypatch, solver, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(SdrhtError, match=r"\[wdro\]"):
        WDRO(solver=solver).fit(*data(9, 9))
