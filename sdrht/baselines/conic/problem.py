"""The sampled dual of the Sinkhorn test, over the detector's values φ_j at points z_j:

min  Σ_k λ_k·ε · mean over rows i of class k of  log Σ_j w_ij·exp(L_k(φ_j)/(λ_k·ε))

Here L₀ = exp(−φ) and L₁ = exp(φ), so φ is high where H0 is likelier.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_softmax

BOUND = 5.0  # on |φ|
SIGNS = (-1, 1)


class Problem(NamedTuple):
    """`log_weights[k]` is log w for class k's rows, and `temperatures[k]` is λ_k·ε."""

    points: np.ndarray
    log_weights: list[np.ndarray]
    temperatures: np.ndarray


def sampled_problem(
    X: np.ndarray, y: np.ndarray, epsilon: float, lam: np.ndarray, samples: int, seed: int
) -> Problem:
    """Draw points from every row's kernel. All rows share all points, by importance weights."""
    points = np.repeat(X, samples, axis=0)
    points += np.sqrt(epsilon) * np.random.default_rng(seed).standard_normal(points.shape)
    log_kernels = cdist(X, points, "sqeuclidean") / (-2 * epsilon)
    log_weights = log_softmax(log_softmax(log_kernels, axis=0), axis=1)
    return Problem(points, [log_weights[y == k] for k in (0, 1)], lam * epsilon)
