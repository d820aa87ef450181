"""The likelihood ratio of two fitted Gaussian mixtures."""

from typing import Any, ClassVar

import numpy as np
import torch
from sklearn.mixture import GaussianMixture

from sdrht import deadline
from sdrht.baselines.preprocessing import Baseline, without_wild_rows
from sdrht.baselines.scores.gaussians import MixtureDensity
from sdrht.baselines.scores.kernels import LogRatio
from sdrht.component import Component
from sdrht.detector import draw_seed
from sdrht.errors import InputError
from sdrht.support.constraints import (
    COUNT,
    POSITIVE,
    one_of,
)

MAX_FULL_FEATURES = 100
STARTS = 5
MAX_STEPS = 1000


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
        A first step on the rows, which the stored score includes. See docs/benchmark.md.
    h0 : label or None, default=None
        The label of the null hypothesis. By default, it is the one that sorts first.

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
        h0: Any = None,
    ) -> None:
        self.h0 = h0
        self.preprocess = preprocess
        self.components = components
        self.covariance = covariance
        self.regularisation = regularisation
        self.random_state = random_state

    def _fit(self, X: np.ndarray, y: np.ndarray) -> LogRatio:
        X, y = without_wild_rows(X, y)
        floor = self.regularisation * (X.var(0).mean() or 1.0)
        seed = draw_seed(self.random_state)
        return LogRatio([self._fit_class(X[y == k], floor, seed) for k in (0, 1)])

    def _fit_class(self, rows: np.ndarray, floor: float, seed: int) -> Component:
        components = min(self.components, len({row.tobytes() for row in rows + 0.0}))
        covariance = self.covariance
        if covariance == "auto":
            covariance = "full" if rows.shape[1] <= MAX_FULL_FEATURES else "diag"
        mixture = GaussianMixture(
            components,
            covariance_type=covariance,
            reg_covar=floor,
            n_init=STARTS if components > 1 else 1,
            init_params="k-means++",
            max_iter=MAX_STEPS,
            random_state=seed,
        )
        return mixture_density(mixture, rows)


def mixture_density(mixture: GaussianMixture, rows: np.ndarray) -> MixtureDensity:
    """Fit `mixture` to `rows`, and export its density."""
    deadline.check()
    centre = rows.mean(0)  # scikit-learn's variances lose digits far from the origin.
    try:
        mixture.fit(np.tile(rows - centre, (2 if len(rows) == 1 else 1, 1)))  # It needs two rows.
    except ValueError as error:
        raise InputError(
            "A component's covariance cannot be inverted. Raise regularisation, or rescale the "
            "rows."
        ) from error
    factors = mixture.precisions_cholesky_
    if mixture.covariance_type == "spherical":
        factors = np.repeat(factors[:, None], rows.shape[1], 1)
    return MixtureDensity(*map(torch.tensor, (mixture.weights_, mixture.means_ + centre, factors)))
