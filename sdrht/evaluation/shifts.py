"""Threats. Each takes rows, their labels, a size and a generator, and returns the changed rows.

One that changes the training rows returns their labels too.
"""

import numpy as np

OUTLIER_REACH = 3.0


def noise(X: np.ndarray, y: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    """Add Gaussian noise of `size` times the features' root-mean-square deviation."""
    return X + size * np.sqrt(X.var(0).mean()) * rng.standard_normal(X.shape)


def mean_shift(X: np.ndarray, y: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    """Move each class by `size` of the way to the other's mean. At 0.5 the means coincide."""
    return X + size * np.outer(1 - 2 * y, X[y == 1].mean(0) - X[y == 0].mean(0))


def outliers(X: np.ndarray, y: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    """Replace a share of each class by rows of the other, three times as far from its mean."""
    moved = X.copy()
    for k in (0, 1):
        rows, centre = _share_of(y == k, size, rng), X[y == k].mean(0)
        moved[rows] = centre + OUTLIER_REACH * (rng.choice(X[y != k], len(rows)) - centre)
    return moved


def contamination(
    X: np.ndarray, y: np.ndarray, size: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Flip a share of each class's labels."""
    flipped = y.copy()
    for k in (0, 1):
        flipped[_share_of(y == k, size, rng)] = 1 - k
    return X, flipped


def _share_of(members: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """A fraction of a row counts by its chance, so that a small class gets its share on average."""
    rows = rng.permutation(np.flatnonzero(members))
    return rows[: int(share * len(rows) + rng.random())]
