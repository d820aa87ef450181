"""Keep what training has seen out of a table that calibrates."""

from pathlib import Path

import numpy as np

from sdrht.errors import InputError
from sdrht.inference.splits import unseen
from sdrht.tabular.cells import label_key, listing
from sdrht.tabular.reader import Table
from sdrht.tabular.reader.classes import Classes


def unseen_table(path: Path, table: Table, whole: Table, training: Classes) -> Table:
    """The rows of `table`, which are the H0 rows of `whole`, that copy no training row."""
    known, rows = training.table.features.values, table.features.values
    fresh = unseen(known, rows)
    # Coarse rows can tie one by one, but not as a whole table.
    pairs = (rows, known[training.y == 0]), (whole.features.values, known)
    if not len(fresh) or any(np.array_equal(a, b, equal_nan=True) for a, b in pairs):
        raise InputError(
            f"Every H0 row of {path} is also a training row, which would make p-values too small. "
            "Give other rows, or leave out --calibration."
        )
    table = table.take(fresh)
    if table.groups is not None and training.table.groups is not None:
        trained = set(map(label_key, np.unique(training.table.groups).tolist()))
        if both := [n for n in np.unique(table.groups).tolist() if label_key(n) in trained]:
            raise InputError(
                f"{path} has groups that training has too, {listing(both)}, which would make "
                "p-values too small. Take them out of one table, or give them other names."
            )
    return table
