"""Where `fit` gets the H0 rows that `test` ranks a batch against."""

import math
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from sdrht.cli import splits
from sdrht.cli.console import Console, counted
from sdrht.cli.inputs import Reader
from sdrht.cli.splits import Rows
from sdrht.datasets.table import Table
from sdrht.datasets.table.cells import listing, quote
from sdrht.datasets.table.columns import MissingColumnError, NoHeaderError
from sdrht.datasets.table.labels import label_key
from sdrht.errors import InputError


def from_holdout(rows: Rows, share: float | None, console: Console) -> tuple[Rows, np.ndarray]:
    training, held = splits.hold_out(rows, share)
    if share != 0 and not len(held):
        console.warn(
            "There are too few H0 rows to hold any out, so the model can predict but not test. "
            "Add H0 rows, or give --calibration."
        )
    return training, held


def report_duplicates(rows: Rows, console: Console) -> None:
    repeats = len(rows.y) - len(np.unique(splits.find_equal(rows.X)))
    if len(np.unique(rows.origin)) < len(rows.y):
        console.warn(
            f"The table has {counted(repeats, 'duplicate row')}. Copies are kept on one side of "
            "each split, and count once in calibration and in the error rates."
        )
    elif repeats:
        console.warn(
            f"The table has {counted(repeats, 'duplicate row')}, taken as separate samples since "
            "the values could tie by chance. If they are copies, delete them: copies make "
            "p-values and error rates too small."
        )


def from_file(path: Path, training: Table, label: str, h0: str, reader: Reader) -> np.ndarray:
    console = reader.console
    try:
        table = reader.read(path, label=label, features=training.columns)
    except (MissingColumnError, NoHeaderError):
        table = reader.read(path, features=training.columns)
    X = table.X
    if table.labels is None:
        console.note(f"{path} has no column {quote(label)}, so every row is taken as H0.")
    else:
        names = np.unique(table.labels).tolist()
        X = X[np.isin(table.labels, [name for name in names if label_key(name) == label_key(h0)])]
        if not len(X):
            raise InputError(
                f"{path} has no row labelled {quote(h0)}, only {listing(names)}. "
                "Calibration needs H0 rows: check the file, or --h0."
            )
        console.note(f"{path}: using only its H0 rows ({quote(h0)}), {len(X)} of {len(table.X)}.")
    fresh = splits.unseen(training.X, X)
    if not len(fresh) or np.array_equal(table.X, training.X):
        raise InputError(
            f"Every H0 row of {path} is also a training row, which would make p-values too small. "
            "Give other rows, or leave out --calibration."
        )
    if repeats := len(X) - len(fresh):
        console.warn(f"Left out {counted(repeats, 'row')} of {path} seen in training or repeated.")
    return fresh


def describe(rows: int, path: Path | None) -> dict[str, Any] | None:
    """A batch of m ranks among C(rows + m, m) subsets, which sets the smallest p-value."""
    if not rows:
        return None
    return {
        "rows": rows,
        "file": None if path is None else str(path),
        "smallest_pvalue": 1 / (rows + 1),
        "smallest_batch": next(m for m in count(1) if math.comb(rows + m, m) >= 20),
    }
