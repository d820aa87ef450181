"""Where `fit` gets the H0 rows that `test` ranks a batch against."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sdrht.cli.console import Console
from sdrht.cli.inputs import Reader
from sdrht.errors import InputError
from sdrht.inference import splits
from sdrht.inference.pvalue import smallest_batch
from sdrht.inference.splits import Rows
from sdrht.tabular.cells import counted, label_key, listing, quote
from sdrht.tabular.features import Features
from sdrht.tabular.reader.classes import Classes
from sdrht.tabular.reader.names import MissingColumnError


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


def from_file(path: Path, classes: Classes, reader: Reader) -> Features:
    console, training = reader.console, classes.table
    read = partial(
        reader.read,
        path,
        features=training.features.names,
        categories=training.features.categories,
        layouts=training.layouts,
    )
    label = training.label_column or ""
    try:
        table = read(label=label)
    except MissingColumnError:
        table = read()
    rows = whole = table.features.recoded(training.features.levels)
    if table.labels is None:
        console.note(f"{path} has no column {quote(label)}, so every row is taken as H0.")
    else:
        names, keys = np.unique(table.labels).tolist(), set(map(label_key, classes.h0))
        rows = whole[np.isin(table.labels, [name for name in names if label_key(name) in keys])]
        h0 = quote(classes.names[0])
        if not len(rows.values):
            raise InputError(
                f"{path} has no row labelled {h0}, only {listing(names)}. "
                "Calibration needs H0 rows: check the file, or --h0."
            )
        share = f"{len(rows.values)} of {len(whole.values)}"
        console.note(f"{path}: using only its H0 rows ({h0}), {share}.")
    known = training.features.values
    fresh = splits.unseen(known, rows.values)
    is_h0_again = np.array_equal(rows.values, known[classes.y == 0], equal_nan=True)
    if not len(fresh) or is_h0_again or np.array_equal(whole.values, known, equal_nan=True):
        raise InputError(
            f"Every H0 row of {path} is also a training row, which would make p-values too small. "
            "Give other rows, or leave out --calibration."
        )
    if repeats := len(rows.values) - len(fresh):
        console.warn(f"Left out {counted(repeats, 'row')} of {path} seen in training or repeated.")
    return replace(rows, values=fresh)


def describe(rows: int, path: Path | None) -> dict[str, Any] | None:
    if not rows:
        return None
    return {
        "rows": rows,
        "file": None if path is None else str(path),
        "smallest_pvalue": 1 / (rows + 1),
        "smallest_batch": smallest_batch(rows, 0.05),
    }
