"""Put the rows of a log in order of time, or say why they cannot be."""

import numpy as np
import pandas as pd

from sdrht.errors import InputError
from sdrht.inference.dependence import serial_correlation
from sdrht.tabular.cells import quote
from sdrht.tabular.context import Context

IN_ORDER = 0.8  # of a file's steps, if it was written as the rows came
MANY_TIES = 0.2
FIRST_DATE = 1e8  # Smaller numbers are a counter's, and not seconds since 1970.
DAY = 86_400


def time_order(context: Context, column: str) -> np.ndarray:
    """The rows' places by `column`. A date and a time of day complete each other."""
    times = _with_its_other_half(context, column)
    steps = np.diff(times[~np.isnan(times)])
    forward, back = np.sum(steps > 0), np.sum(steps < 0)
    if max(forward, back) >= IN_ORDER * (forward + back):
        order = np.arange(len(times))[:: 1 if forward >= back else -1]
        if min(forward, back) == 0 or _starts_again(times[order]):
            return order
    elif has_ties(times) and np.nanmin(times) < FIRST_DATE:
        kind = "a time of day" if column in context.times_of_day else "a count"
        raise InputError(
            f"{quote(column)} is {kind} whose values repeat, and the rows are not in order, so it "
            "cannot order them. Name a column of full dates and times, or the column of groups."
        )
    return np.argsort(times, kind="stable")


def has_ties(times: np.ndarray) -> bool:
    return len(np.unique(times, equal_nan=False)) < (1 - MANY_TIES) * len(times)


def refuse_interleaved(X: np.ndarray, y: np.ndarray, times: np.ndarray, column: str) -> None:
    """Refuse a log whose rows are more like their twins of the time before than the last row."""
    if has_ties(times):
        by_place = np.argsort(pd.Series(times).groupby(times).cumcount().to_numpy(), kind="stable")
        if serial_correlation(X[by_place], y[by_place]) > serial_correlation(X, y) + 0.1:
            raise InputError(
                f"Rows repeat the same time in {quote(column)}, and seem to come from several "
                "machines or the like. Name the column that tells them apart as the group."
            )


def _with_its_other_half(context: Context, column: str) -> np.ndarray:
    dates = [
        name
        for name, own in context.times.items()
        if name not in context.times_of_day and np.nanmin(own) > FIRST_DATE
        if not np.nansum(own % DAY)
    ]
    clocks = [name for name in context.times if name in context.times_of_day]
    if column in dates and clocks:
        return context.times[column] + np.nan_to_num(context.times[clocks[0]])
    if column in clocks and dates:
        return context.times[column] + context.times[dates[0]]
    return context.times[column]


def _starts_again(times: np.ndarray) -> bool:
    """Whether sorting would shuffle together stretches that the file keeps apart."""
    jumps = np.abs(np.diff(np.argsort(times, kind="stable"))) > 1
    return bool(jumps.mean() > 1 - IN_ORDER)
