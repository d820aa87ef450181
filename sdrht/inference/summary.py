"""What a model keeps of its training rows, to know them again and to explain a rejection."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from sdrht.inference.extrapolation import training_range
from sdrht.inference.splits import PLAUSIBLE_TIES, common_rows, find_copies
from sdrht.inference.structure import Structure
from sdrht.support.storage import Record
from sdrht.tabular.cells import label_key

EXAMPLES = (25, 1000)  # of each class: the fewest and the most that are kept, if there are so many
MAX_EXAMPLE_VALUES = 500_000  # of each class
_ODD = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True, eq=False)
class TrainingSummary(Record):
    """`marks` are the fingerprints of all the `rows`, of which `twins` tie with another by chance.

    New batches will hold the `common` ones too. `limits` are those of `training_range`. `examples`
    are the rows at `places`, and `hypotheses` are their classes. Rows of equal `units` depend on
    each other. `group_marks` stand for the names in the column of groups, if there was one.
    """

    marks: np.ndarray
    rows: int
    twins: int
    common: np.ndarray
    limits: np.ndarray
    examples: np.ndarray
    hypotheses: np.ndarray
    places: np.ndarray
    units: np.ndarray | None = None
    group_column: str | None = None
    group_marks: np.ndarray | None = None

    @classmethod
    def of(cls, X: np.ndarray, y: np.ndarray, structure: Structure) -> Self:
        marks, equal, counts = np.unique(fingerprints(X), return_inverse=True, return_counts=True)
        twins = 0
        if len(marks) < len(X):
            twins = int(np.sum(np.bincount(origin := find_copies(X))[origin] < counts[equal]))
        most = np.clip(MAX_EXAMPLE_VALUES // X.shape[1], *EXAMPLES)
        order = np.random.default_rng(0).permutation(len(X))
        kept = np.concatenate([order[y[order] == k][:most] for k in np.unique(y)])
        common = marks[np.unique(equal[common_rows(equal)])]
        summary = cls(marks, len(X), twins, common, training_range(X), X[kept], y[kept], kept)
        if structure.groups is not None and structure.column is not None:
            names = np.unique(name_marks(structure.groups))
            summary = replace(summary, group_column=structure.column, group_marks=names)
        return replace(summary, units=structure.units(y))

    @property
    def has_every_class(self) -> bool:
        return len(np.unique(self.hypotheses)) > 1

    def are_trained_on(self, rows: np.ndarray) -> np.ndarray:
        marks = fingerprints(rows)
        return np.isin(marks, self.marks) & ~np.isin(marks, self.common)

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

    def originals(self, batch: np.ndarray) -> np.ndarray:
        """Numbers that only the copies of one measurement share.

        Rows are no copies if they are as common in training, or could well have tied by chance.
        """
        marks, own = fingerprints(batch), np.arange(len(batch))
        _, first, equal = np.unique(marks, return_index=True, return_inverse=True)
        if len(first) == len(batch) or self._expected_ties(len(batch)) >= PLAUSIBLE_TIES:
            return own
        return np.where(np.isin(marks, self.common), own, first[equal])

    def _expected_ties(self, size: int) -> float:
        """Among so many new rows, were their columns independent."""
        distinct, ties = np.unique(self.examples, axis=0), size**2 / 2
        pairs = max(len(distinct) * (len(distinct) - 1), 1)
        for column in distinct.T:
            counts = np.unique(column, return_counts=True)[1]
            ties *= float(counts @ (counts - 1) / pairs)
        return max(ties, size * self.twins / max(self.rows, 1))


def name_marks(names: np.ndarray) -> np.ndarray:
    """64 bits for each name, whatever its spelling."""
    keys = [str(label_key(str(name))[1]) for name in names.tolist()]
    return pd.util.hash_array(np.array(keys, dtype=object))


def fingerprints(X: np.ndarray) -> np.ndarray:
    """64 bits for each row, blind to the last digits, which programs round differently."""
    marks = np.zeros(len(X), np.uint64)
    for column in np.asarray(X, dtype=np.float64).T:
        bits = (column + 0.0).view(np.uint64)
        marks = (marks ^ ((bits + np.uint64(1 << 15)) >> np.uint64(16))) * _ODD
        marks ^= marks >> np.uint64(29)
    return marks
