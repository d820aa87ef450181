"""Error rates on rows that neither the tuning nor the training has seen."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from sdrht.errors import DivergenceError
from sdrht.inference.folds import deal_units
from sdrht.inference.probability import by_class
from sdrht.inference.splits import Rows
from sdrht.tabular.cells import counted

MIN_CLASS_ROWS = 3
MAX_ROWS = 2000
MAX_VALUES = 1_000_000
FLOOR_CLASS_ROWS = 25


class Messages(Protocol):
    """Where progress and warnings go."""

    def note(self, message: str) -> None: ...

    def warn(self, message: str) -> None: ...


def cross_validate(
    fit: Callable[[Rows, str], Any], rows: Rows, folds: int, messages: Messages, width: int = 0
) -> dict[str, Any] | None:
    """`fit(rows, title)` runs afresh in each fold. `rows` must be in random order.

    `width` counts the columns once encoded, if that adds any.
    """
    if not folds:
        return None
    subset = _bounded(rows, max(width, rows.X.shape[1]))
    originals = [subset.originals(k) for k in range(rows.y.max() + 1)]
    smallest = min(map(len, originals))
    if smallest < MIN_CLASS_ROWS:
        messages.note(
            f"Cross-validation needs {MIN_CLASS_ROWS} distinct training samples per class."
        )
        return None
    folds = min(folds, smallest)
    fold_of = deal_units(subset.origin, subset.y, folds, np.random.default_rng(0))
    predicted = np.empty_like(subset.y)
    for fold in range(folds):
        held = fold_of == fold
        training = subset[~held]
        if len(set(training.y.tolist())) < len(originals):
            messages.warn("Cross-validation was skipped: two classes hold the same rows.")
            return None
        try:
            model = fit(training, f"Cross-validating, fold {fold + 1} of {folds}")
            predicted[held] = model.predict(subset.X[held])
        except DivergenceError as error:
            messages.warn(f"Cross-validation stopped in fold {fold + 1}. {error}")
            return None
    if len(subset.y) < len(rows.y):
        messages.note(f"Cross-validation used a random {counted(len(subset.y), 'row')}.")
    return _rates([predicted[own] for own in originals], folds, len(subset.y))


def out_of_fold_errors(scores: np.ndarray, y: np.ndarray, folds: int) -> dict[str, Any] | None:
    """The same report, from `cross_calibrate`'s scores. None if a class was never held out."""
    if np.isnan(scores).any():
        return None
    decided = by_class(scores).argmax(1)
    return _rates([decided[y == k] for k in range(y.max() + 1)], folds, len(y))


def _rates(predicted: list[np.ndarray], folds: int, rows: int) -> dict[str, Any]:
    """Type I mislabels a row of H0, and type II takes another class's row for H0."""

    def rate(is_wrong: np.ndarray) -> dict[str, Any]:
        return {
            "rate": float(is_wrong.mean()),
            "errors": int(is_wrong.sum()),
            "rows": len(is_wrong),
        }

    return {
        "folds": folds,
        "rows": rows,
        "type_i": rate(predicted[0] != 0),
        "type_ii": rate(np.concatenate(predicted[1:]) == 0),
        "by_class": [rate(own != k) for k, own in enumerate(predicted)],
    }


def _bounded(rows: Rows, width: int) -> Rows:
    """At most a fixed amount of data, in the classes' own proportions as far as possible."""
    share = min(MAX_ROWS / len(rows.y), MAX_VALUES / (len(rows.y) * width))
    classes = [np.flatnonzero(rows.y == k) for k in range(rows.y.max() + 1)]
    kept = [own[: max(round(share * len(own)), FLOOR_CLASS_ROWS)] for own in classes]
    return rows[np.sort(np.concatenate(kept))]
