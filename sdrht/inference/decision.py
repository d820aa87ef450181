"""Test a batch against one class, by its scores and by its distance from all training rows."""

import warnings
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sdrht.inference.null import NullDistribution
from sdrht.inference.pvalue import CalibrationWarning, TestResult

NOVELTY_SHARE = 0.1  # of the level
FAR = 3.0  # usual distances
STRAY = 5.0  # New groups and later days do stray, but seldom so many times further than known ones.


@dataclass(frozen=True, eq=False)
class Batch:
    """`evidence` and `distances` have a line for each model, and a column for each row.

    If its rows `are_alike`, they may all be one group's. `usual` is the distance within which
    training rows lie.
    """

    evidence: np.ndarray
    distances: np.ndarray | None
    groups: np.ndarray | None
    outliers: int
    are_alike: bool = False
    usual: float = 1.0

    def by_units(self, units: np.ndarray, ends: tuple[float, float]) -> Self:
        """With one row for each unit, which is the mean of its rows once they are clipped.

        Each outlier may spoil a unit. If that would leave none, each loses its highest rows too.
        """
        members = [np.flatnonzero(units == unit) for unit in np.unique(units)]
        lost = self.outliers if self.outliers >= len(members) else 0

        def means(lines: np.ndarray) -> np.ndarray:
            kept = (np.sort(lines[:, own])[:, : max(len(own) - lost, 1)] for own in members)
            return np.column_stack([own.mean(1) for own in kept])

        first, highest = [own[0] for own in members], STRAY**2 * self.usual
        return replace(
            self,
            evidence=means(self.evidence.clip(*ends)),
            distances=None if self.distances is None else means(self.distances.clip(0, highest)),
            groups=None if self.groups is None else np.unique(self.groups[first], False, True)[1],
            outliers=min(self.outliers, len(first) - 1),
        )

    def middle_distance(self) -> float:
        """The median over the rows, less the outliers."""
        if self.distances is None:
            return 0.0
        ordered = np.sort(self.distances.mean(0))
        return float(ordered[(len(ordered) - self.outliers - 1) // 2])


def margin(null: NullDistribution) -> float:
    """How many times further than known rows a batch must lie, to be called far."""
    return 1.0 if null.is_independent else STRAY


def is_far(null: NullDistribution, batch: Batch) -> bool:
    if null.distances is None:
        return False
    usual = max(float(np.quantile(null.distances, 0.95)), 1)
    return bool(batch.middle_distance() > margin(null) * usual)


def decide(null: NullDistribution, batch: Batch, alpha: float) -> TestResult:
    """Scores are clipped, so that no one row decides. Distances are tested too.

    Where both tests are by ranks they share the level, which the union bound makes valid. New
    groups and later days always stray a little, so their distances count only if they are far.
    """
    known, counted = null.scores.clip(*null.ends), batch.evidence.clip(*null.ends)

    def tested(theirs: np.ndarray, ours: np.ndarray) -> TestResult:
        return replace(null, scores=theirs).test(ours, alpha, batch.outliers, batch.groups)

    result = tested(known, counted)
    if null.distances is None or batch.distances is None:
        return result
    theirs, ours = null.distances, batch.distances.mean(0)
    with warnings.catch_warnings(action="ignore", category=CalibrationWarning):  # told already
        if result.smallest_pvalue > min(alpha * NOVELTY_SHARE, 0.01):
            # There are too few ranks to share, so a very far row just takes the top one.
            limit, top = FAR * batch.usual, null.ends[1] + np.ptp(null.ends) / 100 + 1e-5
            known, counted = (
                np.where(theirs > limit, top, known),
                np.where(ours > limit, top, counted),
            )
            return result.with_pvalue(tested(known, counted).pvalue)
        pvalue = result.pvalue
        if null.memory and batch.are_alike:
            pvalue = max(
                pvalue, _as_one_stretch(replace(null, scores=known), counted, batch, alpha)
            )
        if result.smallest_pvalue:
            pvalue /= 1 - NOVELTY_SHARE
            result = replace(result, smallest_pvalue=result.smallest_pvalue / (1 - NOVELTY_SHARE))
        if null.is_independent or is_far(null, batch):
            # Clipped like the scores, so that one wild row raises no alarm.
            ends = 1 / 4, (2 if null.is_independent else STRAY**2) * batch.usual
            novelty = tested(np.log2(theirs.clip(*ends)), np.log2(batch.distances.clip(*ends)))
            pvalue = min(pvalue, novelty.pvalue / NOVELTY_SHARE)
    return result.with_pvalue(pvalue)


def _as_one_stretch(
    null: NullDistribution, counted: np.ndarray, batch: Batch, alpha: float
) -> float:
    """A file may hold runs of one group each. Its long windows then mix groups, unlike a batch."""
    size = counted.shape[1] - batch.outliers
    means = np.sort(counted)[:, :size].mean(1, keepdims=True)
    return null.test(means.repeat(min(null.memory, size), 1), alpha).pvalue
