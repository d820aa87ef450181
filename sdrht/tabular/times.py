"""Columns that say when a row was recorded."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from sdrht.tabular.cells import STORED, fold, number, tidy
from sdrht.tabular.features import Features

MIN_ROWS = 20
MOSTLY = 0.9
_TIME_WORDS = re.compile(
    r"time|timestamp|datetime|date|ts|t|epoch|unix|utc|day|week|month|year|yr|second|sec|minute"
    r"|hour|cycle|step|tick|seq|sequence|frame|elapsed|instant|clock|recorded|created|logged"
)
_STAMP_WORDS = re.compile(r"timestamp|datetime|epoch|unix|unixtime|date")


def words_of(name: str) -> list[str]:
    """
    >>> words_of("unixTime_ms")
    ['unix', 'time', 'ms']
    """
    return re.findall(r"[^\W_\d]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def is_named_for_time(name: str) -> bool:
    return any(_TIME_WORDS.fullmatch(word) for word in words_of(name))


def clock_columns(features: Features, labels: np.ndarray) -> list[str]:
    """The columns of numbers that count the rows or tell the time. A duration is not one."""
    found = [
        name
        for name, levels, values in zip(
            features.names, features.levels, features.values.T, strict=True
        )
        if levels is None and _is_clock(name, values, labels)
    ]
    return found if len(found) < len(features.names) else []


def _is_clock(name: str, values: np.ndarray, labels: np.ndarray) -> bool:
    values, labels = (own[~np.isnan(values)] for own in (values, labels))
    if len(values) < MIN_ROWS or len(distinct := np.unique(values)) < 3:
        return False
    steps, words = np.diff(values), words_of(name)
    if np.mean(steps == 1) >= MOSTLY or np.array_equal(distinct - distinct[0], range(len(values))):
        return True  # a row counter, perhaps shuffled, or started again in each run
    # Seconds since 1970, or their thousandths and so on, from 2001 to 2065.
    is_epoch = any(1e9 < distinct[0] / 1e3**k < distinct[-1] / 1e3**k < 3e9 for k in range(4))
    is_named = is_named_for_time(name)
    if not is_named and not is_epoch:
        return False
    by_label = np.concatenate([np.diff(values[labels == own]) for own in np.unique(labels)])
    in_order = any(
        abs(np.sign(own).sum()) >= (2 * MOSTLY - 1) * np.count_nonzero(own)
        for own in (steps, by_label)
    )
    gaps = np.diff(distinct)
    is_regular = 2 * len(distinct) > len(values) and np.isclose(gaps, gaps.min()).mean() >= MOSTLY
    is_stamp = bool(words) and _STAMP_WORDS.fullmatch(words[-1]) is not None
    return bool(in_order or is_stamp or (is_named and (is_epoch or is_regular)))


def parse_times(cells: Sequence[str]) -> np.ndarray:
    """Numbers in the order of the cells' times, and NaN for a cell that tells none.

    A day and a month that could be either way round are read so that the rows are most in order.

    >>> parse_times(["02/01/2024", "03/01/2024", "01/02/2024", "soon"]).argsort().tolist()
    [0, 1, 2, 3]
    """
    import pandas as pd

    readings = [np.array([number(cell, mark) for cell in cells], dtype=float) for mark in ".,"]
    readings = [min(readings, key=lambda own: np.isnan(own).sum())]
    if np.isnan(readings).any():
        texts = pd.Series([tidy(cell.removesuffix(STORED)) for cell in cells])
        forms: tuple[dict[str, Any], ...] = (
            {"format": "ISO8601"},
            {},
            {"dayfirst": True},
            {"format": "mixed"},
        )
        for form in forms:
            with warnings.catch_warnings(action="ignore"):  # of a guessed format
                times = pd.to_datetime(texts, errors="coerce", utc=True, **form)
            readings.append((times - times.min()).dt.total_seconds().to_numpy())
            if "format" in form and not np.isnan(readings[-1]).any():
                break
    return min(readings, key=_disorder)


def _disorder(times: np.ndarray) -> tuple[int, int, float]:
    """Unread cells count most, then steps against the usual direction, then the span."""
    steps = np.diff(known := times[~np.isnan(times)])
    against = min(np.sum(steps < 0), np.sum(steps > 0))
    return len(times) - len(known), int(against), float(np.abs(steps).sum())
