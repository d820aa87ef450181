"""Known rows and new batches, from data that comes in groups or in time order."""

from dataclasses import dataclass

import numpy as np

from sdrht.errors import InputError

BATCH_ROWS, GROUP_ROWS = 20, 20
MAX_BATCHES = 40  # of each class
MIN_CLASS_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Split:
    """`batches` holds those of H0, then those of H1. With no `groups`, `X` is in time order."""

    X: np.ndarray
    y: np.ndarray
    groups: np.ndarray | None
    batches: tuple[list[np.ndarray], ...]


def split_groups(
    X: np.ndarray, y: np.ndarray, groups: np.ndarray, known: int, rng: np.random.Generator
) -> Split:
    """Up to 20 rows of each class from `known` groups. A batch is as many from another group."""
    cells = [[np.flatnonzero((groups == g) & (y == k)) for k in (0, 1)] for g in np.unique(groups)]
    for _ in range(100):
        order = [cells[at] for at in rng.permutation(len(cells))]
        counts = [
            [sum(len(group[k]) > 0 for group in side) for k in (0, 1)]
            for side in (order[:known], order[known:])
        ]
        if counts[0][0] >= min(known, 10) and counts[0][1] >= 2 and min(counts[1]):
            break
    else:
        raise InputError(f"No {known} groups leave both classes on both sides. Give more groups.")
    rows = np.concatenate([rng.permutation(own)[:GROUP_ROWS] for g in order[:known] for own in g])
    unseen = [[group[k] for group in order[known:] if len(group[k])] for k in (0, 1)]
    batches = tuple(
        [X[rng.permutation(own[at % len(own)])[:BATCH_ROWS]] for at in range(MAX_BATCHES)]
        for own in unseen
    )
    return Split(X[rows], y[rows], groups[rows], batches)


def split_log(
    X: np.ndarray, y: np.ndarray, known: int, rng: np.random.Generator, start: int | None = None
) -> Split:
    """`known` consecutive rows. A batch is 20 consecutive rows of one class, from those after.

    Unless `start` is given, the batches come from as many rows as are known.
    """
    end = len(y)
    if start is None:
        totals = np.concatenate([[0], np.cumsum(y)])
        shares = (totals[known:] - totals[:-known]) / known
        is_mixed = np.minimum(shares, 1 - shares) >= MIN_CLASS_SHARE
        start = int(rng.choice(np.flatnonzero(is_mixed[:-known] & is_mixed[known:])))
        end = start + 2 * known
    past, later = slice(start, start + known), slice(start + known, end)
    batches = tuple(
        [
            own[at : at + BATCH_ROWS]
            for at in rng.integers(len(own) - BATCH_ROWS + 1, size=MAX_BATCHES)
        ]
        for own in (X[later][y[later] == k] for k in (0, 1))
    )
    return Split(X[past], y[past], None, batches)
