"""What a model knows of its calibration rows, and how it comes to know that."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sdrht.inference.dependence import memory
from sdrht.inference.novelty import Neighbourhood
from sdrht.inference.null import NullDistribution
from sdrht.inference.pvalue import CalibrationWarning, smallest_batch
from sdrht.inference.splits import ROWS_FOR_FIVE_PERCENT
from sdrht.inference.structure import ENOUGH_GROUPS, Structure
from sdrht.inference.summary import fingerprints
from sdrht.support.storage import Record
from sdrht.tabular.features import Encoded

MAX_KEPT_VALUES = 5_000_000
CLIPPED_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Fold(Record):
    """A model that some rows were kept from. `gain` and `offset` give the final model's scale."""

    score: Any
    gain: float
    offset: float


@dataclass(frozen=True, eq=False)
class Calibration(Record):
    """`nulls` has the scores of each class that was calibrated, by its place in `classes_`.

    `marks` are the rows' fingerprints. A batch's groups are in its `group_column`. Its `idle_ids`
    are no sign of dependence, and if the rows were `declared` independent, nothing is.
    """

    nulls: dict[int, NullDistribution]
    folds: list[Fold]
    marks: np.ndarray
    neighbourhood: Neighbourhood | None = None
    group_column: str | None = None
    idle_ids: list[str] = field(default_factory=list)
    declared: bool = False

    @property
    def null(self) -> NullDistribution:
        """The first class's, which is H0's. Every class has the same structure."""
        return self.nulls[min(self.nulls)]

    def describe(self) -> dict[str, Any]:
        """H0's size and structure, one row's least p-value, and the batch that reaches 0.05."""
        null, rows = self.null, len(self.null.scores)
        return {
            "rows": rows,
            "groups": None if null.groups is None else int(null.groups.max()) + 1,
            "ordered": null.ordered,
            "smallest_pvalue": 1 / (rows + 1) if null.is_independent else 0.0,
            "smallest_batch": smallest_batch(rows, 0.05) if null.is_independent else 1,
            "problem": null.problem,
        }


def against_class(scores: np.ndarray, k: int) -> np.ndarray:
    """What speaks against class k: the score of two classes, or of more the log-odds against it."""
    if scores.ndim == 1:
        return scores
    return np.logaddexp.reduce(np.delete(scores, k, -1), -1) - scores[..., k]


def measured_rows(
    model: Any,
    rows: np.ndarray,
    k: int,
    near: Neighbourhood | None,
    folds: list[Fold],
    fold_of: np.ndarray | None,
) -> dict[str, Any]:
    """The `scores` and `distances` of class k's calibration rows, each by its fold's model."""
    scores = against_class(model._held_scores(model._tamed(rows, near), folds, fold_of), k)
    if near is None:
        return {"scores": scores}
    lines = near.distances(model.training_, rows, len(folds))
    own = lines[0] if fold_of is None else lines[fold_of, np.arange(len(rows))]
    return {"scores": scores, "distances": own}


def calibrated(
    model: Any,
    table: Encoded,
    y: np.ndarray,
    structure: Structure,
    folds: list[Fold],
    fold_of: np.ndarray | None = None,
) -> Calibration:
    """From rows in the `structure`'s order. With `folds`, they are the model's training rows."""
    training, neighbourhood, nulls = model.training_, None, {}
    if training.has_every_class:
        neighbourhood = Neighbourhood.of(training, fold_of)
        own_scores = model.decision_function(Encoded(training.examples))
    for k in np.unique(y).tolist() if len(model.classes_) > 2 else [0]:
        rows = np.flatnonzero(y == k)
        if fold_of is not None and fold_of[rows].min() < 0:
            continue
        if structure.is_independent:  # Copies count once.
            rows = rows[
                np.sort(np.unique(training.originals(table.values[rows]), return_index=True)[1])
            ]
        held, own_folds = table[rows], None if fold_of is None else fold_of[rows]
        null = NullDistribution(
            **measured_rows(model, held.values, k, neighbourhood, folds, own_folds),
            groups=structure.take(rows).codes,
            ordered=structure.order is not None,
            fold_of=own_folds,
        )
        if held.missing is not None and table.values.size <= MAX_KEPT_VALUES:
            null = replace(null, rows=np.array(held.values, dtype=float), missing=held.missing)
        if neighbourhood is not None:
            null = replace(null, ends=_ends(against_class(own_scores, k), training.hypotheses == k))
        if null.ordered and structure.found and structure.column is None:
            null = replace(null, memory=memory(held.values))
        nulls[k] = replace(null, problem=null.shortfall())
    column = None if structure.groups is None else structure.column
    marks = np.unique(fingerprints(table.values))
    return Calibration(
        nulls, folds, marks, neighbourhood, column, structure.idle_ids, structure.declared
    )


def warn_of_shortfalls(calibration: Calibration, labels: list[Any]) -> None:
    for k, label in enumerate(labels if len(calibration.nulls) > 1 else labels[:1]):
        if (null := calibration.nulls.get(k)) is None or null.problem:
            cause = null.problem if null else "it has too few rows or groups to hold any out"
            message = (
                f"The model can predict, but cannot test whether a batch is {label!r}: {cause}."
            )
            warnings.warn(message, CalibrationWarning, stacklevel=3)
    groups = calibration.null.groups
    if groups is not None and (count := groups.max() + 1) < ENOUGH_GROUPS:
        warnings.warn(
            f"Only {count} groups have H0 rows, so the p-value is rough: it can raise far more "
            f"false alarms than alpha. It needs about {ENOUGH_GROUPS} to be sound, and "
            f"{ROWS_FOR_FIVE_PERCENT} that training has not seen to be exact at alpha = 0.05.",
            CalibrationWarning,
            stacklevel=3,
        )


def _ends(scores: np.ndarray, is_own: np.ndarray) -> tuple[float, float]:
    """From the low end of the class's training scores to the high end of the others'."""
    parts = scores[is_own], scores[~is_own]
    low = min(np.quantile(own, CLIPPED_SHARE) for own in parts)
    return float(low), float(max(np.quantile(own, 1 - CLIPPED_SHARE) for own in parts))
