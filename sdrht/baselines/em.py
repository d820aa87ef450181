"""Gaussian mixtures by expectation-maximisation (Dempster, Laird and Rubin, 1977).

The starts and the stopping rule are those of scikit-learn's `GaussianMixture`, which on a few
dozen rows spends most of its time checking arrays.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from sklearn.cluster import kmeans_plusplus
from sklearn.exceptions import ConvergenceWarning

from sdrht import deadline
from sdrht.errors import InputError

STARTS = 5
MAX_STEPS = 1000
TOLERANCE = 1e-3  # of the mean log-likelihood
LEAST_MASS = 10 * np.finfo(np.float64).eps  # keeps an empty component finite


class Mixture(NamedTuple):
    """A component's precision is F·Fᵀ, for its factor F: a triangle, or else a diagonal."""

    weights: np.ndarray
    means: np.ndarray
    factors: np.ndarray


def fit_mixture(
    rows: np.ndarray, components: int, covariance: str, floor: float, seed: int
) -> Mixture:
    """The likeliest of several starts. `floor` is added to every variance."""
    centre = rows.mean(0)
    centred, random = rows - centre, np.random.RandomState(seed)
    starts = [[0]]
    if components > 1:
        starts = [
            kmeans_plusplus(centred, components, random_state=random)[1] for _ in range(STARTS)
        ]
    steps = _Steps(centred, covariance, floor)
    _, best, converged = max(map(steps.climb, starts), key=lambda found: found[0])
    if not converged:
        message = f"EM has not converged in {MAX_STEPS} steps. Raise regularisation."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return best._replace(means=best.means + centre)


class _Steps:
    def __init__(self, rows: np.ndarray, covariance: str, floor: float) -> None:
        self.rows, self.squares, self.covariance, self.floor = rows, rows**2, covariance, floor

    def climb(self, start: list[int]) -> tuple[float, Mixture, bool]:
        """From a component on each row of `start`: the likelihood, the fit, and if it settled."""
        memberships = np.equal.outer(start, np.arange(len(self.rows))).astype(float)
        mixture, likelihood = self._maximise(memberships), -np.inf
        for _ in range(MAX_STEPS):
            deadline.check()
            before, (likelihood, memberships) = likelihood, self._expect(mixture)
            mixture = self._maximise(memberships)
            if abs(likelihood - before) < TOLERANCE:
                return likelihood, mixture, True
        return likelihood, mixture, False

    def _expect(self, mixture: Mixture) -> tuple[float, np.ndarray]:
        """The mean log-likelihood up to a constant, and each component's share of each row."""
        weights, means, factors = mixture
        if self.covariance == "full":
            whitened = ((self.rows - at) @ own for at, own in zip(means, factors, strict=True))
            distances = np.array([np.vecdot(part, part) for part in whitened])
            factors = factors.diagonal(axis1=1, axis2=2)
        else:
            pulls = means * factors**2
            distances = factors**2 @ self.squares.T - 2 * pulls @ self.rows.T
            distances += np.vecdot(pulls, means)[:, None]
        terms = (np.log(weights) + np.log(factors).sum(1))[:, None] - distances / 2
        totals = np.logaddexp.reduce(terms)
        return float(totals.mean()), np.exp(terms - totals)

    def _maximise(self, memberships: np.ndarray) -> Mixture:
        masses = memberships.sum(1, keepdims=True) + LEAST_MASS
        shares = memberships / masses
        means = shares @ self.rows
        if self.covariance == "full":
            factors = np.array(list(map(self._triangle, shares, means)))
        else:
            variances = shares @ self.squares - means**2
            if self.covariance == "spherical":
                variances[:] = variances.mean(1, keepdims=True)
            variances += self.floor
            if not 0 < variances.min() <= variances.max() < np.inf:
                raise _singular()
            factors = 1 / np.sqrt(variances)
        return Mixture(masses[:, 0] / len(self.rows), means, factors)

    def _triangle(self, shares: np.ndarray, mean: np.ndarray) -> np.ndarray:
        deviations = (self.rows - mean) * np.sqrt(shares)[:, None]
        scatter = deviations.T @ deviations
        scatter.flat[:: len(scatter) + 1] += self.floor
        lower, failed = dpotrf(scatter.T, lower=True, overwrite_a=True)
        if failed or not np.isfinite(lower.trace()):
            raise _singular()
        return dtrtri(lower, lower=True, overwrite_c=True)[0].T


def _singular() -> InputError:
    return InputError(
        "A component's covariance cannot be inverted. Raise regularisation, or rescale the rows."
    )
