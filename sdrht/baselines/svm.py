"""A support vector machine, trained by scikit-learn and exported to a differentiable score."""

from typing import Any, ClassVar

import numpy as np
from sklearn.svm import SVC

from sdrht import deadline
from sdrht.baselines.preprocessing import Baseline, without_wild_rows
from sdrht.baselines.scores.kernels import KernelMargin, kernel_sum
from sdrht.support.constraints import (
    POSITIVE,
)


class SVM(Baseline):
    """Support vector machine (Cortes and Vapnik, 1995) with balanced classes.

    The kernel is exp(−gamma·‖x − z‖² / (d·Var X)), so `gamma=1` is scikit-learn's "scale".

    Parameters
    ----------
    C : float, default=1.0
        The price of a row inside the margin.
    gamma : float, default=1.0
        The kernel's narrowness.
    preprocess : {"none", "warp", "relevance", "unit_length", "threshold"}, default="none"
        A first step on the rows, which the stored score includes. See docs/benchmark.md.
    h0 : label or None, default=None
        The label of the null hypothesis. By default, it is the one that sorts first.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels of H0 and H1.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = Baseline._parameter_constraints | {
        "C": [POSITIVE],
        "gamma": [POSITIVE],
    }

    def __init__(
        self, *, C: float = 1.0, gamma: float = 1.0, preprocess: str = "none", h0: Any = None
    ) -> None:
        self.h0 = h0
        self.preprocess = preprocess
        self.C = C
        self.gamma = gamma

    def _fit(self, X: np.ndarray, y: np.ndarray) -> KernelMargin:
        X, y = without_wild_rows(X, y)
        deadline.check()
        gamma = self.gamma / (X.shape[1] * X.var() or 1.0)
        model = SVC(C=self.C, gamma=gamma, class_weight="balanced", cache_size=500)
        return svm_margin(model.fit(X, y))


def svm_margin(model: SVC) -> KernelMargin:
    """The decision function of a fitted model whose `gamma` is a number."""
    positive, negative = (
        kernel_sum(model.support_vectors_, sign * model.dual_coef_[0], 1 / (2 * model.gamma))
        for sign in (1, -1)
    )
    return KernelMargin(positive, negative, float(model.intercept_[0]))
