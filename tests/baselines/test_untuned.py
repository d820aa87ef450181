import numpy as np
import pytest
from scipy.special import logit
from scipy.stats import multivariate_normal
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC

from sdrht.baselines import Untuned
from sdrht.detector import draw_seed

Y = np.arange(60) % 2
X, POINTS = np.random.default_rng(0).normal(size=(2, 60, 4)) * 2 + Y[:, None]
RELEASE = {"max_iter": 1000, "tol": 1e-3}


def expected(classifier):
    if classifier == "gmm":
        fits = [multivariate_normal(X[k == Y].mean(0), np.cov(X[k == Y].T, ddof=0)) for k in (0, 1)]
        return fits[1].logpdf(POINTS) - fits[0].logpdf(POINTS)
    if classifier == "mlp":
        network = MLPClassifier([32] * 3, n_iter_no_change=1, random_state=draw_seed(0), **RELEASE)
        return logit(network.fit(X, Y).predict_proba(POINTS)[:, 1])
    model = LogisticRegression(**RELEASE) if classifier == "lr" else SVC(gamma="auto", **RELEASE)
    return model.fit(X, Y).decision_function(POINTS)


@pytest.mark.parametrize("classifier", ["lr", "gmm", "svm", "mlp"])
def test_the_score_is_that_of_the_releases_model(classifier):
    model = Untuned(classifier=classifier, random_state=0).fit(X, Y)
    assert model.decision_function(POINTS) == pytest.approx(expected(classifier), abs=1e-4)
