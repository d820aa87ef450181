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


def group_codes(groups: Any, rows: int) -> np.ndarray:
    """Number the groups from 0, in the order in which they first appear."""
    names = np.asarray(groups, dtype=object)
    names = names[:, 0] if names.shape[1:] == (1,) else names
    if names.shape != (rows,):
        raise InputError(f"groups has shape {names.shape}. Give one for each of the {rows:,} rows.")
    codes = pd.factorize(names)[0]
    if (codes < 0).any():
        raise InputError(f"Row {codes.argmin()} has no group. Give it one, or leave it out.")
    return codes


def coded_groups(X: Any, groups: Any, rows: int) -> np.ndarray | None:
    """The `group_codes` of a user's `groups` argument, which may be None or a column's name."""
    return None if groups is None else group_codes(_groups_of(X, groups), rows)


def _groups_of(X: Any, groups: Any) -> Any:
    """`groups` itself, or the column of a data frame that it names."""
    if not isinstance(groups, str):
        return groups
    if not frames.is_frame(X) or groups not in (frame := frames.as_pandas(X)).columns:
        raise InputError(f"X has no column {groups!r}. Name one, or give each row's group.")
    return frame[groups]


def without_groups(X: Any, groups: Any) -> Any:
    """A data frame without the column that `groups` came from: a new group has a new name."""
    name = getattr(groups := _groups_of(X, groups), "name", None)
    if name is None or not frames.is_frame(X) or name not in (frame := frames.as_pandas(X)).columns:
        return X
    return frame.drop(columns=name) if np.array_equal(frame[name], groups) else X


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
    """Each row's fold, from 0. Every fold has H0 rows, and leaves both classes to train on."""
    if groups is not None:
        require_groups(len(np.unique(groups[y == 0])))
        fold_of = deal_units(groups, y, folds, rng)
    elif ordered:
        fold_of = _by_time(y, folds)
    else:
        fold_of = deal_units(find_copies(X, y), y, folds, rng)
    if len(used := np.unique(fold_of[y == 0])) < min(folds, MIN_UNITS):
        raise InputError(f"Folds need at least {MIN_UNITS} different H0 rows. Give more.")
    for fold in used:
        if np.sum((y == 1) & (fold_of != fold)) < MIN_TRAINING_ROWS:
            fold_of[y == 1] = NEVER_HELD  # as when all of H1 is one group
    return fold_of


def training_folds(X: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each row's fold, for a fit's own checks. A class that a fold would empty is never held."""
    units = pd.factorize(find_copies(X, y))[0]  # in the rows' order, whatever their values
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


def _by_time(y: np.ndarray, folds: int) -> np.ndarray:
    """Stretches with equal shares of H0. If one would take most of H1, that is cut by itself."""
    folds = min(folds, int(np.sum(y == 0)))
    shares = [np.maximum(np.cumsum(y == k) - 1, 0) * folds // np.sum(y == k) for k in (0, 1)]
    is_lopsided = np.bincount(shares[0][y == 1]).max() > np.sum(y == 1) / 2
    return np.where(is_lopsided & (y == 1), shares[1], shares[0])
