"""How far rows lie from every class that training saw."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sdrht.inference.summary import TrainingSummary
from sdrht.support.storage import Record
from sdrht.support.thinning import spaced

NEIGHBOURS = 3
MAX_ROWS = 2000
BLOCK_ROWS = 1000
HUGE = 1e100  # in a column's own scale. Its square must be finite.
ABSURD = 30.0  # of a column's scales beyond its range, where a cell is a code or a slip
ALIKE, COMPARED_ROWS = 0.8, 150


@dataclass(frozen=True, eq=False)
class Neighbourhood(Record):
    """Measures from the training rows alone, so that a test on those distances stays exact.

    A row is clipped to the `limits`, and is then (x − origin)·gain. Its distance is in `unit`s, and
    a training row of class k seldom lies further than `usual[k]` from the others. The training
    examples at `places` are the neighbours, and `fold_of` says which fold's model left each out.
    """

    limits: np.ndarray
    origin: np.ndarray
    gain: np.ndarray
    places: np.ndarray
    fold_of: np.ndarray | None
    unit: float = 1.0
    usual: tuple[float, ...] = ()

    @classmethod
    def of(cls, training: TrainingSummary, fold_of: np.ndarray | None) -> Self:
        X, y = training.examples, training.hypotheses
        low, high = X.min(0), X.max(0)
        inner = X.clip(*np.quantile(X, [0.02, 0.98], 0, method="nearest"))
        inner = inner if len(X) > 25 else X
        # A mostly blank column says little of new rows, so it counts only within its range.
        is_sparse = np.maximum((low == X).mean(0), (high == X).mean(0)) > 0.5
        inner = np.where(is_sparse, X, inner)
        width = np.ptp(inner, axis=0)
        scale = width * np.maximum((inner / np.where(width > 0, width, 1)).std(0), 0.25)
        gain = np.divide(1, scale, out=np.zeros(len(scale)), where=width > 0)
        limits = np.where(is_sparse, [low, high], [[-np.inf], [np.inf]])
        places = spaced(np.arange(len(X)), MAX_ROWS)
        folds = None if fold_of is None else fold_of[training.places[places]]
        raw = cls(limits, np.median(X, 0), gain, places, folds)
        points = raw._scaled(X[places])
        apart = _distances(points, points)
        np.fill_diagonal(apart, np.inf)
        own = _nearest(apart)
        unit = float(np.median(own) or own.mean() or 1)
        by_class = (own[y[places] == k] for k in range(y.max() + 1))
        usual = tuple(max(float(np.quantile(d, 0.95)) / unit, 1) if len(d) else 1 for d in by_class)
        return replace(raw, unit=unit, usual=usual)

    def distances(
        self, training: TrainingSummary, X: np.ndarray, folds: int, reach: float = 0.0
    ) -> np.ndarray:
        """A line for each fold's model. With a `reach`, it is the least that each can have been."""
        neighbours, lines = self._scaled(training.examples[self.places]), []
        masks = [np.s_[:]] if self.fold_of is None else [self.fold_of != f for f in range(folds)]
        for start in range(0, len(X), BLOCK_ROWS):
            apart = _distances(self._scaled(X[start : start + BLOCK_ROWS]), neighbours)
            lines.append([_nearest(apart[:, mask]) for mask in masks])
        return np.maximum(np.hstack(lines) - reach, 0) / self.unit

    def tamed(self, training: TrainingSummary, X: np.ndarray) -> np.ndarray:
        """With its column's median in each absurd cell, so that the rest of the row can speak."""
        within = X.clip(training.examples.min(0), training.examples.max(0))
        is_absurd = np.abs(self._scaled(X) - self._scaled(within)) > ABSURD
        return np.where(is_absurd, self.origin, X) if is_absurd.any() else X

    def are_alike(self, training: TrainingSummary, X: np.ndarray) -> bool:
        """Whether the rows lie far closer together than random rows of any class do."""

        def log_spacing(rows: np.ndarray) -> float:
            points = self._scaled(spaced(rows, COMPARED_ROWS))
            pairs = _distances(points, points)[np.triu_indices(len(points), 1)]
            return float(np.log(pairs + 0.01 * self.unit).mean()) if len(pairs) else np.inf

        classes = (training.examples[training.hypotheses == k] for k in range(len(self.usual)))
        return log_spacing(X) < min(map(log_spacing, classes)) + np.log(ALIKE)

    def _scaled(self, X: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return ((X.clip(*self.limits) - self.origin) * self.gain).clip(-HUGE, HUGE)


def _distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    from sklearn.metrics import euclidean_distances  # Refusing a table imports no scikit-learn.

    return euclidean_distances(first, second)


def _nearest(apart: np.ndarray) -> np.ndarray:
    """Each line's mean distance to its nearest few."""
    count = max(1, min(NEIGHBOURS, apart.shape[1] - 1))
    return np.partition(apart, count - 1, axis=1)[:, :count].mean(1)
