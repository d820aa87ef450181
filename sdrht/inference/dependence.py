"""Signs that rows which are taken for independent are not."""

import numpy as np
from scipy.special import fdtrc, ndtri

from sdrht.inference.splits import find_equal, first_rows

FALSE_ALARMS = 1e-3  # of each check, over all its columns
MIN_ROWS = 15
MIN_CORRELATION = 0.2
MAX_ROWS, MAX_LAG = 5000, 200
MIN_SOURCES, MIN_LIKENESS, MAX_CANDIDATES = 15, 0.5, 10


def serial_correlation(X: np.ndarray, labels: np.ndarray | None = None) -> float:
    """The largest correlation between one row and the next of its label, or 0 if that is chance.

    Where the rows were sorted by a column, the others are judged less their trend.
    """
    labels = np.zeros(len(X)) if labels is None else labels
    parts = [X[labels == label] for label in np.unique(labels)]
    if not (parts := [part for part in parts if len(part) >= MIN_ROWS]):
        return 0.0
    ranks = [_centred_ranks(part) for part in parts]
    if (is_sorted := np.all([_is_sorted(part) for part in parts], axis=0)).any():
        ranks = [_without_trend(own[:, ~is_sorted]) for own in ranks]
    lagged = np.concatenate([own[1:] * own[:-1] for own in ranks]).sum(0)
    # A column that is nearly constant would be judged on a handful of rows.
    squares, fourths = ((np.concatenate(ranks) ** power).sum(0) for power in (2, 4))
    rows = sum(map(len, parts))
    usable = (squares > 1e-9) & (rows * fourths < 6 * squares**2)
    if not usable.any():
        return 0.0
    largest = float(np.max(lagged[usable] / squares[usable]))
    chance = -ndtri(FALSE_ALARMS / usable.sum()) / np.sqrt(rows)
    return largest if largest > max(chance, MIN_CORRELATION) else 0.0


def memory(X: np.ndarray) -> int:
    """The lag at which the columns' mean correlation of ranks has halved.

    >>> memory(np.repeat(np.random.default_rng(0).normal(size=(300, 3)), 8, 0))
    5
    """
    ranks = _centred_ranks(X[:MAX_ROWS])
    lags = range(1, max(2, min(len(ranks) // 2, MAX_LAG)))
    lagged = np.array([(ranks[lag:] * ranks[:-lag]).mean() for lag in lags])
    return 1 + int(np.argmax(np.append(lagged, -np.inf) < lagged[0] / 2))


def are_alike_within(X: np.ndarray, groups: np.ndarray, y: np.ndarray) -> bool:
    """Whether any column's ranks differ between the groups, within each class, by an F test."""
    ranks = np.empty(X.shape)
    for k in (classes := np.unique(y)):
        ranks[y == k] = _centred_ranks(X[y == k])
    pairs = groups * (y.max() + 1) + y
    _, cells, counts = np.unique(pairs, return_inverse=True, return_counts=True)
    if not len(classes) < len(counts) < len(X) or not X.shape[1]:
        return False
    between = counts @ _group_means(ranks, cells) ** 2
    within = np.maximum((ranks**2).sum(0) - between, 1e-12)
    degrees = len(counts) - len(classes), len(X) - len(counts)
    ratio = between / degrees[0] / (within / degrees[1])
    return bool(fdtrc(*degrees, ratio).min() < FALSE_ALARMS / X.shape[1])


def source_columns(X: np.ndarray, are_numbers: np.ndarray) -> list[int]:
    """The columns that name each row's source, such as an animal, whatever their titles.

    They have many values, none of them common, which explain most of the other numbers. Unlike a
    measurement's, the rows of two neighbouring values are no more alike for that.
    """
    X = X[first_rows(find_equal(X))]  # Copies are alike in any case.
    candidates, found = [], []
    for place in np.flatnonzero(np.all(X % 1 == 0, axis=0)).tolist():
        codes, counts = np.unique(X[:, place], return_inverse=True, return_counts=True)[1:]
        if MIN_SOURCES <= len(counts) <= len(X) / 2 and counts.max() < len(X) / 5:
            candidates.append((place, codes, counts))
    ranks = _centred_ranks(X) if candidates else X
    for place, codes, counts in candidates[:MAX_CANDIDATES]:
        others = ranks[:, are_numbers & (np.arange(X.shape[1]) != place) & ranks.any(0)]
        if others.shape[1] < 2:
            continue
        means = _group_means(others, codes)
        within = np.square(others - means[codes]).sum(0) / (len(X) - len(counts))
        steps = np.square(np.diff(means, axis=0)).mean(0) / 2
        between = steps if are_numbers[place] else others.var(0)
        if np.median(within / np.maximum(between, 1e-12)) < 1 - MIN_LIKENESS:
            found.append(place)
    return found


def _group_means(X: np.ndarray, codes: np.ndarray) -> np.ndarray:
    totals = np.zeros((codes.max() + 1, X.shape[1]))
    np.add.at(totals, codes, X)
    return totals / np.bincount(codes)[:, None]


def _without_trend(ranks: np.ndarray) -> np.ndarray:
    powers = np.vander(np.linspace(-1, 1, len(ranks)), 4)
    return ranks - powers @ np.linalg.lstsq(powers, ranks)[0]


def _is_sorted(X: np.ndarray) -> np.ndarray:
    steps = np.diff(X, axis=0)
    return (steps > 0).any(0) != (steps < 0).any(0)


def _centred_ranks(X: np.ndarray) -> np.ndarray:
    """From −½ to ½, and 0 for a missing value."""
    import pandas as pd

    ranks = pd.DataFrame(X).rank(pct=True)
    return (ranks - ranks.mean()).fillna(0).to_numpy().round(12)  # A constant is exactly 0.
