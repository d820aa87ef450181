"""The likelihood ratio of two fitted Gaussian mixtures."""

import math
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from sdrht.baselines.em import fit_mixture
from sdrht.baselines.preprocessing import Baseline
from sdrht.baselines.scores.kernels import LogRatio
from sdrht.component import Component
from sdrht.detector import draw_seed
from sdrht.support.constraints import (
    COUNT,
    POSITIVE,
    one_of,
)
from sdrht.support.products import narrowing

MAX_FULL_FEATURES = 100
MAX_EXPANDED = 1e6  # Beyond this squared distance, expanding the square would lose digits.


class GMM(Baseline):
    """log(p₁/p₀), where p_k is a Gaussian mixture fitted to class k by EM from several starts.

    Parameters
    ----------
    components : int, default=2
        For each class, which gets no more than it has distinct rows.
    covariance : {"auto", "spherical", "diag", "full"}, default="diag"
        The form of each component's covariance. "auto" is "full" up to 100 features, then "diag".
    regularisation : float, default=0.1
        This times the mean variance of the features is added to every variance.
    random_state : int, RandomState or None, default=None
        The seed.
    preprocess : {"none", "warp", "relevance", "unit_length", "threshold"}, default="none"
        A first step on the rows, which the stored score includes. See docs/baselines.md.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels of H0 and H1.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = Baseline._parameter_constraints | {
        "components": [COUNT],
        "covariance": [one_of("auto", "spherical", "diag", "full")],
        "regularisation": [POSITIVE],
        "random_state": ["random_state"],
    }

    def __init__(
        self,
        *,
        components: int = 2,
        covariance: str = "diag",
        regularisation: float = 0.1,
        random_state: int | np.random.RandomState | None = None,
        preprocess: str = "none",
    ) -> None:
        self.preprocess = preprocess
        self.components = components
        self.covariance = covariance
        self.regularisation = regularisation
        self.random_state = random_state

    def _fit(self, X: np.ndarray, y: np.ndarray) -> LogRatio:
        floor = self.regularisation * (X.var(0).mean() or 1.0)
        seed = draw_seed(self.random_state)
        return LogRatio([self._fit_class(X[y == k], floor, seed) for k in (0, 1)])

    def _fit_class(self, rows: np.ndarray, floor: float, seed: int) -> Component:
        components = min(self.components, len({row.tobytes() for row in rows + 0.0}))
        covariance = self.covariance
        if covariance == "auto":
            covariance = "full" if rows.shape[1] <= MAX_FULL_FEATURES else "diag"
        mixture = fit_mixture(rows, components, covariance, floor, seed)
        return MixtureDensity(*map(torch.tensor, mixture))


class MixtureDensity(Component):
    """log Σ_k weights[k]·N(means[k], (F_k·F_kᵀ)⁻¹). Each factor F_k is triangular or a diagonal."""

    weights: Tensor
    means: Tensor
    factors: Tensor

    def __init__(self, weights: Tensor, means: Tensor, factors: Tensor) -> None:
        super().__init__()
        self.register_buffer("weights", weights)
        self.register_buffer("means", means)
        self.register_buffer("factors", factors.contiguous())

    def forward(self, x: Tensor) -> Tensor:
        is_full = self.factors.ndim == 3
        roots = self.factors.diagonal(dim1=1, dim2=2) if is_full else self.factors
        # Products lose digits far from the origin, so it moves to the data.
        origin = self.weights @ self.means
        x, means = x - origin, self.means - origin
        lengths = (means * roots).square().sum(1)
        if is_full or lengths.max() > MAX_EXPANDED:
            times = torch.matmul if is_full else torch.mul
            pairs = zip(means, self.factors, strict=True)
            distances = torch.stack([times(x - at, own).square().sum(1) for at, own in pairs], 1)
        else:
            precisions = roots.square()
            overlaps = narrowing(x, (means * precisions).T)
            distances = narrowing(x.square(), precisions.T) - 2 * overlaps + lengths
        log_sum = (self.weights.log() + roots.log().sum(1) - distances / 2).logsumexp(1)
        return log_sum - x.shape[1] / 2 * math.log(2 * math.pi)
