"""A finite-sample p-value for "this batch comes from H0"."""

import itertools
import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sdrht.errors import InputError
from sdrht.inference.tail import least_pvalue, tail_bound

RESAMPLES = 9_999
FAR_TAIL = 1e-4  # Below this level, sampling enough subsets would take too long.
# One row's score can differ by rounding from batch to batch, and must still tie with itself.
ROUNDING = 1e-7


class CalibrationWarning(UserWarning):
    """The calibration rows are too few or unfit, so the p-value says less than it seems to."""


@dataclass(frozen=True)
class TestResult:
    """`statistic` is the batch's mean score. No batch this size gets below `smallest_pvalue`.

    `exact` is False where the p-value is an approximation. `outcome` is "H0" if that is not
    rejected, "neither" if the batch is like no known class, and else "H1". `pvalues` has a p-value
    for each class that was calibrated, by label, and `plausible` the labels that are not rejected.
    A `novel` batch is rejected, and lies far from all training rows.
    """

    __test__ = False  # not a pytest class

    statistic: float
    pvalue: float
    reject: bool
    alpha: float
    smallest_pvalue: float
    exact: bool = True
    outcome: str = "H0"
    pvalues: dict[Any, float] = field(default_factory=dict, hash=False)
    plausible: list[Any] = field(default_factory=list, hash=False)
    novel: bool = False

    def at_least(self, pvalue: float, exact: bool = True) -> "TestResult":
        """With the larger of the two p-values. It stays exact only if `pvalue` is `exact` too."""
        return replace(self.with_pvalue(max(self.pvalue, pvalue)), exact=self.exact and exact)

    def with_pvalue(self, pvalue: float) -> "TestResult":
        return replace(self, pvalue=float(min(pvalue, 1)), reject=bool(pvalue <= self.alpha))


def check_level(alpha: float) -> None:
    if not 0 < alpha < 1:
        raise InputError(f"alpha is {alpha}. Give a level between 0 and 1, such as 0.05.")


def smallest_batch(calibration_rows: int, alpha: float) -> int:
    """The fewest rows that can reach `alpha`. A batch of m ranks among C(n + m, m) subsets.

    >>> smallest_batch(19, 0.05), smallest_batch(2, 0.05)
    (1, 5)
    """
    return next(m for m in itertools.count(1) if alpha * math.comb(calibration_rows + m, m) >= 1)


def reuse_caution(calibration_rows: int, size: int) -> str | None:
    """Large batches magnify the luck of one calibration set, and all its tests share that luck."""
    if size <= 2 * calibration_rows:
        return None
    return (
        f"Batches of {size:,} rows are tested against only {calibration_rows:,} calibration rows. "
        "The level holds on average over calibration sets, but this one may raise false alarms "
        "again and again. For repeated tests, calibrate on several times a batch's rows."
    )


def without_highest(scores: np.ndarray, count: int) -> np.ndarray:
    """Whatever `count` wild rows score, the rest sum to no more than the honest rows do."""
    return np.sort(scores)[: len(scores) - count]


def permutation_test(
    batch: np.ndarray, calibration: np.ndarray, alpha: float, resamples: int | None = None
) -> TestResult:
    """Rank the batch's total score among same-sized subsets of the pooled scores.

    Under H0 the pooled scores are exchangeable, so P(p ≤ α) ≤ α. Ties count against rejection.
    Subsets are enumerated when few, and otherwise sampled with the batch itself counted as one
    (Phipson and Smyth, 2010). For an `alpha` below `FAR_TAIL`, unless `resamples` is given, an
    upper bound on the exact p-value takes the place of sampling. The data's values play no part in
    that choice, because the smaller of the two would not be valid.

    >>> permutation_test(np.array([9.5]), np.arange(10.0), alpha=0.1).pvalue == 1 / 11
    True
    """
    check_level(alpha)
    # With the batch in order and the subsets drawn from the calibration scores alone, lowering
    # any of its scores can only raise the p-value. The robust tests rest on that.
    batch, seed = np.sort(batch), np.sort(calibration.astype(np.float32)).view(np.uint32)
    # The smaller side determines the split, and is cheaper to draw.
    side, other, sign = batch, calibration, 1.0
    if len(calibration) < len(batch):
        side, other, sign = calibration, batch, -1.0
    pooled = sign * np.concatenate([side, other])
    size = len(side)
    subsets = math.comb(len(pooled), min(size, 64))  # 64 is enough to know that they are many
    bounded = resamples is None and alpha < FAR_TAIL
    resamples = resamples or max(RESAMPLES, math.ceil(10 / max(alpha, FAR_TAIL)))
    few = size == 1 or subsets <= resamples
    remedy = "Calibrate on more H0 rows, or test a larger batch."
    if bounded and not few:
        pvalue = tail_bound(batch - ROUNDING * (1 + np.abs(batch)), calibration)
        smallest = least_pvalue(len(pooled), size)
    else:
        if few:
            chosen = np.array(list(itertools.combinations(range(len(pooled)), size)))
            totals = pooled[chosen].sum(1)
        else:
            totals = np.append(_sampled_totals(pooled, size, resamples, seed), pooled[:size].sum())
            remedy = "Raise resamples, or leave it out."
        rounding = ROUNDING * (size + np.abs(pooled[:size]).sum())
        pvalue = float(np.mean(totals >= pooled[:size].sum() - rounding))
        smallest = 1 / min(subsets, len(totals))
    if smallest > alpha:
        warnings.warn(
            f"With {len(calibration)} calibration rows and a batch of {len(batch)}, no p-value "
            f"is below {smallest:.3g}, so the test cannot reject at alpha = {alpha:g}. {remedy}",
            CalibrationWarning,
            stacklevel=3,
        )
    return TestResult(float(batch.mean()), pvalue, pvalue <= alpha, alpha, smallest)


def _sampled_totals(pooled: np.ndarray, size: int, resamples: int, seed: np.ndarray) -> np.ndarray:
    rng = np.random.default_rng(seed)
    if len(pooled) * resamples <= 100_000:
        keys = rng.random((resamples, len(pooled)))
        inside = keys < np.sort(keys)[:, size, None]
        return inside @ pooled if np.isfinite(pooled).all() else np.where(inside, pooled, 0).sum(1)
    if size > 64:
        return np.array([rng.choice(pooled, size, replace=False).sum() for _ in range(resamples)])
    # Floyd's sampling without replacement, for all resamples at once.
    chosen = np.empty((size, resamples), dtype=np.int64)
    for count, top in enumerate(range(len(pooled) - size, len(pooled))):
        draw = rng.integers(top + 1, size=resamples)
        chosen[count] = np.where((chosen[:count] == draw).any(axis=0), top, draw)
    return pooled[chosen].sum(axis=0)
