"""Which rows may calibrate: none that training has seen, and none of another class."""

import warnings
from typing import Any

import numpy as np
from scipy.stats import hypergeom

from sdrht.errors import InputError
from sdrht.inference.probability import by_class, refitted_scores
from sdrht.inference.pvalue import CalibrationWarning
from sdrht.inference.structure import Structure
from sdrht.inference.summary import TrainingSummary, name_marks
from sdrht.tabular.cells import counted, listing
from sdrht.tabular.features import Encoded

MANY_TWINS = 0.05  # Past this share, leaving out the rows that tie would bias the rest.
SKILLED, CHANCE = 0.4, 1e-3
REMEDY = "Give other rows, or let the training rows calibrate across folds."


def unseen_rows(training: TrainingSummary, table: Encoded, structure: Structure) -> np.ndarray:
    """The places of the rows that are no training rows, and are from no training group."""
    is_seen = np.zeros(len(table), bool)
    if seen := training.looks_seen(table.values):
        is_seen = training.are_trained_on(table.values)
        if seen == len(table) or training.twins > MANY_TWINS * training.rows:
            share = "Every calibration row is" if seen == len(table) else "Too many rows are"
            raise InputError(
                f"{share} also a training row, which would make p-values too small. {REMEDY}"
            )
    column = training.group_column
    names = structure.groups if structure.column == column else None
    names = table.context.ids.get(column or "", names)
    if names is not None and training.group_marks is not None:
        is_known = np.isin(name_marks(names), training.group_marks) & (names != "")
        if (is_seen | is_known).all():
            raise InputError(
                "The calibration rows are from groups that training has too, "
                f"{listing(np.unique(names.astype(str)).tolist())}, which would make p-values too "
                f"small. {REMEDY}"
            )
        is_seen |= is_known
    if is_seen.any():
        warnings.warn(
            f"Left out {counted(int(is_seen.sum()), 'calibration row')} of {len(table):,}, whose "
            "values or group were seen in training.",
            CalibrationWarning,
            stacklevel=3,
        )
    return np.flatnonzero(~is_seen)


def require_h0_rows(model: Any, table: Encoded) -> None:
    """Refuse rows that a model mostly takes for other classes, quite unlike held-out rows of H0."""
    classes = model.classes_.tolist()
    counts = np.bincount(by_class(model.decision_function(table)).argmax(1), minlength=2)
    other, size, count = 1 + int(counts[1:].argmax()), len(table), int(counts[1:].sum())
    if count <= size / 2:
        return
    own, held = refitted_scores(model)
    decided = by_class(own if held is None else held).argmax(1)
    is_wrong = decided[model.training_.hypotheses == 0] > 0
    both = size + len(is_wrong), count + is_wrong.sum()
    if is_wrong.mean() < SKILLED and hypergeom.sf(count - 1, *both, size) < CHANCE:
        raise InputError(
            f"The model takes {counts[other]:,} of the {size:,} calibration rows for "
            f"{classes[other]!r}, but H0 is {classes[0]!r}. To make {classes[other]!r} the null "
            "hypothesis, name it as h0 and fit again. Or give the rows' labels too."
        )
