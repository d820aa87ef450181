"""The rows and the columns that drove a rejection."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from sdrht.errors import DivergenceError
from sdrht.inference.calibration import against_class
from sdrht.tabular.features import Encoded, Encoding

SHOWN = 5
MAX_COLUMNS = 48
MAX_PAIRS = 64
MIN_PAIRS = 4
MAX_VALUES = 1_000_000
NEGLIGIBLE = 0.05  # of the largest contribution


def counted_scores(
    model: Any, batch: Encoded, outliers: int, k: int
) -> tuple[np.ndarray, list[int]]:
    """What the test of class k counted for each row, and the rows that it dropped, which get −∞."""
    scores = model.evidence(batch, outliers)
    scores = scores if scores.ndim == 1 else scores[:, k]
    dropped = sorted(np.argsort(scores, kind="stable")[len(scores) - outliers :].tolist())
    scores[dropped] = -np.inf
    return scores, dropped


def find_drivers(
    model: Any,
    batch: np.ndarray,
    scores: np.ndarray,
    ids: np.ndarray | None,
    k: int,
    is_novel: bool,
) -> dict[str, list[dict[str, Any]]]:
    """`scores` are from `counted_scores`. A batch like no class is explained by its distance."""
    training, calibration = model.training_, model.calibration_
    is_novel &= calibration.neighbourhood is not None
    null, is_counted = calibration.nulls[k], np.isfinite(scores)
    known, typical, columns = null.scores, training.examples[training.hypotheses == k], []

    def measure(rows: np.ndarray) -> np.ndarray:
        if is_novel:
            near = calibration.neighbourhood
            return near.distances(training, rows, len(calibration.folds)).mean(0)
        return against_class(model.decision_function(Encoded(rows)), k)

    if is_novel:
        scores, known = np.where(is_counted, measure(batch), -np.inf), null.distances
    if len(typical):
        # A swapped row that cannot be scored must not cost the p-value.
        with suppress(DivergenceError):
            columns = driving_columns(measure, batch[is_counted], typical, model.encoding_)
    return {"rows": driving_rows(scores, known, ids), "columns": columns}


def driving_rows(
    scores: np.ndarray, calibration: np.ndarray, ids: np.ndarray | None = None
) -> list[dict[str, Any]]:
    """The highest scores, of those that raise the batch's mean above the calibration rows'."""
    return [
        {
            "row": int(row) + 1,
            "id": None if ids is None else str(ids[row]),
            "score": float(scores[row]),
            "above": float(np.mean(calibration < scores[row])),
        }
        for row in np.argsort(-scores, kind="stable")[:SHOWN]
        if scores[row] > calibration.mean()
    ]


def driving_columns(
    score: Callable[[np.ndarray], np.ndarray],
    batch: np.ndarray,
    typical: np.ndarray,
    encoding: Encoding,
) -> list[dict[str, Any]]:
    """Pair rows of the batch with `typical` H0 rows, and swap one column at a time.

    A column's contribution is the mean of what the batch rows lose and the H0 rows gain. Swapping
    makes odd rows on both sides, and the effects of that oddness tend to cancel.
    """
    sources = encoding.sources
    columns = _candidates(batch, typical, sources)
    pairs = int(np.clip(MAX_VALUES // (2 * len(columns) * len(sources)), MIN_PAIRS, MAX_PAIRS))
    # Evenly spaced, so that a batch in any order is covered.
    ours, theirs = (X[np.arange(pairs) * len(X) // pairs] for X in (batch, typical))
    swapped = [
        np.where(sources == column, new, old)
        for column in columns
        for old, new in ((ours, theirs), (theirs, ours))
    ]
    scores = score(np.concatenate([ours, theirs, *swapped])).reshape(-1, 2, pairs).mean(2)
    gaps = scores[:, 0] - scores[:, 1]
    contributions = (gaps[0] - gaps[1:]) / 2
    return [
        {
            "column": encoding.names[columns[at]],
            "contribution": float(contributions[at]),
            **_contrast(batch.mean(0), typical.mean(0), encoding, columns[at]),
        }
        for at in np.argsort(-contributions, kind="stable")[:SHOWN]
        if contributions[at] > max(0, NEGLIGIBLE * contributions.max())
    ]


def _candidates(batch: np.ndarray, typical: np.ndarray, sources: np.ndarray) -> list[int]:
    """Of very many columns, those whose means moved most."""
    spread = np.concatenate([batch, typical]).std(0)
    shift = np.abs(batch.mean(0) - typical.mean(0)) / np.where(spread > 0, spread, 1)
    return list(dict.fromkeys(sources[np.argsort(-shift, kind="stable")].tolist()))[:MAX_COLUMNS]


def _contrast(
    batch_means: np.ndarray, h0_means: np.ndarray, encoding: Encoding, column: int
) -> dict[str, Any]:
    """The means of a number, or the shares of the level that grew most.

    Where the batch has only unseen levels, none grew, and it is the one that fell most.
    """
    ours, theirs = (means[encoding.sources == column] for means in (batch_means, h0_means))
    growth, levels = ours - theirs, encoding.levels[column]
    at = int(growth.argmax() if growth.max() > 0 else growth.argmin())
    level = None if levels is None else levels[at]
    return {"level": level, "batch": float(ours[at]), "h0": float(theirs[at])}
