"""What a batch's rows are worth: which are one group's, one id's, or copies of each other."""

from typing import Any

import numpy as np

from sdrht.inference.calibration import Calibration
from sdrht.inference.dependence import memory
from sdrht.inference.folds import named_groups
from sdrht.inference.structure import LOG, codes_of, columns_of, find_structure
from sdrht.inference.summary import TrainingSummary
from sdrht.tabular import frames
from sdrht.tabular.cells import counted, quote
from sdrht.tabular.features import Encoded

MEMORIES_A_UNIT = 2.5  # Rows so many memories apart are about independent.


def batch_groups(
    calibration: Calibration, X: Any, table: Encoded, groups: Any
) -> np.ndarray | None:
    """The `groups` that were given, or else those in the column that the model knows."""
    column = calibration.group_column
    if groups is None and column is not None:
        if column in table.context.ids:
            return codes_of(table.context.ids[column])
        if frames.is_frame(X) and column in frames.as_pandas(X):
            groups = column
    names = named_groups(X, groups, len(table))[0]
    return None if names is None else codes_of(names)


def repeating_column(X: Any, column: str | None, table: Encoded) -> str | None:
    """The feature that held training's groups, if it repeats here. Its new names encode to none."""
    if column is None or column in table.context.ids or not frames.is_frame(X):
        return None
    names = frames.as_pandas(X).get(column)
    return column if names is not None and names.notna().all() and not names.is_unique else None


def batch_units(
    calibration: Calibration,
    training: TrainingSummary,
    table: Encoded,
    groups: np.ndarray | None,
    independent: bool,
) -> tuple[np.ndarray, bool]:
    """Numbers that the rows of one unit share, and whether a unit's rows are only copies."""
    null, size = calibration.null, len(table)
    if null.lenient and not (null.is_independent and groups is not None):
        return np.arange(size), True
    units, cause = training.originals(table.values), "are copies of others"
    count = len(np.unique(units))
    if null.is_independent and groups is not None:
        alternatives = [(groups, "")]
    elif null.is_independent and not independent and not calibration.declared:
        alternatives = _dependent_units(calibration, table)
    else:
        alternatives = []
    are_copies = True
    for own, reason in alternatives:
        if (fewer := len(np.unique(own))) < count:
            units, cause, count, are_copies = own, reason, fewer, False
    if count < size and cause:
        LOG.warning("Some rows %s, so the batch counts as %s.", cause, counted(count, "row"))
    return units, are_copies


def _dependent_units(calibration: Calibration, table: Encoded) -> list[tuple[np.ndarray, str]]:
    found = [
        (codes_of(ids), f"share a {quote(name)}")
        for name, ids in table.context.ids.items()
        if name not in calibration.idle_ids
    ]
    structure = find_structure(columns_of(table), table.context, np.zeros(len(table), int))
    if structure.order is not None:
        length = round(MEMORIES_A_UNIT * memory(table.values[structure.order]))
        found.append((np.argsort(structure.order) // length, "resemble their neighbours"))
    elif structure.codes is not None and structure.column not in calibration.idle_ids:
        found.append((structure.codes, f"share a {quote(structure.column or '')}"))
    return found
