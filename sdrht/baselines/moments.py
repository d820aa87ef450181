"""The test that is robust to every distribution with the classes' means and covariances."""

from typing import Any, ClassVar

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize_scalar

from sdrht import deadline
from sdrht.baselines.preprocessing import Baseline, without_wild_rows
from sdrht.baselines.scores.layers import Logit, relu_network
from sdrht.support.constraints import POSITIVE


class Moments(Baseline):
    """The minimax probability machine (Lanckriet, El Ghaoui, Bhattacharyya and Jordan, 2002).

    The score is linear. Its direction a minimises √(aᵀΣ₀a) + √(aᵀΣ₁a) under aᵀ(μ₁ − μ₀) = 1,
    which gives the least error that any distributions with those moments could cause.

    Parameters
    ----------
    regularisation : float, default=1.0
        What is added to each covariance's diagonal, in units of the features' mean variance. It is
        also the radius within which the true covariance may differ.
    preprocess : {"none", "warp", "relevance", "unit_length", "threshold"}, default="none"
        A first step on the rows, which the stored score includes. See docs/benchmark.md.
    h0 : label or None, default=None
        The label of the null hypothesis. By default, it is the one that sorts first.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels of H0 and H1.
    worst_error_ : float
        The bound on either error for one row, over all those distributions.

    Examples
    --------
    >>> Moments().fit([[0.0], [1.0], [4.0], [5.0]], [0, 0, 1, 1]).predict([[0.5], [6.0]]).tolist()
    [0, 1]
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = Baseline._parameter_constraints | {
        "regularisation": [POSITIVE]
    }
    paper_rule = "mean"

    def __init__(
        self, regularisation: float = 1.0, *, preprocess: str = "none", h0: Any = None
    ) -> None:
        self.h0 = h0
        self.preprocess = preprocess
        self.regularisation = regularisation

    def _fit(self, X: np.ndarray, y: np.ndarray) -> Logit:
        X, y = without_wild_rows(X, y)
        deadline.check()
        centre = X[y == 0].mean(0)
        basis = np.linalg.svd(X - centre, full_matrices=False)[2].T  # The answer is in their span.
        rows = [(X[y == k] - centre) @ basis for k in (0, 1)]
        ridge = self.regularisation * (X.var(0).mean() or 1.0) * np.eye(basis.shape[1])
        first, second = (np.atleast_2d(np.cov(own.T, bias=True)) + ridge for own in rows)
        ratios, axes = eigh(second, first)  # Along these axes, Σ₀ is 1 and Σ₁ is `ratios`.
        gap = rows[1].mean(0) @ axes

        def solution(share: float) -> tuple[np.ndarray, float, float]:
            """The optimum is (Σ₀·share + Σ₁·(1 − share))⁻¹(μ₁ − μ₀), for some share."""
            a = gap / (share + (1 - share) * ratios)
            a = a / (a @ gap or 1.0)
            return a, np.sqrt(a @ a), np.sqrt(a**2 @ ratios)

        options = {"method": "bounded", "bounds": (0, 1), "options": {"xatol": 1e-9}}
        a, s0, s1 = solution(minimize_scalar(lambda w: sum(solution(w)[1:]), **options).x)
        total = s0 + s1 or np.inf  # Equal means give a score of 0.
        self.worst_error_ = float(1 / (1 + total**-2))
        weights, bias = basis @ axes @ a / total, -s0 / total**2
        return relu_network([weights[:, None]], [np.array([bias])], centre)
