import cvxpy as cp
import numpy as np
import pytest
from scipy.special import logsumexp
from sklearn.datasets import make_circles, make_moons

from sdrht import SDRHT
from sdrht.robust.oracle import solve_on_grid

MOONS = make_moons(40, noise=0.1, random_state=0)
PLAIN = {"epsilon": 0.05, "shrinkage": 1.0, "scale": "none", "random_state": 0}
LINE = np.array([[-1.0], [-0.2], [0.1], [0.0], [0.6], [1.1]]), np.repeat([0, 1], 3)


@pytest.mark.parametrize("lam", [5, 2])
def test_bounds_bracket_the_oracle_tightly_on_moons(lam):
    model = SDRHT(lam=lam, steps=100, **PLAIN).fit(*MOONS)
    certificate, truth = model.certificate(), solve_on_grid(model)
    assert certificate.lower <= truth.value - truth.gap and truth.value <= certificate.upper
    assert certificate.upper - certificate.lower < 0.15


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (make_circles(30, noise=0.1, factor=0.4, random_state=1), {"lam": (3, 9), **PLAIN}),
        (make_moons(30, noise=0.2, random_state=2), {"scale": "learned", "random_state": 0}),
        (LINE, {"lam": 10, "loss": "logistic", **PLAIN}),
        (LINE, {"lam": 10, "loss": "squared_hinge", **PLAIN}),
        (LINE, {"lam": 10, "loss": "hinge", **PLAIN}),
    ],
)
def test_bounds_hold_on_other_data(data, options, brief_certificate):
    model = SDRHT(steps=15, **options).fit(*data)
    certificate, truth = model.certificate(), solve_on_grid(model)
    assert 0 < certificate.lower <= truth.value and truth.value - truth.gap <= certificate.upper < 2


def test_oracle_equals_cvxpy_and_upper_is_the_detectors_worst_case():
    (X, y), lam_epsilon = LINE, 20 * 0.05
    model = SDRHT(lam=20, steps=30, **PLAIN).fit(X, y)
    nodes = np.linspace(-3, 3, 201)
    log_weights = -np.square(nodes - X) / (2 * 0.05)
    log_weights -= logsumexp(log_weights, axis=1, keepdims=True)
    signs, detector = 2 * y - 1, cp.Variable(len(nodes))
    terms = [
        cp.log_sum_exp(row[row > -25] + cp.exp(sign * detector[row > -25]) / lam_epsilon)
        for row, sign in zip(log_weights, signs, strict=True)
    ]
    value = cp.Problem(cp.Minimize(lam_epsilon * sum(terms) / 3), [cp.abs(detector) <= 8]).solve()
    assert solve_on_grid(model).value == pytest.approx(value, abs=2e-3)

    certificate = model.certificate()
    losses = np.exp(np.outer(signs, certificate.detector(nodes[:, None])))
    worst = lam_epsilon * logsumexp(log_weights + losses / lam_epsilon, axis=1).sum() / 3
    assert worst == pytest.approx(certificate.upper, abs=2e-3)


def test_sampled_bounds_bracket_the_value_when_padded_with_idle_features():
    (X, y), options = LINE, {"lam": 20, "steps": 40, **PLAIN}
    truth = solve_on_grid(SDRHT(**options).fit(X, y)).value
    certificate = SDRHT(**options).fit(np.pad(X, [(0, 0), (0, 3)]), y).certificate()
    assert certificate.method == "sampling"
    assert truth - 0.2 < certificate.lower < truth < certificate.upper < truth + 0.3


def test_error_bound_holds_under_the_lfds():
    model = SDRHT(lam=30, steps=40, **PLAIN).fit(*MOONS)
    certificate = model.certificate()
    for m in (1, 5):
        for k in (0, 1):
            totals = certificate.detector(model.sample(2000 * m, k, 0)).reshape(-1, m).sum(1)
            assert np.mean((totals < 0) != k) <= certificate.error_bound(m)[k] < 0.8**m
    assert (certificate.error_bound(5, radius=10.0) == 1).all()


@pytest.mark.parametrize("radius", [0.002, (0.01, 0.04)])
def test_the_radius_is_reached_where_it_binds(radius):
    model = SDRHT(radius=radius, steps=80, **PLAIN).fit(*MOONS)
    assert model.discrepancy() == pytest.approx(np.broadcast_to(radius, 2), rel=0.05)
    certificate = model.certificate()
    assert 0 < certificate.upper - certificate.lower < 0.45


def test_a_slack_radius_is_not_exceeded_and_merges_the_lfds():
    model = SDRHT(radius=50.0, steps=80, **PLAIN).fit(*LINE)
    assert (model.discrepancy() < 50).all() and model.history_["risk"][-1] > 1.8


@pytest.mark.parametrize(
    ("gap", "options", "slack"),
    [(12, {"lam": 2}, 0.5), (2, {"lam": 2e7}, 0.03), (2, {"lam": 200, "loss": "hinge"}, 0.06)],
)
def test_bounds_hold_at_the_extremes(gap, options, slack):
    y = np.repeat([0, 1], 10)
    X = 0.5 * np.random.default_rng(0).normal(size=(20, 1)) + gap * y[:, None]
    model = SDRHT(steps=20, **options, **PLAIN).fit(X, y)
    certificate, truth = model.certificate(), solve_on_grid(model).value
    assert truth - slack < certificate.lower <= truth <= certificate.upper + 1e-4 < truth + slack
