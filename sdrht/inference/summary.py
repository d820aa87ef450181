"""What a model keeps of its training rows, to know them again and to explain a rejection."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sdrht.inference.extrapolation import training_range
from sdrht.inference.splits import are_coarse, common_rows, find_copies, find_equal
from sdrht.support.storage import Record

EXAMPLES = (25, 1000)  # of each class: the fewest and the most that are kept, if there are so many
MAX_EXAMPLE_VALUES = 500_000  # of each class
_ODD = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True, eq=False)
class TrainingSummary(Record):
    """`marks` are the fingerprints of all the `rows`, of which `twins` tie with another by chance.

    New batches will hold the `common` ones too. `limits` are those of `training_range`. `examples`
    are some of the rows, in random order, and `hypotheses` are their classes.
    """

    marks: np.ndarray
    rows: int
    twins: int
    common: np.ndarray
    limits: np.ndarray
    examples: np.ndarray
    hypotheses: np.ndarray

    @classmethod
    def of(cls, X: np.ndarray, y: np.ndarray) -> Self:
        marks, equal, counts = np.unique(fingerprints(X), return_inverse=True, return_counts=True)
        twins = 0
        if len(marks) < len(X):
            twins = int(np.sum(np.bincount(origin := find_copies(X))[origin] < counts[equal]))
        most = np.clip(MAX_EXAMPLE_VALUES // X.shape[1], *EXAMPLES)
        order = np.random.default_rng(0).permutation(len(X))
        kept = np.concatenate([order[y[order] == k][:most] for k in np.unique(y)])
        common = marks[np.unique(equal[common_rows(equal)])]
        return cls(marks, len(X), twins, common, training_range(X), X[kept], y[kept])

    def looks_seen(self, rows: np.ndarray) -> int:
        """How many of `rows` were trained on, or 0 if so many could have tied by chance."""
        seen, twins = int(np.isin(fingerprints(rows), self.marks).sum()), self.twins
        if not seen or (not twins and len(np.unique(rows)) > rows.size / 2):  # too fine to tie
            return seen
        from scipy.stats import betabinom  # The command line's first checks do without its import.

        chance = betabinom.sf(seen - 1, len(rows), twins / 2 + 1, (self.rows - twins) / 2 + 1)
        return seen if chance < 1e-3 else 0

    def count_seen(self, batch: np.ndarray, calibration: np.ndarray) -> dict[str, int]:
        """The batch's training rows, and its others among the `calibration` rows' fingerprints."""
        marks = fingerprints(batch)
        marks = marks[~np.isin(marks, self.common)]
        trained = np.isin(marks, self.marks)
        held = np.isin(marks, calibration) & ~trained
        return {"training": int(trained.sum()), "calibration": int(held.sum())}

    def count_copies(self, batch: np.ndarray) -> int:
        """Of rows that are neither coarse nor as common in training."""
        rows = batch[~np.isin(fingerprints(batch), self.common)]
        if not len(rows) or are_coarse(rows, equal := find_equal(rows)):
            return 0
        return len(rows) - len(np.unique(equal))


def fingerprints(X: np.ndarray) -> np.ndarray:
    """64 bits for each row, blind to the last digits, which programs round differently."""
    marks = np.zeros(len(X), np.uint64)
    for column in np.asarray(X, dtype=np.float64).T:
        bits = (column + 0.0).view(np.uint64)
        marks = (marks ^ ((bits + np.uint64(1 << 15)) >> np.uint64(16))) * _ODD
        marks ^= marks >> np.uint64(29)
    return marks
