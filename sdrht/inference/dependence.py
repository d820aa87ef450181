"""Signs that rows which are taken for independent are not."""

import numpy as np
from scipy.special import fdtrc, ndtri

FALSE_ALARMS = 1e-3  # of each check, over all its columns
MIN_ROWS = 15
MIN_CORRELATION = 0.2
MAX_ROWS, MAX_LAG = 5000, 200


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
    totals = np.zeros((len(counts), X.shape[1]))
    np.add.at(totals, cells, ranks)
    between = (totals**2 / counts[:, None]).sum(0)
    within = np.maximum((ranks**2).sum(0) - between, 1e-12)
    degrees = len(counts) - len(classes), len(X) - len(counts)
    ratio = between / degrees[0] / (within / degrees[1])
    return bool(fdtrc(*degrees, ratio).min() < FALSE_ALARMS / X.shape[1])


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
