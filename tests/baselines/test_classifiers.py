from unittest.mock import patch

import numpy as np
import pytest
import torch
from scipy.special import expit
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.mixture import GaussianMixture
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC

from sdrht import deadline
from sdrht.baselines import FDRO, GMM, LR, MLP, SVM, WDRO, Imported, gmm
from sdrht.baselines.scores.gaussians import MixtureDensity
from sdrht.detector import draw_seed
from sdrht.errors import InputError, LimitError
from sdrht.loading import from_bytes

y = np.repeat([0, 1], [30, 18])
X = np.random.default_rng(0).normal(size=(48, 3)) * [1, 2, 0.5] + y[:, None] + 3
POINTS = np.random.default_rng(1).normal(size=(20, 3)) + 3.5
every_baseline = pytest.mark.parametrize(
    "model",
    [LR(), SVM(), WDRO(), GMM(random_state=0), MLP(random_state=0), FDRO(steps=40, random_state=0)],
    ids=lambda model: type(model).__name__,
)


def test_lr_scores_as_scikit_learn_does():
    theirs = LogisticRegression(C=0.3, class_weight="balanced", solver="newton-cholesky", tol=1e-12)
    expected = theirs.fit(X, y).decision_function(POINTS)
    np.testing.assert_allclose(LR(C=0.3).fit(X, y).decision_function(POINTS), expected, atol=1e-5)


def test_svm_scores_as_scikit_learn_does():
    expected = SVC(C=3, class_weight="balanced").fit(X, y).decision_function(POINTS)
    np.testing.assert_allclose(SVM(C=3).fit(X, y).decision_function(POINTS), expected, atol=1e-10)


def test_mlp_trains_and_scores_as_scikit_learn_does():
    ours = MLP(alpha=0.3, random_state=0).fit(X, y)
    theirs = MLPClassifier(
        (32, 32, 32),
        alpha=0.3 * len(y) ** 0.5,
        batch_size=len(y),
        learning_rate_init=0.01,
        max_iter=2000,
        n_iter_no_change=25,
        random_state=draw_seed(0),
    ).fit(X - X.mean(0), y, sample_weight=len(y) / (2 * np.bincount(y)[y]))
    assert ours.epochs_ == theirs.n_iter_
    expected = theirs.predict_proba(POINTS - X.mean(0))[:, 1]
    np.testing.assert_allclose(expit(ours.decision_function(POINTS)), expected, atol=1e-6)


@pytest.mark.parametrize("components", [1, 2, 3, 6])
@pytest.mark.parametrize("covariance", ["spherical", "diag", "full"])
def test_gmm_scores_as_scikit_learn_does(covariance, components):
    ours = GMM(components=components, covariance=covariance, random_state=0).fit(X, y)
    theirs = GaussianMixture(
        components,
        covariance_type=covariance,
        reg_covar=0.1 * X.var(0).mean(),
        n_init=5,
        init_params="k-means++",
        max_iter=1000,
        random_state=draw_seed(0),
    )
    logs = [theirs.fit(X[y == k]).score_samples(POINTS) for k in (0, 1)]
    np.testing.assert_allclose(ours.decision_function(POINTS), logs[1] - logs[0], atol=1e-10)


def test_gmm_says_when_a_covariance_is_singular():
    rows = np.repeat(X[:, :1], 30, axis=1)
    with pytest.raises(InputError, match="Raise regularisation"):
        GMM(covariance="full", regularisation=1e-300, random_state=0).fit(rows, y)


def test_gmm_warns_if_it_stops_early(monkeypatch):
    monkeypatch.setattr(gmm, "MAX_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        GMM(random_state=0).fit(X, y)


def test_gmm_takes_more_components_than_distinct_rows():
    model = GMM(components=8, random_state=0).fit([[0], [0], [0], [1], [5]], [0, 0, 0, 0, 1])
    assert model.predict([[0.5], [5]]).tolist() == [0, 1]


def test_an_interrupted_network_is_not_taken_for_a_trained_one(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(np, "average", interrupt)  # in the loss, inside scikit-learn's loop
    model = MLP()
    with pytest.raises(KeyboardInterrupt) as caught:
        model.fit(X, y)
    assert "interrupted" in str(caught.value.__context__)
    assert not hasattr(model, "score_")


@every_baseline
def test_every_variant_is_saved_whole_and_differentiable(model):
    model = clone(model).fit(X, y).to("cpu")  # where it loads
    scores = model.decision_function(POINTS)
    np.testing.assert_array_equal(from_bytes(model.to_bytes()).decision_function(POINTS), scores)
    points = torch.tensor(POINTS[:3]).requires_grad_()
    assert torch.autograd.gradcheck(model.torch_score, points, fast_mode=True)


@every_baseline
def test_two_rows_a_class_and_constant_rows_suffice(model):
    rows, labels = [[0, 1], [0.5, 1], [6, 1], [6.5, 1]], [0, 0, 1, 1]
    assert clone(model).fit(rows, labels).predict(rows).tolist() == labels
    assert np.isfinite(clone(model).fit(np.ones((4, 2)), labels).decision_function(rows)).all()


@every_baseline
def test_a_rare_class_weighs_as_much_as_a_common_one(model):
    labels = np.repeat([0, 1], [540, 60])
    rows = np.random.default_rng(0).normal(size=(600, 1)) + 2 * labels[:, None]
    # Weighing by frequency would move the boundary from 1 to 2.1.
    assert clone(model).fit(rows, labels).predict([[0.4], [1.6]]).tolist() == [0, 1]


@every_baseline
def test_a_passed_deadline_stops_the_fit(model):
    model = clone(model)
    with pytest.raises(LimitError), deadline.time_limit(-1):
        model.fit(X, y)
    assert not hasattr(model, "score_")


def test_tight_components_far_apart_keep_their_digits():
    means = torch.tensor([[0.0], [1e6]], dtype=torch.float64)
    density = MixtureDensity(torch.full_like(means[:, 0], 0.5), means, torch.full_like(means, 100))
    expected = np.log(0.5 * 100 / np.sqrt(2 * np.pi)) - 0.5
    assert density(means + 0.01).numpy() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "kind", "fits"),
    [
        (GMM(), GaussianMixture, 2),
        (MLP(hidden=(3,)), MLPClassifier, 1),
        (Imported(arguments={"n_estimators": 2}), ExtraTreesClassifier, 1),
    ],
)
def test_scikit_learn_does_the_training(model, kind, fits):
    with patch.object(kind, "fit", autospec=True, side_effect=kind.fit) as fit:
        model.fit(X, y)
    assert fit.call_count == fits
