"""Student's prediction intervals for a batch's mean score, where no exact test is to be had.

Each takes the batch by its mean alone, so a lower score can only raise the p-value. Scores are
often skewed, so no p-value is less than the share of like batches of known rows that score as high.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr, stdtrit

from sdrht.inference.pvalue import ROUNDING

# Each fold's model was trained on the other folds' rows, so their errors do not average out fully.
CROSS_FOLD_VARIANCE = 1.5
NEW_GROUP_VARIANCE = 2.0  # A new group is less like the known ones than those are like each other.
MIN_WINDOWS = 4
TRUSTED_TAIL = 0.05


def independent_pvalue(mean: float, size: int, scores: np.ndarray) -> float:
    """Against out-of-fold `scores` of independent rows."""
    variance = scores.var(ddof=1) * (1 / size + CROSS_FOLD_VARIANCE / len(scores))
    return _student(mean, scores.mean(), variance, len(scores) - 1)


def grouped_pvalue(
    mean: float,
    size: float,
    evenness: float,
    scores: np.ndarray,
    groups: np.ndarray,
    cautious: bool = False,
) -> float:
    """Against the means of the `groups` of `scores`. `evenness` is Σ (share of the batch)².

    A mean of m rows from g equal groups has variance τ²/g + σ²/m. The spread of the known means
    gives τ², with the σ²/n of their own rows. What a smaller batch has beyond that is added.
    """
    counts = np.bincount(groups)
    means, spare = np.bincount(groups, scores) / counts, len(scores) - len(counts)
    within = np.square(scores - means[groups]).sum() / spare if spare else 0.0
    # The error of the known groups' mean counts most against a batch of many groups.
    caution = CROSS_FOLD_VARIANCE - (CROSS_FOLD_VARIANCE - 1) * evenness
    caution = NEW_GROUP_VARIANCE if cautious else caution
    between = means.var(ddof=1) * (evenness + caution / len(counts))
    extra = within * max(1 / size - evenness * np.mean(1 / counts), 0)
    degrees = len(counts) - 1.0
    if between + extra:  # by Welch and Satterthwaite
        degrees = (between + extra) ** 2 / (between**2 / degrees + extra**2 / max(spare, 1))
    pvalue = _student(mean, means.mean(), between + extra, degrees, cautious)
    if evenness < 1:
        return pvalue
    by_group = np.split(scores[np.argsort(groups, kind="stable")], np.cumsum(counts)[:-1])
    shares = [np.mean(window_means(own, min(round(size), len(own))) >= mean) for own in by_group]
    return max(pvalue, float(np.mean(shares)))


def ordered_pvalues(
    means: Sequence[float], size: int, scores: np.ndarray, cautious: bool = False
) -> np.ndarray:
    """Each against the means of all windows of `scores`, as long as the batch if possible."""
    length = max(1, min(size, len(scores) // MIN_WINDOWS))
    windows = window_means(scores, length)
    count = max(len(scores) / max(correlation_time(windows), length), 2)
    variance = np.square(windows - scores.mean()).mean() * (count + 1) / (count - 1)
    students = [_student(mean, scores.mean(), variance, count - 1, cautious) for mean in means]
    return np.maximum(students, [np.mean(windows >= mean) for mean in means])


def window_means(scores: np.ndarray, length: int) -> np.ndarray:
    """
    >>> window_means(np.array([1.0, 3.0, 7.0]), 2).tolist()
    [2.0, 5.0]
    """
    totals = np.concatenate([[0], np.cumsum(scores)])
    return (totals[length:] - totals[:-length]) / length


def correlation_time(series: np.ndarray) -> float:
    """How many rows say as much as one independent row: 1 + 2·Σ ρ, up to the first ρ below 0."""
    centred = series - series.mean()
    covariances = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * len(series))) ** 2)[: len(series)]
    if covariances[0] <= 0:
        return 1.0
    end = np.argmax(np.append(covariances, -1) < 0)
    return float(2 * covariances[:end].sum() / covariances[0] - 1)


def effective_rows(series: np.ndarray) -> float:
    """How many independent rows a short autoregression is worth, after Kendall's correction."""
    centred, count = series - series.mean(), len(series)
    rho = centred[1:] @ centred[:-1] / (centred @ centred or 1)
    rho += (1 + 3 * rho) / count
    return float(count * (1 - rho) / (1 + max(rho, 0)))


def _student(
    mean: float, centre: float, variance: float, degrees: float, cautious: bool = False
) -> float:
    """Few groups cannot show how a tail falls. Past 5%, a `cautious` one falls as Chebyshev's."""
    excess = mean - centre - ROUNDING * (1 + abs(centre))
    if variance <= 0:
        return float(excess <= 0)
    t, edge = float(excess / math.sqrt(variance)), -float(stdtrit(degrees, TRUSTED_TAIL))
    slow = TRUSTED_TAIL * (edge / t) ** 2 if cautious and t > edge else 0.0
    return max(float(stdtr(degrees, -t)), slow)
