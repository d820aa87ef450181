"""What WDRO's solvers share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Solution(NamedTuple):
    """The optimum, and the (2, n₀ + n₁) weights of both LFDs on the pooled support."""

    objective: float
    weights: np.ndarray


def unmoved(samples: Sequence[np.ndarray]) -> Solution:
    """The two samples themselves. They overlap where the classes share a row."""
    classes = np.repeat([0, 1], [len(rows) for rows in samples])
    weights = np.stack([(classes == k) / len(samples[k]) for k in (0, 1)])
    return Solution(overlap(np.concatenate(samples), weights), weights)


def overlap(support: np.ndarray, weights: np.ndarray) -> float:
    """Σ min(p₀, p₁), with equal rows of the `support` taken as one place."""
    places = np.unique(support, axis=0, return_inverse=True)[1].ravel()
    return float(np.minimum(*(np.bincount(places, own) for own in weights)).sum())
