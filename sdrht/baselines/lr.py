"""Logistic regression, trained by scikit-learn and exported to a differentiable score."""

from typing import Any, ClassVar

import numpy as np
from sklearn.linear_model import LogisticRegression

from sdrht import deadline
from sdrht.baselines.preprocessing import Baseline, without_wild_rows
from sdrht.baselines.scores.layers import Logit, relu_network
from sdrht.support.constraints import (
    POSITIVE,
)


class LR(Baseline):
    """Logistic regression: minimises ½‖w‖² + C·Σ_i cross-entropy, with balanced classes.

    Parameters
    ----------
    C : float, default=1.0
        The inverse strength of the L2 penalty.
    preprocess : {"none", "warp", "relevance", "unit_length", "threshold"}, default="none"
        A first step on the rows, which the stored score includes. See docs/benchmark.md.
    h0 : label or None, default=None
        The label of the null hypothesis. By default, it is the one that sorts first.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels of H0 and H1.

    Examples
    --------
    >>> LR().fit([[0.0], [1.0], [4.0], [5.0]], [0, 0, 1, 1]).predict([[0.5], [6.0]]).tolist()
    [0, 1]
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = Baseline._parameter_constraints | {
        "C": [POSITIVE]
    }

    def __init__(self, *, C: float = 1.0, preprocess: str = "none", h0: Any = None) -> None:
        self.h0 = h0
        self.preprocess = preprocess
        self.C = C

    def _fit(self, X: np.ndarray, y: np.ndarray) -> Logit:
        X, y = without_wild_rows(X, y)
        deadline.check()
        centre = X.mean(0)
        model = LogisticRegression(C=self.C, class_weight="balanced", tol=1e-7, max_iter=10_000)
        model.fit(X - centre, y)
        return relu_network([model.coef_.T], [model.intercept_], centre)
