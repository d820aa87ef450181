import sys

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from sdrht.baselines import WDRO
from sdrht.baselines.wdro.problem import overlap
from sdrht.baselines.wdro.program import solve_program
from sdrht.baselines.wdro.radius import solve_radius
from sdrht.baselines.wdro.transport import solve_transport
from sdrht.errors import FitWarning, InputError, LimitError, SdrhtError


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
    with pytest.warns(FitWarning, match="Raise lam"):
        assert not WDRO(lam=1e-4).fit(X, y).decision_function(X * 50).any()


def linear_program(X, y, radius):
    """Xie, Gao and Xie's program, in dense matrices. It solves for the plans and the overlap."""
    n, total = len(X), np.kron(np.ones(len(X)), np.eye(len(X)))
    costs = [(cdist(X, X) * (y == k)[:, None]).ravel() for k in (0, 1)]
    masses = [total * np.repeat(y == k, n) for k in (0, 1)]
    bounded = np.block(
        [[np.array(costs), np.zeros((2, n))], *([-own, np.eye(n)] for own in masses)]
    )
    sources = np.hstack([np.kron(np.eye(n), np.ones(n)), np.zeros((n, n))])
    gain = np.r_[np.zeros(n * n), np.ones(n)]
    limits = np.r_[np.full(2, radius), np.zeros(2 * n)]
    return -linprog(-gain, bounded, limits, sources, 1 / np.bincount(y)[y]).fun


@pytest.mark.filterwarnings("ignore::sdrht.errors.FitWarning")
@pytest.mark.parametrize("radius", [1e-4, 0.05, 0.4, 10.0, (0.02, 0.3)])
@pytest.mark.parametrize("sizes", [(2, 2), (12, 12), (17, 6)])
@pytest.mark.parametrize("digits", [0, 9])
def test_the_radius_form_matches_an_independent_program(radius, sizes, digits):
    import ot

    X, y = data(*sizes)
    X, radii = X.round(digits), np.full(2, radius)
    expected = linear_program(X, y, radius)
    for solver in ("transport", "cvxpy"):
        assert WDRO(radius=radius, solver=solver).fit(X, y).objective_ == pytest.approx(expected)
    samples = [X[y == 0], X[y == 1]]
    weights = solve_radius(samples, radii).weights
    assert overlap(X, weights) == pytest.approx(expected)
    for rows, p, limit in zip(samples, weights, radii, strict=True):
        assert ot.emd2(ot.unif(len(rows)), p, cdist(rows, X)) <= limit + 1e-9


@pytest.mark.parametrize("scale", [1e-4, 1.0, 1e5])
def test_relative_sizes_run_from_no_mass_moved_to_most_at_any_scale(scale):
    X, y = data(15, 15, d=50)

    def moved(**size):
        return WDRO(relative=True, solver="auto", **size).fit(scale * X, y).moved_share_

    radii = [0, 0.03, 0.5, 0.9]
    assert [moved(radius=radius) for radius in radii] == pytest.approx(radii, rel=0.15)
    assert moved(lam=2) == 0 and 0.2 < moved(lam=1) < 0.8


def test_small_samples_go_to_the_linear_program():
    solvers = [WDRO(solver="auto").fit(*data(n, n)).solver_ for n in (100, 101)]
    assert solvers == ["cvxpy", "transport"]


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


@pytest.mark.parametrize("cell", [1e12, 9.96921e36])
def test_a_program_that_highs_cannot_finish_gets_the_transport_solvers_optimum(cell):
    for seed in range(3):
        y = np.arange(20) % 2
        X = np.random.default_rng(seed).normal(size=(20, 2)) + y[:, None]
        X[0, 1] = cell
        fits = (
            WDRO(radius=0.1, relative=True, solver=own).fit(X, y) for own in ("auto", "transport")
        )
        assert next(fits).objective_ == pytest.approx(next(fits).objective_, abs=1e-5)
