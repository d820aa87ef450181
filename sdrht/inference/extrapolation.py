"""Rows so far outside the training rows that their scores mean little."""

import warnings
from typing import Any

import numpy as np

from sdrht.tabular.cells import quote
from sdrht.tabular.features import positional_name

MIN_ROWS = 10
FAR_WIDTHS = 3


class ExtrapolationWarning(UserWarning):
    """A row that no training row resembles, so that its own score says little."""


def training_range(X: np.ndarray) -> np.ndarray:
    """Each column's least and greatest value, or no limits if they say little of new rows.

    That is so with very few rows, and where most values are one extreme, as a blank pixel's are.
    """
    ends = np.array([X.min(0), X.max(0)])
    is_sparse = ((ends[:, None] == X).mean(1) > 0.5).any(0)
    return np.where(is_sparse | (len(X) < MIN_ROWS), [[-np.inf], [np.inf]], ends)


def warn_of_far_rows(model: Any, X: np.ndarray) -> None:
    """Of rows over `FAR_WIDTHS` widths outside the training range."""
    low, high = ends = model.training_.limits
    with np.errstate(over="ignore"):
        reach = FAR_WIDTHS * (high - low)
        is_far = (low - reach > X) | (high + reach < X)
    if not len(rows := np.flatnonzero(is_far.any(1))):
        return
    column = int(is_far[rows[0]].argmax())
    values = np.array([X[rows[0], column], *ends[:, column]])
    encoding = model.encoding_
    if encoding.centre is not None:
        values = values * encoding.spread[column] + encoding.centre[column]
    name = quote(encoding.columns[column]) if encoding.named else positional_name(column)
    warnings.warn(
        f"Far outside the training rows: {len(rows):,} of {len(X):,}. The first is data row "
        f"{rows[0] + 1}, where {name} is {values[0]:g} and training had {values[1]:g} to "
        f"{values[2]:g}. Check its units: its own score says little.",
        ExtrapolationWarning,
        stacklevel=3,
    )
