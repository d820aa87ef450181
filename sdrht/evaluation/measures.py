"""A test's own measures. They judge a batch by its mean score, so an offset changes none."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

FALSE_ALARMS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8)  # where the ROC is kept
BATCHES, HALVINGS, MIN_RESAMPLES = 250, 2, 499
ROUNDING = 1e-10


def auc(h0: np.ndarray, h1: np.ndarray, m: int = 1, seed: int = 0) -> float:
    """The percent chance that a batch of m from H1 scores above one from H0. A tie counts half.

    >>> auc(np.array([0.0, 2.0]), np.array([2.0, 3.0]))
    87.5
    """
    low, high = (
        own if m == 1 else own[_subsets(len(own), min(m, len(own)), 8 * BATCHES, seed + k)].mean(1)
        for k, own in enumerate((h0, h1))
    )
    low = np.sort(low)
    ranks = [low.searchsorted(high, "left"), low.searchsorted(high, "right")]
    return float(100 * np.mean(ranks) / len(low))


def roc(h0: np.ndarray, h1: np.ndarray) -> np.ndarray:
    """The percent of single H1 rows that are flagged, at each of the `FALSE_ALARMS`."""
    from sklearn.metrics import roc_curve

    alarms, hits, _ = roc_curve(np.repeat([0, 1], [len(h0), len(h1)]), np.concatenate([h0, h1]))
    return 100 * np.interp(FALSE_ALARMS, alarms, hits)


def rejection_rates(
    known: np.ndarray, classes: Sequence[np.ndarray], m: int, alpha: float, seed: int = 0
) -> np.ndarray:
    """The percent of batches of m that a test at `alpha` rejects, under H0 and under H1.

    `known` has the scores of H0's rows. `classes` has those of the same rows, perhaps once they
    have moved, and those of H1's. Each half of the known rows calibrates a permutation test in
    turn, and the batches come from the other half. No batch is larger than a half.
    """
    scale, m = np.abs(known).mean(), min(m, len(known) // 2, len(classes[1]))
    resamples = max(MIN_RESAMPLES, math.ceil(10 / alpha) - 1)
    rates: list[list[float]] = []
    for order in _subsets(len(known), len(known), HALVINGS, seed):
        halves = np.array_split(order, 2)
        for calibration, judged in (halves, halves[::-1]):
            own_seed, size = seed + 2 * len(rates), len(calibration)
            subsets = _subsets(size + m, m, resamples, own_seed)
            # A subset beats a batch if its known rows outweigh the batch's rows that it leaves out.
            known_sums = np.append(known[calibration], np.zeros(m))[subsets].sum(1)
            left_out = (subsets[:, :, None] != size + np.arange(m)).all(1)
            rejected = []
            for scores in (classes[0][judged], classes[1]):
                batches = scores[_subsets(len(scores), m, BATCHES, own_seed + 1)]
                beaten = (known_sums >= batches @ left_out.T - ROUNDING * scale).sum(1)
                rejected.append(np.mean((1 + beaten) / (1 + resamples) <= alpha))
            rates.append(rejected)
    return 100 * np.mean(rates, 0)


@lru_cache(maxsize=256)
def _subsets(size: int, m: int, count: int, seed: int) -> np.ndarray:
    """`count` draws of m places without replacement, which are the same for every method."""
    rng = np.random.default_rng(seed)
    return np.array([rng.choice(size, m, replace=False) for _ in range(count)])
