"""Whether two sets of trials differ: Student's tests, and Holm's correction for many of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

# In points. Trials that all score 0 or 100 have no spread, and would make any change certain.
MIN_DEVIATION = 0.05


@dataclass(frozen=True)
class Difference:
    """The second less the first, with half of its 95% interval. One trial gives NaN for that."""

    mean: float
    half_width: float = math.nan
    pvalue: float = math.nan


def paired(first: Sequence[ArrayLike], second: Sequence[ArrayLike]) -> Difference:
    """Each side has one array of trials for each table, and the tables count equally.

    >>> difference = paired([[80, 70, 60]], [[81, 72, 63]])
    >>> difference.mean, round(difference.half_width, 2)
    (2.0, 2.48)
    """
    changes = [np.subtract(b, a, dtype=float) for a, b in zip(first, second, strict=True)]
    if min(map(len, changes)) == 1:  # Only the tables are left to show the noise.
        changes = [np.array([own.mean() for own in changes])]
    return _student(float(np.mean([own.mean() for own in changes])), [changes])


def unpaired(first: Sequence[ArrayLike], second: Sequence[ArrayLike]) -> Difference:
    """Welch's test, with the noise taken within each table."""
    sides = [[np.asarray(own, dtype=float) for own in side] for side in (first, second)]
    means = [[own.mean(keepdims=True) for own in side] for side in sides]
    if min(len(own) for side in sides for own in side) == 1:
        return paired(*means)
    return _student(float(np.mean(means[1]) - np.mean(means[0])), sides)


def _student(mean: float, sides: list[list[np.ndarray]]) -> Difference:
    samples = [(own, len(side)) for side in sides for own in side]
    counts = np.array([len(own) for own, _ in samples])
    if counts.min() < 2:
        return Difference(mean)
    deviations = np.array([max(own.std(ddof=1), MIN_DEVIATION) / tables for own, tables in samples])
    variances = deviations**2 / counts
    error = math.sqrt(variances.sum())
    degrees = error**4 / (variances**2 / (counts - 1)).sum()  # Welch and Satterthwaite
    pvalue = 2 * stdtr(degrees, -abs(mean) / error)
    return Difference(mean, float(stdtrit(degrees, 0.975) * error), float(pvalue))


def holm(pvalues: ArrayLike) -> np.ndarray:
    """Adjusted so that the chance of any false one at or below α is at most α.

    >>> holm([0.04, 0.01, 0.3]).round(2).tolist()
    [0.08, 0.03, 0.3]
    """
    values = np.asarray(pvalues, dtype=float)
    order, adjusted = np.argsort(values), np.empty(len(values))
    adjusted[order] = np.maximum.accumulate(values[order] * np.arange(len(values), 0, -1))
    return np.minimum(adjusted, 1)
