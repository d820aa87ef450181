"""Folds that keep each group whole, or each stretch of time."""

from typing import Any

import numpy as np
import pandas as pd

from sdrht.errors import InputError
from sdrht.inference.splits import MIN_TRAINING_ROWS, MIN_UNITS, ROWS_FOR_FIVE_PERCENT, find_copies
from sdrht.tabular import frames
from sdrht.tabular.cells import counted

FOLDS = 5
NEVER_HELD = -1


def named_groups(X: Any, groups: Any, rows: int) -> tuple[np.ndarray | None, str | None]:
    """Each row's group from a user's `groups` argument, and the column of `X` that held them."""
    if groups is None:
        return None, None
    columns = frames.as_pandas(X) if frames.is_frame(X) else pd.DataFrame()
    if isinstance(groups, str):
        if groups not in columns:
            raise InputError(f"X has no column {groups!r}. Name one, or give each row's group.")
        groups = columns[groups]
    names = np.asarray(groups, dtype=object)
    names = names[:, 0] if names.shape[1:] == (1,) else names
    if names.shape != (rows,):
        raise InputError(f"groups has shape {names.shape}. Give one for each of the {rows:,} rows.")
    if (is_missing := pd.isna(names)).any():
        raise InputError(f"Row {is_missing.argmax()} has no group. Give it one, or leave it out.")
    column = getattr(groups, "name", None)
    is_own = column in columns and np.array_equal(columns[column], groups)
    return names, str(column) if is_own else None


def require_groups(count: int) -> None:
    if count < MIN_UNITS:
        raise InputError(
            f"The H0 rows come from {counted(count, 'group')}, which is too few to show how groups "
            f"differ. An approximate test needs at least {MIN_UNITS}, and an exact one at alpha = "
            f"0.05 needs {ROWS_FOR_FIVE_PERCENT} that training has not seen. Collect more groups."
        )


def assign_folds(
    X: np.ndarray,
    y: np.ndarray,
    folds: int,
    groups: np.ndarray | None,
    ordered: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    """Each row's fold, from 0. Every fold has H0 rows, and leaves every class to train on."""
    if groups is not None:
        require_groups(len(np.unique(groups[y == 0])))
        fold_of = deal_units(groups, y, folds, rng)
    elif ordered:
        fold_of = stretches(y, folds)
    else:
        fold_of = deal_units(find_copies(X, y), y, folds, rng)
    if len(np.unique(fold_of[y == 0])) < min(folds, MIN_UNITS):
        raise InputError(f"Folds need at least {MIN_UNITS} different H0 rows. Give more.")
    for k in range(1, y.max() + 1):
        if np.sum(y == k) - np.bincount(fold_of[y == k]).max() < MIN_TRAINING_ROWS:
            fold_of[y == k] = NEVER_HELD  # as when all of H1 is one group
    return fold_of


def training_folds(
    X: np.ndarray, y: np.ndarray, units: np.ndarray | None, rng: np.random.Generator
) -> np.ndarray:
    """Each row's fold, for a fit's own checks. A class that a fold would empty is never held."""
    # Numbered in the rows' order, whatever their values.
    units = pd.factorize(find_copies(X, y) if units is None else units)[0]
    fold_of = deal_units(units, y, FOLDS, rng)
    for k in np.unique(y):
        if np.ptp(fold_of[y == k]) == 0:
            fold_of[y == k] = NEVER_HELD
    return fold_of


def deal_units(
    units: np.ndarray, y: np.ndarray, folds: int, rng: np.random.Generator
) -> np.ndarray:
    """Each row's fold. The units are dealt in turn: those with several classes, then by class."""
    has_class = np.array([np.bincount(units, y == k) > 0 for k in range(y.max() + 1)])
    order = np.lexsort((rng.random(has_class.shape[1]), *~has_class[::-1]))
    return (np.argsort(order) % max(min(folds, has_class[0].sum()), 2))[units]


def stretches(y: np.ndarray, count: int) -> np.ndarray:
    """Stretches with equal shares of H0. A class that one would take most of is cut by itself."""
    count = min(count, int(np.sum(y == 0)))
    shares = [
        np.maximum(np.cumsum(y == k) - 1, 0) * count // max(np.sum(y == k), 1)
        for k in range(y.max() + 1)
    ]
    parts = shares[0].copy()
    for k in np.unique(y[y > 0]):
        if np.bincount(shares[0][y == k]).max() > np.sum(y == k) / 2:
            parts[y == k] = shares[k][y == k]
    return parts
