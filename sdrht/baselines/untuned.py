"""The paper's four plain baselines, with the settings of its released code."""

import warnings
from typing import Any, ClassVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.mixture import GaussianMixture
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC

from sdrht import deadline
from sdrht.baselines.gmm import mixture_density
from sdrht.baselines.mlp import fit_network
from sdrht.baselines.preprocessing import without_wild_rows
from sdrht.baselines.scores.kernels import LogRatio
from sdrht.baselines.scores.layers import relu_network
from sdrht.baselines.svm import svm_margin
from sdrht.component import Component
from sdrht.detector import Detector, draw_seed
from sdrht.support.constraints import COUNT, POSITIVE, one_of

UNLIMITED = 100_000  # iterations


class Untuned(Detector):
    """A baseline as the paper's released code runs it: scikit-learn's, with nothing tuned.

    It serves to reproduce the paper. `LR`, `GMM`, `SVM` and `MLP` are the fair rivals.

    Parameters
    ----------
    classifier : {"lr", "gmm", "svm", "mlp"}, default="lr"
        Logistic regression, one full-covariance Gaussian for each class, a support vector machine
        with gamma = 1/d, or a ReLU network of (32, 32, 32).
    max_iter : int or None, default=1000
        Where the solver stops, without a warning. None lets it converge.
    tol : float, default=0.001
        The solver's tolerance.
    patience : int, default=1
        The network stops after this many epochs that gain less than `tol`.
    random_state : int, RandomState or None, default=None
        The seed.
    h0 : label or None, default=None
        The label of the null hypothesis. By default, it is the one that sorts first.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels of H0 and H1.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "classifier": [one_of("lr", "gmm", "svm", "mlp")],
        "max_iter": [None, COUNT],
        "tol": [POSITIVE],
        "patience": [COUNT],
        "random_state": ["random_state"],
    }

    def __init__(
        self,
        *,
        classifier: str = "lr",
        max_iter: int | None = 1000,
        tol: float = 1e-3,
        patience: int = 1,
        random_state: int | np.random.RandomState | None = None,
        h0: Any = None,
    ) -> None:
        self.h0 = h0
        self.classifier = classifier
        self.max_iter = max_iter
        self.tol = tol
        self.patience = patience
        self.random_state = random_state

    def _fit(self, X: np.ndarray, y: np.ndarray) -> Component:
        deadline.check()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            return self._fit_classifier(*without_wild_rows(X, y))

    def _fit_classifier(self, X: np.ndarray, y: np.ndarray) -> Component:
        if self.classifier == "svm":
            machine = SVC(gamma=1 / X.shape[1], tol=self.tol, max_iter=self.max_iter or -1)
            return svm_margin(machine.fit(X, y))
        seed, origin = draw_seed(self.random_state), np.zeros(X.shape[1])
        shared = {"max_iter": self.max_iter or UNLIMITED, "tol": self.tol, "random_state": seed}
        if self.classifier == "gmm":
            return LogRatio([mixture_density(GaussianMixture(**shared), X[y == k]) for k in (0, 1)])
        if self.classifier == "lr":
            model = LogisticRegression(**shared).fit(X, y)
            return relu_network([model.coef_.T], [model.intercept_], origin)
        network = MLPClassifier((32, 32, 32), n_iter_no_change=self.patience, **shared)
        fit_network(network, X, y)
        return relu_network(network.coefs_, network.intercepts_, origin)
