"""`KernelDetector`: its algebra against dense formulas, its probabilities, and many classes."""

import numpy as np
import pytest
import torch
from potentials import normal
from scipy.spatial.distance import pdist
from scipy.special import softmax
from sklearn.datasets import load_digits, make_blobs
from sklearn.utils.estimator_checks import check_estimator

from sdrht import KernelDetector, worst_case
from sdrht.evaluation import pgd
from sdrht.kernel import fitting, ridge
from sdrht.kernel.score import Features
from sdrht.loading import from_bytes


def test_scikit_learn_checks():
    results = check_estimator(KernelDetector(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


def test_the_features_distances_are_half_l1_and_half_squared_l2():
    points, gains = normal(30, 4), torch.tensor([1.0, 3.0, 0.2, 1.0]).double()
    points[:, 3] = points[:, 3] > 0
    low, high = points[:, :3].aminmax(dim=0)
    mapping = Features(torch.arange(4), torch.arange(3), low, high - low, 400)
    features = mapping(points)
    weights = fitting._feature_weights(mapping, gains, features.var(0), features)
    l1, l2 = pdist(points * gains, "cityblock"), pdist(points * gains.sqrt(), "sqeuclidean")
    expected = (l1 / l1.mean() + l2 / l2.mean()) / 2
    assert pdist(features * weights.sqrt(), "sqeuclidean") == pytest.approx(expected, abs=5e-3)


@pytest.mark.parametrize("centres", [15, 11])
def test_the_weights_are_the_mean_over_ridges_by_dense_algebra(centres):
    points, y = normal(15, 6), torch.arange(15) % 3
    kernel = (torch.cdist(points, points[:centres]).square() / -8).exp().numpy()
    shares = 1 / (3 * np.bincount(y[:centres])[y[:centres]])
    size, targets, ones = 1 - shares @ kernel[:centres] @ shares, np.eye(3)[y] - 1 / 3, np.ones(15)
    to_centres = np.linalg.solve(kernel[:centres], kernel.T)
    own = np.pad(shares, (0, 15 - centres))
    density, fits = (kernel @ shares - own) / (1 - own), []

    def length(values):
        return np.sqrt(np.square(values).sum(1).mean())

    for noise in ridge.RIDGES:
        inverse = np.linalg.inv(kernel @ to_centres / size + noise * np.eye(15))
        alpha, mass = inverse @ targets, ones @ inverse @ ones
        misfit = (targets * alpha).sum() - np.square(ones @ alpha).sum() / mass
        likelihood = np.linalg.slogdet(inverse)[1] - 14 * np.log(misfit) - np.log(mass)
        left_out = (targets - alpha / inverse.diagonal()[:, None]) / density[:, None]
        fits.append(
            (likelihood, to_centres @ alpha / size / length(left_out), left_out / length(left_out))
        )
    likelihoods, *parts = zip(*fits, strict=True)
    weights, left_out = (np.tensordot(softmax(likelihoods), part, 1) for part in parts)
    found = ridge.ridge_weights(torch.from_numpy(kernel), torch.arange(centres), y)
    assert found.numpy() == pytest.approx(weights / length(left_out), abs=2e-3)


def test_its_log_odds_are_near_the_true_ones_also_for_unequal_classes():
    rng, y = np.random.default_rng(0), np.repeat([0, 1], [240, 60])
    model = KernelDetector(random_state=0).fit(rng.normal(size=(300, 3)) + y[:, None], y)
    new = rng.normal(size=(500, 3)) + 0.5
    errors = model.predict_proba(new)[:, 1] - 1 / (1 + np.exp(1.5 - new.sum(1)))
    assert np.abs(errors).mean() < 0.11 and abs(errors.mean()) < 0.05


@pytest.mark.parametrize("shape", [(40, 30), (640, 60)])
def test_it_is_unsure_of_pure_noise_even_with_learned_gains(shape):
    rng = np.random.default_rng(0)
    model = KernelDetector(random_state=0).fit(rng.normal(size=shape), np.arange(shape[0]) % 2)
    assert model.predict_proba(rng.normal(size=(300, shape[1]))).max(1).mean() < 0.58


def test_ten_digits_are_told_apart_and_saved(monkeypatch):
    monkeypatch.setattr(fitting, "MAX_CENTRES", 150)  # so that Nyström's route serves
    X, y = load_digits(return_X_y=True)
    model = from_bytes(KernelDetector(random_state=0).fit(X[::9], y[::9]).to_bytes())
    chances, right = model.predict_proba(X[1::3]), model.score(X[1::3], y[1::3])
    assert right > 0.88 and chances.max(1).mean() == pytest.approx(right, abs=0.07)
    assert np.exp(model.decision_function(X[1::3])) == pytest.approx(chances)


def test_each_of_three_classes_is_attacked_and_gets_its_own_map():
    X, y = make_blobs(180, centers=[[0, 0], [3, 0], [0, 3]], cluster_std=0.7, random_state=0)
    labels = np.array(["a", "b", "c"])[y]
    model = KernelDetector(random_state=0).fit(X[:60], labels[:60])
    case, attacked = (
        worst_case(model, X[:60], labels[:60], distance=0.6),
        pgd(model, X, labels, budget=1.0, steps=10),
    )
    for k in range(3):
        clean = model.score(X[y == k], labels[y == k])
        for moved in (case.transport(X[y == k], k), attacked[y == k]):
            assert model.score(moved, labels[y == k]) < clean - 0.15


def test_the_worst_case_scores_a_training_row_by_a_model_that_has_not_seen_it():
    rng, y = np.random.default_rng(0), np.arange(100) % 2
    X, new = rng.normal(size=(2, 100, 40))
    model = KernelDetector(random_state=0).fit(X, y)
    held = model._held_out_score(torch.from_numpy(X), X).numpy()
    assert model.score(X, y) > 0.8 and np.mean((held > 0) == y) < 0.62
    unseen = model._held_out_score(torch.from_numpy(new), new).numpy()
    assert unseen == pytest.approx(model.decision_function(new))


@pytest.mark.parametrize(
    "rows", [np.ones((8, 3)), np.eye(2), np.repeat(np.eye(2), 4, 0), normal(4, 3000).numpy()]
)
def test_awkward_rows_give_finite_scores_that_are_bounded_far_away(rows):
    model = KernelDetector(random_state=0).fit(rows, np.repeat([0, 1], len(rows) // 2))
    assert np.abs(model.decision_function(np.vstack([rows, rows + 1e12]))).max() < 50
