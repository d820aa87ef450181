"""Keep what training has seen out of the rows that calibrate."""

import warnings

import numpy as np

from sdrht.errors import InputError
from sdrht.inference.pvalue import CalibrationWarning
from sdrht.inference.structure import Structure
from sdrht.inference.summary import TrainingSummary, name_marks
from sdrht.tabular.cells import counted, listing
from sdrht.tabular.features import Encoded

MANY_TWINS = 0.05  # Past this share, leaving out the rows that tie would bias the rest.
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
