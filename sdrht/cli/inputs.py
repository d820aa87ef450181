"""Tables and model files, read and checked before torch is imported."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sdrht.cli.console import Console, counted
from sdrht.datasets.table import Table, read_table
from sdrht.datasets.table.cells import listing
from sdrht.datasets.table.columns import NoHeaderError
from sdrht.errors import DivergenceError, InputError, LimitError
from sdrht.support import storage

MAX_MODEL_BYTES = 2_000_000_000


class ModelFile:
    """What a model says of itself, which costs far less than loading it."""

    def __init__(self, path: Path) -> None:
        self.path, self.content = path, _model_bytes(path)
        match storage.outline(self.content, path):
            case {"estimator": str(), "fitted": {"classes_": _, "n_features_in_": _} as fitted}:
                self.labels: list[Any] = fitted["classes_"].tolist()
            case _:
                raise InputError(f"{path} holds no fitted test. Give a file from sdrht fit.")
        self.is_calibrated = "calibration_scores_" in fitted
        self.has_names = "feature_names_in_" in fitted
        by_position = (f"x{index}" for index in range(fitted["n_features_in_"]))
        self.features = list(map(str, fitted.get("feature_names_in_", by_position)))

    def load(self) -> Any:
        from sdrht.detector import from_bytes

        return from_bytes(self.content, self.path)


@dataclass
class Reader:
    """The table reader under the user's options."""

    console: Console
    ignore: Sequence[str] | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    sheet: str | None

    def read(
        self, path: Path, *, label: str | None = None, features: Sequence[str] | None = None
    ) -> Table:
        table = read_table(
            path,
            label=label,
            features=features,
            ignore=self.ignore or (),
            encoding=self.encoding,
            delimiter=self.delimiter,
            decimal=self.decimal,
            sheet=self.sheet,
        )
        for note in table.notes:
            # A wrong guess garbles the labels, so --quiet must not hide it.
            show = self.console.warn if "encoding option" in note else self.console.note
            show(f"{path}: {note}")
        return table

    def read_for(self, model: ModelFile, path: Path) -> Table:
        """Take the model's features by name or, if it has no names, by position."""
        if model.has_names:
            return self.read(path, features=model.features)
        try:
            table = self.read(path)
        except NoHeaderError:
            return self.read(path, features=model.features)
        if len(table.columns) != len(model.features):
            raise InputError(
                f"{path} has {counted(len(table.columns), 'column')}, {listing(table.columns)}, "
                f"but the model takes {len(model.features)} unnamed features. Give just those, "
                "in order, or leave others out with --ignore."
            )
        self.console.note(
            f"The model has no feature names: took {listing(table.columns)} in order."
        )
        return table


@contextmanager
def scoring(path: Path) -> Iterator[None]:
    """Blame the table, not the training, for a row that cannot be scored."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # The reader has already matched the columns by name.
            warnings.filterwarnings("ignore", "X does not have valid feature names")
            yield
    except DivergenceError as error:
        message = re.sub(r"^Row (\d+)", lambda row: f"Data row {int(row[1]) + 1}", str(error))
        raise InputError(f"{path}: {message}") from error


def _model_bytes(path: Path) -> bytes:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size > MAX_MODEL_BYTES:
                raise LimitError(f"{path} passes the limit of {MAX_MODEL_BYTES:,} bytes a model.")
            return file.read(size or MAX_MODEL_BYTES)  # A pipe has no size to ask for.
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of a model file.") from error
