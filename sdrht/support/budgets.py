"""The arguments that say how far an attacker may move a row."""

from typing import Any

import numpy as np

from sdrht.errors import InputError


def per_feature(name: str, value: Any, features: int) -> np.ndarray:
    """One number, or one for each feature, as an array."""
    try:
        values = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.shape not in ((), (features,)) or np.isnan(values).any():
        raise InputError(f"{name!r} must be a number, or one for each of the {features} features.")
    return np.broadcast_to(values, features).copy()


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
