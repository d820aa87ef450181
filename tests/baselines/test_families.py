"""Huber's, the KL, the MMD and the moment sets, each against a second solver."""

import cvxpy as cp
import numpy as np
import pytest
import torch
from scipy.optimize import minimize
from scipy.spatial.distance import pdist, squareform
from scipy.special import softmax

from sdrht import SDRHT
from sdrht.baselines import MMD, Huber, KLBall, Moments
from sdrht.baselines.neighbourhoods import huber_clip, kl_price
from sdrht.baselines.scores.bent import softened
from sdrht.errors import FitWarning
from sdrht.evaluation import shifts
from sdrht.evaluation.rules import accuracy

# The log-ratio of N(2, 1) to N(0, 1), and its masses under each.
T = np.linspace(-10, 10, 201)
P0, P1 = (softmax(-((T - mean) ** 2) / 8) for mean in (-2, 2))


def draw(count, seed, gap=1.0):
    y = np.arange(2 * count) % 2
    return np.random.default_rng(seed).normal(size=(len(y), 3)) * (1 + y[:, None] / 2) + gap * y[
        :, None
    ], y


def least_favourable_ratio(within):
    q0, q1, roots = (cp.Variable(len(T), nonneg=True) for _ in range(3))
    cone = cp.SOC(q0 + q1, cp.vstack([2 * roots, q0 - q1]))
    sets = [cp.sum(q0) == 1, cp.sum(q1) == 1, within(q0, P0), within(q1, P1)]
    cp.Problem(cp.Maximize(cp.sum(roots)), [cone, *sets]).solve(cp.CLARABEL)
    return np.log(q1.value / q0.value)[abs(T) < 5]  # Elsewhere there is too little mass to tell.


def test_hubers_clip_is_the_programs():
    clip = huber_clip(T, P0, 0.1)
    found = least_favourable_ratio(lambda q, p: q >= 0.9 * p)
    assert clip == pytest.approx(1.378, abs=2e-3)
    assert found == pytest.approx(T.clip(-clip, clip)[abs(T) < 5], abs=0.01)


def test_the_kl_balls_ratio_is_the_programs():
    ours = softened(torch.tensor(T), kl_price(T, P0, 0.05)).numpy()
    found = least_favourable_ratio(lambda q, p: cp.sum(cp.rel_entr(q, p)) <= 0.05)
    assert found == pytest.approx(ours[abs(T) < 5], abs=0.01)


@pytest.mark.parametrize("kind", [Huber, KLBall])
def test_a_wider_set_gives_a_gentler_score_and_none_the_nominal_one(kind):
    (X, y), (X_test, _) = draw(30, 0, 2), draw(50, 1, 2)
    nominal = SDRHT(steps=0, random_state=0).fit(X, y).decision_function(X_test)
    scores = [
        kind(size, random_state=0).fit(X, y).decision_function(X_test) for size in (0, 0.05, 0.45)
    ]
    assert np.corrcoef(scores[0], nominal)[0, 1] > 1 - 1e-6
    assert np.ptp(scores[0]) > 1.2 * np.ptp(scores[1]) > 1.5 * np.ptp(scores[2]) > 0
    assert all((np.sign(own) == np.sign(nominal)).all() for own in scores)


def test_outliers_cost_hubers_test_less_than_its_nominal_one():
    (X, y), (X_test, y_test) = draw(60, 0, 2), draw(500, 1, 2)
    spoiled = shifts.outliers(X_test, y_test, 0.1, np.random.default_rng(0))
    losses = []
    for model in (Huber(0.1, random_state=0).fit(X, y), Huber(0, random_state=0).fit(X, y)):
        clean, under = (accuracy(model.decision_function(own), y_test) for own in (X_test, spoiled))
        losses.append(clean - under)
    assert losses[0] < losses[1] - 0.5


def test_the_mmd_optimum_is_scipys_and_grows_with_the_radius():
    X, y = draw(4, 0)
    gram = np.exp(-((squareform(pdist(X)) / np.median(pdist(X))) ** 2) / 2)
    masses = np.array([y == 0, y == 1]) / 4

    def slack(roots):
        moves = roots.reshape(2, -1) ** 2 - masses
        return 0.05**2 - ((moves @ gram) * moves).sum(1)

    sums = {"type": "eq", "fun": lambda roots: (roots.reshape(2, -1) ** 2).sum(1) - 1}
    constraints = [sums, {"type": "ineq", "fun": slack}]
    start = np.sqrt(0.99 * masses + 0.01 / 8).ravel()
    found = minimize(lambda r: -r[:8] @ r[8:], start, constraints=constraints, tol=1e-10)
    overlaps = [MMD(radius).fit(X, y).objective_ for radius in (0, 0.02, 0.05)]
    assert (
        overlaps[2] == pytest.approx(-found.fun, abs=1e-4)
        and 0 == overlaps[0] < overlaps[1] < overlaps[2]
    )
    with pytest.warns(FitWarning, match="It was cut"):
        assert MMD(9.0).fit(X, y).score(X, y) > 0.5


def test_a_large_class_is_reduced_to_centres_that_serve_as_well(monkeypatch):
    monkeypatch.setattr("sdrht.baselines.mmd.MAX_POINTS", 20)
    assert MMD().fit(*draw(300, 0, 2)).score(*draw(300, 1, 2)) > 0.88


@pytest.mark.parametrize("regularisation", [0.01, 3.0])
def test_the_minimax_probability_machine_is_the_cone_programs(regularisation):
    X, y = draw(20, 0)
    ridge = regularisation * X.var(0).mean() * np.eye(3)
    roots = [np.linalg.cholesky(np.cov(X[y == k].T, bias=True) + ridge).T for k in (0, 1)]
    means, a = np.array([X[y == k].mean(0) for k in (0, 1)]), cp.Variable(3)
    deviations = [cp.norm(root @ a) for root in roots]
    total = cp.Problem(cp.Minimize(sum(deviations)), [(means[1] - means[0]) @ a == 1]).solve()
    model = Moments(regularisation).fit(X, y)
    expected = (X - means[0]) @ a.value - deviations[0].value / total
    assert model.decision_function(X) * total == pytest.approx(expected, abs=1e-3)
    assert model.worst_error_ == pytest.approx(total**2 / (1 + total**2), abs=1e-6)
