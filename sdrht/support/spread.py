"""A column's spread, which codes such as -200 and wild cells cannot inflate."""

import math

import numpy as np

TAIL = 0.05
SPANS = 1.5
STEPS = 7  # A column of few values spans at least this many of its smallest steps.


def are_wild(values: np.ndarray, spans: float = SPANS) -> np.ndarray:
    """Which cells lie so many `spans` beyond the bulk of a column's distinct values.

    A code is one value, however often it occurs. The zeros of a sparse column are never wild.

    >>> are_wild(np.array([-200, -200, -200, 3, 4, 5, 6])).tolist()
    [True, True, True, False, False, False, False]
    """
    known = values[~np.isnan(values)]
    if len(known) < 7 or len(distinct := np.unique(known)) < 3:
        return np.zeros(len(values), bool)
    tail = math.ceil(TAIL * len(distinct))
    low, high = distinct[tail], distinct[-1 - tail]
    reach = spans * max(high - low, STEPS * np.diff(distinct).min())
    is_blank = (values == 0) & (np.mean(known == 0) > 0.5)
    return ((values < low - reach) | (values > high + reach)) & ~is_blank


def usual_cells(columns: np.ndarray) -> np.ndarray:
    """Which cells of a table count toward their column's mean and deviation."""
    return ~np.isnan(columns) & ~np.apply_along_axis(are_wild, 0, columns)


def moments(columns: np.ndarray, counted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and deviation over its `counted` cells, or 0 if it has none."""
    cells = np.ma.array(columns, mask=~counted)
    return cells.mean(0).filled(0), cells.std(0).filled(0)
