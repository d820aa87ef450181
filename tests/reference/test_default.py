"""What the self-tuned reference must survive, and find."""

import numpy as np
import pytest
import torch
from sklearn.datasets import load_iris
from sklearn.linear_model import LogisticRegression

from sdrht import SDRHT, DualSDRHT
from sdrht.evaluation.rules import accuracy
from sdrht.reference.kernels import Geometry, fit_kernels
from sdrht.reference.scaling import SMOOTH, scaling
from sdrht.reference.shape import has_flat_tails
from sdrht.robust.oracle import solve_on_grid


def draw(n, rng, features=4, gap=0.6):
    y = np.repeat([0, 1], n)
    return rng.normal(size=(len(y), features)) + gap * y[:, None], y


def score(X, y, X_test, y_test, **options):
    model = SDRHT(**{"steps": 0, "random_state": 0} | options).fit(X, y)
    return accuracy(model.decision_function(X_test), y_test, batches=2000)


def with_category(X, rng):
    return np.column_stack([X, np.eye(30)[rng.integers(30, size=len(X))]])


def test_an_irrelevant_category_and_a_wild_value_cost_little():
    losses = []
    for rng in map(np.random.default_rng, range(5)):
        (X, y), (X_test, y_test) = draw(40, rng), draw(300, rng)
        wild = X.copy()
        wild[3, 0] = -9999
        cases = [(with_category(X, rng), with_category(X_test, rng)), (wild, X_test)]
        clean = score(X, y, X_test, y_test)
        losses.append([clean - score(train, y, test, y_test) for train, test in cases])
    assert np.mean(losses, axis=0).max() < 2


@pytest.mark.parametrize(
    "options", [{}, {"scale": "standard"}, {"scale": "learned"}, {"radius": 0.1}]
)
def test_a_column_that_was_constant_does_not_affect_the_score(options):
    X, y = draw(15, np.random.default_rng(0))
    model = SDRHT(steps=3, random_state=0, **options).fit(np.insert(X, 1, 20260101, axis=1), y)
    before, later = (np.insert(X, 1, date, axis=1) for date in (20260101, 20270305))
    assert (model.decision_function(later) == model.decision_function(before)).all()
    assert (model.transport(later, 0)[:, 1] == 20270305).all()
    assert (model.sample(3, 1)[:, 1] == 20260101).all()


def test_classes_that_differ_in_covariance_alone_get_mirrored_kernels():
    rng, y = np.random.default_rng(0), np.repeat([0, 1], 10)
    axes, signs = np.where(y[:, None], np.tile([1, -1], 25), 1), np.tile([1, -1], 10)[:, None]

    def mirrored(shift):
        fits = (
            SDRHT(steps=0, random_state=0).fit(rng.normal(size=(20, 50)) + shift, y)
            for _ in range(5)
        )
        return sum(model.reference_["mirrored"] for model in fits)

    assert mirrored(0.5 * signs * axes) >= 4 and mirrored(0.5 * axes) == 0


def test_a_winding_boundary_gets_narrow_kernels():
    X = np.random.default_rng(0).uniform(0, 4, (900, 2))
    y = X.astype(int).sum(1) % 2
    assert score(X[:300], y[:300], X[300:], y[300:]) > 95


def test_heavy_tails_cost_it_less_than_they_cost_logistic_regression():
    rng = np.random.default_rng(0)
    (X, y), (X_test, y_test) = draw(30, rng), draw(300, rng)
    X, X_test = np.sinh(3 * X), np.sinh(3 * X_test)
    linear = LogisticRegression().fit(X / X.std(0), y).decision_function(X_test / X.std(0))
    assert score(X, y, X_test, y_test) > accuracy(linear, y_test) + 3


def test_the_default_transport_shrinks_the_score_as_theory_says_and_keeps_its_order():
    """Tilting both sides by exp(∓φ/10) divides the log-ratio by 1 + 1/10."""
    rng = np.random.default_rng(0)
    (X, y), (X_test, _) = draw(30, rng, 6), draw(200, rng, 6)
    before, after = (
        SDRHT(steps=steps, random_state=0).fit(X, y).decision_function(X_test)
        for steps in (0, "auto")
    )
    assert np.corrcoef(before, after)[0, 1] > 0.995
    assert after.std() / before.std() == pytest.approx(1 / 1.1, abs=0.03)


