"""What the tuned geometry and its equal kernels must survive, and find."""

import numpy as np
import pytest
import torch
from scipy.stats import zscore
from sklearn.datasets import load_iris
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LogisticRegression

from sdrht import SDRHT, DualSDRHT, KernelDetector
from sdrht.evaluation.rules import accuracy
from sdrht.reference import gains
from sdrht.reference.geometry import Geometry
from sdrht.reference.mirror import has_flat_tails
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


def test_the_default_certificate_brackets_the_grid_value():
    model = SDRHT(random_state=0).fit(*draw(10, np.random.default_rng(0), 1, gap=3))
    certificate, value = model.certificate(), solve_on_grid(model, tolerance=1e-6).value
    assert certificate.lower <= value <= certificate.upper + 1e-6 < 2
    assert certificate.upper - certificate.lower < 0.3 * (2 - value)


def test_probabilities_are_sure_where_the_classes_lie_apart():
    rng = np.random.default_rng(0)
    (X, y), (X_test, y_test) = draw(60, rng, gap=1.5), draw(200, rng, gap=1.5)
    chances = SDRHT(steps=0, random_state=0).fit(X, y).predict_proba(X_test)[:, 1]
    assert np.median(chances[y_test == 1]) > 0.9 and np.median(chances[y_test == 0]) < 0.1


@pytest.mark.parametrize("model", [SDRHT(steps=0), DualSDRHT(steps=0), KernelDetector()])
@pytest.mark.parametrize("unit", [1e-200, 1e160])
def test_extreme_units_change_nothing(model, unit):
    X, y = draw(10, np.random.default_rng(0))
    model.set_params(random_state=0)
    plain, scaled = (model.fit(rows, y).decision_function(rows) for rows in (X, unit * X))
    assert scaled == pytest.approx(plain, abs=1e-6)


def test_a_class_that_is_more_spread_out_makes_a_feature_count():
    X, y = draw(100, np.random.default_rng(0), features=10, gap=0)
    X[y == 1, 0] *= 3
    found = Geometry.of(torch.from_numpy(X), torch.from_numpy(y)).gains()
    assert found[0] > 3 * found[1:].max()


def test_learned_gains_find_features_that_matter_only_together():
    X = np.random.default_rng(0).normal(size=(200, 6))
    rows, y = torch.from_numpy(X), torch.from_numpy(X[:, 0] * X[:, 1] > 0).long()
    found = gains.learned_relevance(rows, y)
    assert found[:2].min() > 5 * found[2:].max()


def test_the_gradient_of_the_gains_likelihood_matches_finite_differences(monkeypatch):
    def check(function, start, **_):
        at, along = np.random.default_rng(0).normal(0, 0.5, (2, len(start)))
        change = function(at + 0.01 * along)[0] - function(at - 0.01 * along)[0]
        assert function(at)[1] @ along == pytest.approx(change / 0.02, rel=0.01)
        raise StopIteration

    monkeypatch.setattr(gains, "minimize", check)
    with pytest.raises(StopIteration):
        gains.learned_relevance(*map(torch.from_numpy, load_iris(return_X_y=True)))


def test_uniform_features_have_flat_tails_and_normal_ones_do_not():
    rng = np.random.default_rng(0)
    for sample, is_flat in ((rng.uniform, True), (rng.normal, False)):
        assert has_flat_tails(torch.from_numpy(zscore(sample(size=(20, 30))))) == is_flat


@pytest.mark.parametrize("model", [SDRHT(steps=0), KernelDetector()])
def test_a_few_of_thousands_of_features_part_the_classes(model):
    """As in gene expression, where neighbours mislead."""
    rng, y = np.random.default_rng(0), np.arange(120) % 2
    X = rng.normal(size=(120, 5)) @ rng.normal(size=(5, 2000)) / 2 + rng.normal(size=(120, 2000))
    X[:, :60] += 3 * y[:, None]
    assert model.fit(X[:20], y[:20]).score(X[20:], y[20:]) > 0.8


def test_in_a_wide_table_a_subtype_that_lies_toward_the_other_class_is_told_apart():
    """The classes' means alone would give all of that subtype to the other class."""
    rng = np.random.default_rng(0)
    kinds = np.tile([0, 2, 0, 2, 0, 2, 1, 2], 25)
    far, own = rng.normal(size=(2, 2000))
    centres = np.array([far, 0.7 * own, 0 * own])
    X, y = centres[kinds] + rng.normal(size=(200, 2000)), kinds // 2
    predicted = SDRHT(steps=0).fit(X[:40], y[:40]).predict(X[40:])
    assert np.mean(predicted[kinds[40:] == 1] == 0) > 0.8 and predicted[y[40:] == 1].mean() > 0.8


def test_documents_of_uneven_length_are_parted():
    rng, y, accuracies, model = np.random.default_rng(0), np.arange(220) % 2, [], SDRHT(steps=0)
    for _ in range(3):
        rates = 0.05 * rng.lognormal(0, 0.6, (2, 2000))
        counts = np.sqrt(rng.poisson(rates[y] * rng.lognormal(0, 0.7, (220, 1))))
        scores = model.fit(counts[:20], y[:20]).decision_function(counts[20:])
        accuracies.append(accuracy(scores, y[20:], batches=1000))
    assert np.mean(accuracies) > 85


@pytest.mark.filterwarnings("error")
def test_samples_stay_near_the_data_and_look_like_their_class():
    rng = np.random.default_rng(0)
    X, y = draw(30, rng, gap=1.5)
    X = np.column_stack([np.exp(X[:, :2]), X[:, 2] > 2, X[:, 3]])
    model = SDRHT(random_state=0).fit(X, y)
    drawn, margin = np.vstack([model.sample(1500, k, 0) for k in (0, 1)]), np.ptp(X, axis=0) / 4
    assert np.mean((drawn > X.min(0) - margin) & (drawn < X.max(0) + margin)) > 0.99
    trees = ExtraTreesClassifier(20, random_state=0).fit(X, y)
    assert trees.score(drawn, np.repeat([0, 1], 1500)) > 0.65


def test_a_wild_value_moves_a_score_no_more_than_a_large_one():
    X, y = draw(30, np.random.default_rng(0))
    rows = np.array([[8, 0, 0, 0], [9999, 0, 0, 0], [0, 0, 0, 0]])
    large, wild, plain = SDRHT(steps=0, random_state=0).fit(X, y).decision_function(rows)
    assert abs(wild - plain) < 1.5 * abs(large - plain)
