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
from sdrht.inference.overlap import unseen_table
from sdrht.inference.splits import Rows
from sdrht.inference.structure import unnamed_structure
from sdrht.tabular.cells import counted, find_label, listing, quote
from sdrht.tabular.features import known_levels
from sdrht.tabular.reader import Table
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
    repeats, are_copies = rows.duplicates()
    if are_copies:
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


def from_file(path: Path, classes: Classes, reader: Reader) -> Table:
    """Its H0 rows that training has not seen, in order of time if that is known."""
    console, training = reader.console, classes.table
    read = partial(
        reader.read,
        path,
        features=training.features.names,
        categories=known_levels(training.features),
        layouts=training.layouts,
        group=training.group_column,
        time=training.time_column,
    )
    label = training.label_column or ""
    try:
        table = read(label=label)
    except MissingColumnError:
        table = read()
    table = whole = replace(table, features=table.features.recoded(training.features.levels))
    if table.labels is None:
        console.note(f"{path} has no column {quote(label)}, so every row is taken as H0.")
    else:
        names = np.unique(table.labels).tolist()
        table = whole.take(np.isin(table.labels, [n for n in names if find_label(n, classes.h0)]))
        h0 = quote(classes.names[0])
        if not len(table.rows):
            raise InputError(
                f"{path} has no row labelled {h0}, only {listing(names)}. "
                "Calibration needs H0 rows: check the file, or --h0."
            )
        console.note(
            f"{path}: using only its H0 rows ({h0}), {len(table.rows)} of {len(whole.rows)}."
        )
    fresh = unseen_table(path, table, whole, classes)
    if repeats := len(table.rows) - len(fresh.rows):
        console.warn(f"Left out {counted(repeats, 'row')} of {path} seen in training or repeated.")
    table = fresh
    if table.times is not None:
        return table.take(np.argsort(table.times, kind="stable"))
    if table.groups is None:
        for warning in unnamed_structure(
            table, np.zeros(len(table.rows), int), "--group", "--time"
        ):
            console.warn(f"{path}: {warning}")
    return table


def describe(model: Any, path: Path | None) -> dict[str, Any] | None:
    if model.calibration_ is None:
        return None
    return model.calibration_.describe() | {"file": None if path is None else str(path)}
