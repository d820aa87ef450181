"""The natural length for moving one class toward the other."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from sdrht.support.thinning import spaced

MAX_ROWS = 200  # per class


def class_distance(samples: Sequence[np.ndarray]) -> float:
    """The median distance from a row to the nearest different row of the other class, or else 1.

    >>> class_distance([np.array([[0.0], [1.0]]), np.array([[4.0], [1e9]])])
    3.5
    """
    nearest = []
    for rows, others in (samples, samples[::-1]):
        distances = cdist(spaced(rows, MAX_ROWS), others)
        nearest += np.where(distances > 0, distances, np.inf).min(1).tolist()
    finite = [distance for distance in nearest if distance < np.inf]
    return float(np.median(finite)) if finite else 1.0
