"""What a model knows of its calibration rows, and the test that suits them."""

import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sdrht.inference import approximate
from sdrht.inference.pvalue import (
    CalibrationWarning,
    TestResult,
    permutation_test,
    smallest_batch,
    without_highest,
)
from sdrht.inference.splits import MIN_UNITS, ROWS_FOR_FIVE_PERCENT
from sdrht.inference.summary import fingerprints
from sdrht.support.storage import Record
from sdrht.tabular.features import Encoded

ENOUGH_GROUPS = 10
MAX_KEPT_VALUES = 5_000_000


@dataclass(frozen=True, eq=False)
class Fold(Record):
    """A model that some rows were kept from. `gain` and `offset` give the final model's scale."""

    score: Any
    gain: float
    offset: float


@dataclass(frozen=True, eq=False)
class Calibration(Record):
    """`scores` are the calibration rows'. With no `groups` and no order, those are independent.

    After `cross_calibrate`, row i was scored by `folds[fold_of[i]]`. A data frame's `rows` are kept
    with their `missing` cells, so that they can be scored again with a batch's. If some rows were
    `trained_on`, no test is exact. `marks` are the rows' fingerprints.
    """

    scores: np.ndarray
    groups: np.ndarray | None = None
    ordered: bool = False
    folds: list[Fold] = field(default_factory=list)
    fold_of: np.ndarray | None = None
    rows: np.ndarray | None = None
    missing: np.ndarray | None = None
    trained_on: bool = False
    marks: np.ndarray = field(default_factory=lambda: np.zeros(0, np.uint64))
    group_column: str | None = None

    @property
    def is_independent(self) -> bool:
        return self.groups is None and not self.ordered

    def keeping(self, table: Encoded) -> "Calibration":
        marked = replace(self, marks=np.unique(fingerprints(table.values)))
        if table.missing is None or table.values.size > MAX_KEPT_VALUES:
            return marked
        return replace(marked, rows=np.array(table.values, dtype=float), missing=table.missing)

    def describe(self) -> dict[str, Any]:
        """Its size and structure, the least p-value of one row, and the batch that reaches 0.05."""
        rows = len(self.scores)
        return {
            "rows": rows,
            "groups": None if self.groups is None else int(self.groups.max()) + 1,
            "ordered": self.ordered,
            "smallest_pvalue": 1 / (rows + 1) if self.is_independent else 0.0,
            "smallest_batch": smallest_batch(rows, 0.05) if self.is_independent else 1,
        }

    def mean_over_folds(self, by_model: np.ndarray) -> np.ndarray:
        """Weighted by each fold's part in the calibration's mean, so that a batch's has no bias."""
        if self.fold_of is None:
            return by_model[0]
        weights = None if self.groups is None else 1 / np.bincount(self.groups)[self.groups]
        totals = np.bincount(self.fold_of, weights)
        return (totals / totals.sum()) @ by_model

    def warn_of_few_groups(self) -> None:
        if self.groups is not None and (count := self.groups.max() + 1) < ENOUGH_GROUPS:
            warnings.warn(
                f"Only {count} groups have H0 rows, so the p-value is rough: it can raise far more "
                f"false alarms than alpha. It needs about {ENOUGH_GROUPS} to be sound, and "
                f"{ROWS_FOR_FIVE_PERCENT} that training has not seen to be exact at alpha = 0.05.",
                CalibrationWarning,
                stacklevel=3,
            )

    def test(
        self,
        evidence: np.ndarray,
        alpha: float,
        outliers: int = 0,
        groups: np.ndarray | None = None,
    ) -> TestResult:
        """`evidence` and `groups` are the batch's.

        On a log with folds, `evidence` has a line for each fold's model.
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
        if evidence.ndim == 2:
            evidence = self.mean_over_folds(by_model)
        kept = without_highest(evidence, outliers)
        mean, size = float(kept.mean()), len(kept)
        if self.is_independent:
            result = permutation_test(kept, scores, alpha)
            if not self.folds:
                return result
            return result.at_least(approximate.independent_pvalue(mean, size, scores), exact=False)
        if self.groups is None:
            # The models disagree where a log has drifted, and then none may decide alone.
            own_means = [without_highest(own, outliers).mean() for own in by_model]
            pvalues = approximate.ordered_pvalues(own_means, size, scores)
            pvalue = float(self.mean_over_folds(pvalues))
        else:
            counts, means = np.array([size]), np.array([mean])
            if groups is not None and groups.any():
                counts = np.bincount(groups)
                means = np.bincount(groups, evidence) / counts
            can_rank = not self.folds and (len(counts) == 1 or not outliers)
            if can_rank and (exact := self._rank_among_groups(means, counts, alpha)):
                return replace(exact, statistic=mean)
            # Wild rows may be in any group, so this takes the honest ones at their most uneven.
            evenness = min(1, np.square(counts).sum() / size**2)
            pvalue = approximate.grouped_pvalue(mean, size, evenness, scores, self.groups)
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
