"""Calibrate the model of `sdrht fit` on a table of other rows."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sdrht.cli.inputs import Reader, scoring
from sdrht.errors import InputError
from sdrht.inference.structure import Structure, table_structure
from sdrht.tabular.cells import find_label, listing, quote
from sdrht.tabular.features import known_levels
from sdrht.tabular.reader import Table
from sdrht.tabular.reader.classes import Classes
from sdrht.tabular.reader.names import MissingColumnError


class CalibrationTable:
    """It is read before training, so that a fault in it costs no time."""

    def __init__(self, path: Path, classes: Classes, training: Structure, reader: Reader) -> None:
        self.path, self.reader = path, reader
        table, note = _read(path, classes.table, training, reader), reader.console.note
        self.is_labelled, y = table.labels is not None, np.zeros(len(table.rows), int)
        if table.labels is None:
            label = quote(classes.table.label_column or "")
            note(f"{path} has no column {label}, so every row is taken as H0.")
        else:
            names, places = np.unique(table.labels, return_inverse=True)
            y = np.array([_hypothesis(name, classes) for name in names])[places]
            if not np.any(y == 0):
                raise InputError(
                    f"{path} has no row labelled {quote(classes.names[0])}, only "
                    f"{listing(names.tolist())}. Calibration needs H0 rows: check the file or --h0."
                )
            if np.any(y < 0):
                kind = "H0 rows" if len(classes.labels) == 2 else "rows of the model's classes"
                note(f"{path}: using only its {kind}, {np.sum(y >= 0)} of {len(y)}.")
        self.table, self.y = table.take(y >= 0), y[y >= 0]
        is_log = training.order is not None and not training.found
        structure = table_structure(self.table, self.y, training.declared, is_log)
        self.structure = replace(structure, idle_ids=[*structure.idle_ids, *training.idle_ids])
        if structure.found:
            note(f"{path}: {structure.finding()}.")

    def calibrate(self, model: Any, names: tuple[str, ...]) -> None:
        model.classes_ = np.array(names)  # Its messages name them, and `fit` sets them for good.
        rows = self.reader.encode(self.table.features, model.encoding_, self.path)
        with scoring(self.path):
            rows = replace(rows, context=self.table.context)
            model._calibrate(rows, self.y, self.structure, self.is_labelled)


def _read(path: Path, training: Table, structure: Structure, reader: Reader) -> Table:
    """With the label and a column of groups that was only found, if it has those."""
    features, label = training.features, training.label_column
    group = None if structure.groups is None else structure.column
    columns = {"features": features.names, "categories": known_levels(features)}
    options = columns | {"layouts": training.layouts, "time": training.time_column}
    for labels, groups in ((label, group), (None, group), (label, training.group_column)):
        with suppress(MissingColumnError):
            return reader.read(path, label=labels, group=groups, **options)
    return reader.read(path, group=training.group_column, **options)


def _hypothesis(label: str, classes: Classes) -> int:
    """Or −1 for a label that does not calibrate."""
    calibrated = classes.labels if len(classes.labels) > 2 else classes.labels[:1]
    return next((k for k, own in enumerate(calibrated) if find_label(label, own)), -1)
