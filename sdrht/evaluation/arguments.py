"""Checks of what every attack is given."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdrht.detector import draw_seed
from sdrht.errors import InputError
from sdrht.evaluation.threat import NORMS


def check_ball(norm: str, budget: float) -> None:
    if norm not in NORMS:
        raise InputError(f"norm is {norm!r}. Use 'l2' or 'linf'.")
    if not isinstance(budget, Real) or not 0 <= float(budget) < math.inf:
        raise InputError(f"budget is {budget!r}. Give one number that is not negative.")


def are_h1(y: ArrayLike, classes: np.ndarray, rows: int) -> np.ndarray:
    labels = np.ravel(y)
    if len(labels) != rows or not np.isin(labels, classes).all():
        raise InputError(f"y needs one label for each row, from {classes.tolist()}.")
    return labels == classes[1]


def numbers(X: ArrayLike, detector: Any) -> np.ndarray:
    """A model of a data frame finds its columns by name, and fills their missing cells."""
    if hasattr(detector, "encoding_") and detector.encoding_.numeric.all():
        X = detector._rows(X)
    refusal = InputError(
        "An attack moves numbers, but X has text or missing cells. Encode it first."
    )
    try:
        rows = np.asarray(X, dtype=np.float64).copy()
    except (TypeError, ValueError) as error:
        raise refusal from error
    if not np.isfinite(rows).all():
        raise refusal
    return rows


def checked_bounds(bounds: Any, rows: np.ndarray) -> tuple[float, float] | None:
    if bounds is None:
        return None
    if not np.iterable(bounds) or [isinstance(side, Real) for side in bounds] != [True, True]:
        raise InputError(f"bounds is {bounds!r}. Give two numbers, such as (0, 1).")
    low, high = map(float, bounds)
    if not low <= rows.min() <= rows.max() <= high:
        raise InputError(f"X reaches outside bounds={bounds}. Rescale it, or widen the bounds.")
    return low, high


def seed_of(random_state: Any) -> int:
    if isinstance(random_state, Integral):
        return int(random_state) % 2**64
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return draw_seed(random_state)
    raise InputError(f"random_state is {random_state!r}. Give a whole number, or None.")