def test_the_certificate_of_weighted_kernels_brackets_the_grid_value():
    model = SDRHT(steps=30, random_state=0).fit(*draw(10, np.random.default_rng(0), 1, gap=3))
    certificate, value = model.certificate(), solve_on_grid(model, tolerance=1e-6).value
    assert model.score_.lfd(0).mixture.log_weights is not None
    assert certificate.lower <= value <= certificate.upper + 1e-6 < 2
    assert certificate.upper - certificate.lower < 0.3 * (2 - value)


def test_probabilities_spread_although_the_scores_are_small():
    rng = np.random.default_rng(0)
    (X, y), (X_test, y_test) = draw(60, rng, gap=1.5), draw(200, rng, gap=1.5)
    chances = SDRHT(steps=0, random_state=0).fit(X, y).predict_proba(X_test)[:, 1]
    assert np.median(chances[y_test == 1]) > 0.9 and np.median(chances[y_test == 0]) < 0.1


@pytest.mark.parametrize("estimator", [SDRHT, DualSDRHT])
@pytest.mark.parametrize("unit", [1e-200, 1e160])
def test_extreme_units_change_nothing(estimator, unit):
    X, y = draw(10, np.random.default_rng(0))
    plain, scaled = (
        estimator(steps=0, random_state=0).fit(rows, y).decision_function(rows)
        for rows in (X, unit * X)
    )
    assert scaled == pytest.approx(plain, abs=1e-6)


def test_a_class_that_is_more_spread_out_makes_a_feature_count():
    X, y = draw(100, np.random.default_rng(0), features=10, gap=0)
    X[y == 1, 0] *= 3
    samples = [torch.from_numpy(X[y == k]) for k in (0, 1)]
    with_it, without = (
        scaling(samples, **SMOOTH | {"dispersion": dispersion})[1].numpy() * X.std(0)
        for dispersion in (1.0, 0.0)
    )
    assert with_it.argmax() == 0 and with_it[0] > 1.5 * without[0]


def test_uniform_features_have_flat_tails_and_normal_ones_do_not():
    rng = np.random.default_rng(0)
    for sample, is_flat in ((rng.uniform, True), (rng.normal, False)):
        assert has_flat_tails(list(torch.from_numpy(sample(size=(2, 10, 30))))) == is_flat


def test_a_few_rows_that_are_easily_parted_keep_wide_kernels():
    X, y = load_iris(return_X_y=True)
    for rng in map(np.random.default_rng, range(12)):
        rows = np.concatenate([rng.permutation(50)[:10], 50 + rng.permutation(100)[:10]])
        model = SDRHT(steps=0, random_state=0).fit(X[rows], y[rows] > 0)
        assert model.reference_["narrowing"] == 1


def test_thousands_of_features_do_not_outvote_the_held_out_rows():
    """As in gene expression: a few features part the classes, and neighbours mislead."""
    rng, y = np.random.default_rng(0), np.repeat([0, 1], 10)
    X = rng.normal(size=(20, 5)) @ rng.normal(size=(5, 2000)) / 2 + rng.normal(size=(20, 2000))
    X[:, :60] += 3 * y[:, None]
    assert SDRHT(steps=0, random_state=0).fit(X, y).reference_["locality"] < 0.5


def test_documents_of_uneven_length_are_parted_between_the_two_ends():
    rng, y, accuracies = np.random.default_rng(0), np.repeat([0, 1], 110), []
    for _ in range(3):
        rates = 0.05 * rng.lognormal(0, 0.6, (2, 2000))
        counts = torch.from_numpy(rng.poisson(rates[y] * rng.lognormal(0, 0.7, (220, 1)))).sqrt()
        training = [counts[y == k][:10].double() for k in (0, 1)]
        new = np.arange(220) % 110 >= 10
        scores = fit_kernels(training, Geometry(0.6)).score(counts[new].double())
        accuracies.append(accuracy(scores.numpy(), y[new], batches=1000))
    assert np.mean(accuracies) > 90
