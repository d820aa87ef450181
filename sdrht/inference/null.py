"""The scores of one class's calibration rows, and the test of a batch's mean that suits them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sdrht.inference import approximate
from sdrht.inference.pvalue import TestResult, permutation_test, without_highest
from sdrht.inference.splits import MIN_UNITS
from sdrht.support.storage import Record

MIN_LOG_ROWS, LONG_LOG_ROWS = 50, 400
MIN_EFFECTIVE_ROWS = 5
GROUPS_AN_OUTLIER = 4


@dataclass(frozen=True, eq=False)
class NullDistribution(Record):
    """With no `groups` and no order, the rows behind `scores` are independent.

    Row i was scored by the model of fold `fold_of[i]`, if there are folds. A data frame's `rows`
    are kept with their `missing` cells, so that they can be scored again with a batch's. A score
    counts only between the `ends`. `distances` say how far each row lies from the training rows. If
    the order is only a file's, rows stay alike for `memory` rows.

    If it is `lenient`, every row of a batch counts the same, whatever its id or its group, a log's
    folds are averaged, and Student's tail is trusted. If some rows were `trained_on`, no test is
    exact. With a `problem`, there is no test at all.
    """

    scores: np.ndarray
    groups: np.ndarray | None = None
    ordered: bool = False
    fold_of: np.ndarray | None = None
    rows: np.ndarray | None = None
    missing: np.ndarray | None = None
    ends: tuple[float, float] = (-math.inf, math.inf)
    distances: np.ndarray | None = None
    memory: int = 0
    lenient: bool = False
    trained_on: bool = False
    problem: str | None = None

    @property
    def is_independent(self) -> bool:
        return self.groups is None and not self.ordered

    def shortfall(self) -> str | None:
        """Why these rows cannot hold a test's level, if so."""
        count = len(self.scores)
        if self.groups is not None and self.groups.max() + 1 < MIN_UNITS:
            return f"its rows come from fewer than {MIN_UNITS} groups, which is too few"
        if self.ordered and count < LONG_LOG_ROWS:
            effective = approximate.effective_rows(self.scores.clip(*self.ends))
            if count < MIN_LOG_ROWS or effective < MIN_EFFECTIVE_ROWS:
                return f"its log of {count} rows is too short to show how far it drifts"
        return None

    def mean_over_folds(self, by_model: np.ndarray) -> np.ndarray:
        """Weighted by each fold's part in the calibration's mean, so that a batch's has no bias."""
        if self.fold_of is None:
            return by_model[0]
        weights = None if self.groups is None else 1 / np.bincount(self.groups)[self.groups]
        totals = np.bincount(self.fold_of, weights, len(by_model))
        return (totals / totals.sum()) @ by_model

    def test(
        self,
        evidence: np.ndarray,
        alpha: float,
        outliers: int = 0,
        groups: np.ndarray | None = None,
    ) -> TestResult:
        """`evidence` and `groups` are the batch's.

        `evidence` may have a line for each fold's model.
        """
        result = self._test(evidence, alpha, outliers, groups)
        return replace(result, exact=False) if self.trained_on else result

    def _test(
        self,
        evidence: np.ndarray,
        alpha: float,
        outliers: int,
        groups: np.ndarray | None,
    ) -> TestResult:
        scores, by_model = self.scores, np.atleast_2d(evidence)
        evidence = by_model[0] if len(by_model) == 1 else self.mean_over_folds(by_model)
        kept = without_highest(evidence, outliers)
        mean, size = float(kept.mean()), len(kept)
        if self.is_independent:
            result = permutation_test(kept, scores, alpha)
            if self.fold_of is None:
                return result
            return result.at_least(approximate.independent_pvalue(mean, size, scores), exact=False)
        if self.groups is None:
            # The models disagree where a log has drifted, and then none may decide alone.
            own_means = [without_highest(own, outliers).mean() for own in by_model]
            pvalues = approximate.ordered_pvalues(own_means, size, scores, not self.lenient)
            pvalue = float(self.mean_over_folds(pvalues) if self.lenient else pvalues.max())
        else:
            counts, means = np.array([size]), np.array([mean])
            if groups is not None and groups.any():
                counts = np.bincount(groups)
                means = np.bincount(groups, evidence) / counts
            can_rank = self.fold_of is None and (len(counts) == 1 or not outliers)
            if can_rank and (exact := self._rank_among_groups(means, counts, alpha)):
                return replace(exact, statistic=mean)
            if self.lenient or groups is None or not groups.any():
                # Wild rows may be in any group, so this takes the honest ones at their most uneven.
                weighed = mean, float(size), min(1.0, np.square(counts).sum() / size**2)
            else:
                weighed = _by_groups(evidence, groups, outliers)
            pvalue = approximate.grouped_pvalue(*weighed, scores, self.groups, not self.lenient)
        return TestResult(mean, pvalue, pvalue <= alpha, alpha, 0.0, exact=False)

    def _rank_among_groups(
        self, means: np.ndarray, sizes: np.ndarray, alpha: float
    ) -> TestResult | None:
        """Exact, if enough groups can each give as many consecutive rows as the batch's have.

        A group's size may go with its score, so the batch must also stand out from whole groups.
        """
        assert self.groups is not None
        scores, size, counts = self.scores, sizes[0], np.bincount(self.groups)
        large = np.flatnonzero(counts >= size)
        reachable = alpha * math.comb(len(large) + len(means), min(len(means), len(large), 64)) >= 1
        if len(set(sizes)) > 1 or len(large) < MIN_UNITS or not reachable:
            return None
        starts = (np.cumsum(counts) - counts)[large]
        starts += np.random.default_rng(0).integers(counts[large] - size + 1)
        by_group = scores[np.argsort(self.groups, kind="stable")]
        windows = approximate.window_means(by_group, size)[starts]
        whole = np.bincount(self.groups, scores) / counts
        result = permutation_test(means, windows, alpha)
        return result.at_least(permutation_test(means, whole, alpha).pvalue)


def _by_groups(
    evidence: np.ndarray, groups: np.ndarray, outliers: int
) -> tuple[float, float, float]:
    """The mean of the groups' means, as the calibration's is. Also its rows' worth and evenness.

    Wild rows spoil at most as many groups, which are dropped if there are enough. Otherwise every
    group loses its highest rows, and one that has no others counts as the lowest.
    """
    counts = np.bincount(groups)
    if len(counts) >= GROUPS_AN_OUTLIER * outliers:
        means = np.bincount(groups, evidence) / counts
        kept = np.argsort(means)[: len(means) - outliers]
        means, counts = means[kept], counts[kept]
    else:
        counts = np.maximum(counts - outliers, 0)
        parts = [np.sort(evidence[groups == g])[:count] for g, count in enumerate(counts)]
        means = np.array([own.mean() if len(own) else evidence.min() for own in parts])
    size = len(means) ** 2 / np.sum(1 / np.maximum(counts, 1))
    return float(means.mean()), float(size), 1 / len(means)
