"""Columns of numbers that only say when a row was recorded."""

import re
from dataclasses import replace

import numpy as np

from sdrht.tabular.cells import fold
from sdrht.tabular.context import Context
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
        if levels is None and is_clock(name, values, labels)
    ]
    return found if len(found) < len(features.names) else []


def without_clocks(
    features: Features, context: Context, clocks: list[str]
) -> tuple[Features, Context]:
    """Move the `clocks` from the features into the context."""
    times = {name: features.values[:, features.names.index(name)].copy() for name in clocks}
    return features.without(clocks), replace(context, times=context.times | times)


def is_clock(name: str, values: np.ndarray, labels: np.ndarray) -> bool:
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
