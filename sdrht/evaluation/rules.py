"""Error rates when one decision is made from a batch of m observations."""

import math
from functools import lru_cache

import numpy as np

RULES = ("mean", "vote")
MAX_BATCH = 10
BATCHES = 20_000


def error_rates(
    scores: np.ndarray, y: np.ndarray, rule: str = "mean", batches: int = BATCHES
) -> np.ndarray:
    """Type-I errors (row 0) and type-II errors (row 1) in percent, for m = 1..10.

    `mean` decides by the sign of the batch's mean score, and `vote` by the majority of its
    signs. A tie counts half. Batches are drawn without replacement, and are the same for every
    method. A class with fewer than m rows gives all it has.

    >>> error_rates(np.array([-3.0, 1.0, 2.0, 2.0]), np.array([0, 0, 1, 1]))[:, :2].tolist()
    [[50.0, 0.0], [0.0, 0.0]]
    """
    values = {"mean": scores, "vote": np.sign(scores)}[rule]
    errors = np.empty((2, MAX_BATCH))
    for k in (0, 1):
        margins = (2 * k - 1) * values[y == k]
        # Every window of a shuffled ring is a batch, so each row is used equally often.
        size = len(margins)
        rings = margins[_rings(size, math.ceil(batches / size), k)]
        totals = np.zeros_like(rings[:size], dtype=float)
        for m in range(MAX_BATCH):
            if m < size:
                totals += rings[MAX_BATCH - m :][:size]
            lead = np.count_nonzero(totals > 0) - np.count_nonzero(totals < 0)
            errors[k, m] = 50 * (1 - lead / totals.size)
    return errors


@lru_cache(maxsize=8)
def _rings(size: int, rounds: int, seed: int) -> np.ndarray:
    """An order of the rows in each column, led by its own last few so that windows can wrap."""
    orders = np.random.default_rng(seed).permuted(np.tile(np.arange(size), (rounds, 1)), axis=1)
    return orders.T[np.arange(-MAX_BATCH, size) % size]


def accuracy(
    scores: np.ndarray, y: np.ndarray, rule: str = "mean", batches: int = BATCHES
) -> float:
    """The paper's accuracy: 100 less the error averaged over both types and m = 1..10."""
    return float(100 - error_rates(scores, y, rule, batches).mean())
