"""Split rows so that neither their order nor their duplicates leak across the split."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

DEFAULT_SHARE = 0.25
ROWS_FOR_FIVE_PERCENT = 19  # one row against 19 can reach p = 1/20
MAX_DEFAULT_ROWS = 2000
MIN_TRAINING_ROWS = 2
MIN_UNITS = 3  # of H0: one to hold out, and two to train on
PLAUSIBLE_TIES = 0.1
COMMON_FACTOR = 3


@dataclass(frozen=True)
class Rows:
    """`y` counts the classes from H0's 0. Copies of one measurement share an `origin`."""

    X: np.ndarray
    y: np.ndarray
    origin: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "Rows":
        return Rows(self.X[chosen], self.y[chosen], self.origin[chosen])

    def originals(self, k: int) -> np.ndarray:
        """The position of the first row of each origin under H_k, in order."""
        positions = np.flatnonzero(self.y == k)
        return positions[first_rows(self.origin[positions])]

    def duplicates(self) -> tuple[int, bool]:
        """How many rows repeat an earlier one, and whether they are taken for copies."""
        repeats = len(self.y) - len(np.unique(find_equal(self.X)))
        return repeats, len(np.unique(self.origin)) < len(self.y)


def find_equal(X: np.ndarray) -> np.ndarray:
    """Number the rows so that equal rows get one number, whatever order they come in."""
    rows = np.ascontiguousarray(X + 0.0)  # −0 + 0 is +0
    return np.unique(rows.view(f"V{rows.strides[0]}").ravel(), return_inverse=True)[1]


def first_rows(numbers: np.ndarray) -> np.ndarray:
    """Whether each row is the first with its number.

    >>> first_rows(np.array([4, 2, 4])).tolist()
    [True, True, False]
    """
    return np.isin(np.arange(len(numbers)), np.unique(numbers, return_index=True)[1])


def find_copies(X: np.ndarray, y: np.ndarray | None = None) -> np.ndarray:
    """Like `find_equal`, but rows that are equal by chance get numbers of their own.

    Those are separate draws: all rows, if the values are coarse, and any common row, such as an
    idle machine's. Keeping them together would bias a split as surely as parting true copies does.
    """
    equal = find_equal(X)
    if are_coarse(X, equal):
        return np.arange(len(X))
    own = np.where(common_rows(equal, y), len(X) + np.arange(len(X)), equal)
    return np.unique(own, return_inverse=True)[1]


def are_coarse(X: np.ndarray, equal: np.ndarray) -> bool:
    """Whether the rows have ties, and the distinct ones could well have tied too."""
    distinct = X[first_rows(equal)]
    if len(distinct) == len(X):
        return False
    # The ties expected among the distinct rows, were their columns independent.
    ties = len(distinct) ** 2 / 2
    for column in distinct.T:
        ties *= np.square(np.unique(column, return_counts=True)[1] / len(column)).sum()
    return bool(ties >= PLAUSIBLE_TIES)


def common_rows(equal: np.ndarray, y: np.ndarray | None = None) -> np.ndarray:
    """The rows that occur far more often than most of their class. Copying lifts many alike."""
    common = np.zeros(len(equal), dtype=bool)
    for own in [equal] if y is None else [equal[y == k] for k in np.unique(y)]:
        values, counts = np.unique(own, return_counts=True)
        usual = np.quantile(counts, 0.8, method="lower")
        common |= np.isin(equal, values[counts > COMMON_FACTOR * usual])
    return common


def shuffled(X: np.ndarray, y: np.ndarray, seed: int, names: Sequence[str] = ()) -> Rows:
    """The rows in a random order that ignores the file's order of rows and named columns."""
    key = X[:, np.argsort([name.casefold() for name in names])] if names else X
    order = np.lexsort((y, find_equal(key)))
    # With the seed alone, every table of one size would give up the same ranks.
    digest = hashlib.sha256((key[order] + 0.0).tobytes()).digest()
    order = np.random.default_rng([seed, *digest]).permutation(order)
    return Rows(X[order], y[order], find_copies(X[order], y[order]))


def holdout_size(available: int, share: float | None) -> int:
    """How many of `available` distinct H0 rows to calibrate on.

    >>> [holdout_size(rows, None) for rows in (2, 3, 10, 40, 100, 10**5)]
    [0, 1, 3, 19, 25, 2000]
    """
    count = math.ceil(round(available * (DEFAULT_SHARE if share is None else share), 9))
    if share is None and available >= 2 * ROWS_FOR_FIVE_PERCENT:
        count = min(max(count, ROWS_FOR_FIVE_PERCENT), MAX_DEFAULT_ROWS)
    return max(0, min(count, available - MIN_TRAINING_ROWS))


def hold_out(rows: Rows, share: float | None) -> tuple[Rows, Rows]:
    """The rows to train on, and others with no copy among them: H0's, or of many classes each's."""
    held = []
    for k in range(rows.y.max() + 1) if rows.y.max() > 1 else [0]:
        originals = rows.originals(k)
        held.append(originals[: holdout_size(len(originals), share)])
    pairs, chosen = rows.origin * (rows.y.max() + 1) + rows.y, np.concatenate(held)
    return rows[~np.isin(pairs, pairs[chosen])], rows[chosen]
