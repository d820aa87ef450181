"""The arguments that say how far an attacker may move a row."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from sdrht.errors import FitWarning, InputError
from sdrht.support.spelling import suggest


def per_feature(name: str, value: Any, features: int) -> np.ndarray:
    """One number, or one for each feature, as an array."""
    try:
        values = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.shape not in ((), (features,)) or np.isnan(values).any():
        raise InputError(f"{name!r} must be a number, or one for each of the {features} features.")
    return np.broadcast_to(values, features).copy()


def in_column_order(
    name: str, value: Any, columns: Sequence[str], optional: Sequence[str] = ()
) -> Any:
    """A Series or a dict, as a list in the order of `columns`. The `optional` may be absent.

    Anything else stays as it is. With no `columns` to go by, the values keep their order.

    >>> in_column_order("budget", {"b": 2, "a": 1}, ["a", "b", "c"], optional=["c"])
    [1, 2, 0]
    """
    if not hasattr(value, "keys"):
        return value
    given = {str(key): own for key, own in value.items()}
    if not len(columns) or (
        list(given) == list(map(str, range(len(given)))) and not given.keys() <= set(columns)
    ):
        return list(given.values())
    for column in columns:
        if column not in given and column not in optional:
            advice = suggest(column, given) if given.keys() - set(columns) else "Add it."
            raise InputError(f"{name!r} has no value for the column {column!r}. {advice}")
    return [given.get(column, 0) for column in columns]


def warn_outside(X: np.ndarray, low: np.ndarray, high: np.ndarray, consequence: str) -> bool:
    """Whether any row lies outside the bounds, by more than rounding."""
    slack = 1e-6 * np.maximum(np.abs(X), 1e-6)
    outside = (X + slack < low) | (X - slack > high)
    if outside.any():
        row, column = np.argwhere(outside)[0]
        warnings.warn(
            f"{outside.any(1).sum():,} of {len(X):,} rows lie outside 'bounds': feature {column} "
            f"of row {row} is {X[row, column]:g}, not from {low[column]:g} to {high[column]:g}. "
            f"{consequence} Correct the bounds, or leave them out.",
            FitWarning,
            stacklevel=4,
        )
    return bool(outside.any())


def radii(name: str, value: Any, features: int) -> np.ndarray:
    values = per_feature(name, value, features)
    if not np.isfinite(values).all() or (values < 0).any():
        raise InputError(f"{name!r} must be finite and not negative.")
    return values


def limits(bounds: Any, features: int) -> tuple[np.ndarray, np.ndarray]:
    """Each feature's lowest and highest value. None stands for no limit."""
    pair = (None, None) if bounds is None else bounds
    if len(pair) != 2:
        raise InputError("'bounds' must be a pair (lowest, highest), such as (0, 1).")
    low, high = (
        per_feature("bounds", default if end is None else end, features)
        for end, default in zip(pair, (-np.inf, np.inf), strict=True)
    )
    if (low > high).any():
        raise InputError("'bounds' has a lowest value above its highest. Swap them.")
    return low, high
