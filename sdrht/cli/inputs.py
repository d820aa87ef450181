"""Tables and model files, read and checked before torch is imported."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sdrht.cli.console import Console
from sdrht.errors import DivergenceError, InputError, LimitError
from sdrht.inference.calibration import Calibration
from sdrht.loading import from_bytes, outline
from sdrht.tabular.cells import counted, listing
from sdrht.tabular.features import Encoded, Encoding, Features, known_levels
from sdrht.tabular.reader import Table, read_table
from sdrht.tabular.reader.decoding import ENCODING_REMEDY
from sdrht.tabular.reader.inspection import missing_notes

MAX_MODEL_BYTES = 2_000_000_000


class ModelFile:
    """What a model says of itself, which costs far less than loading it."""

    def __init__(self, path: Path) -> None:
        self.path, self.content = path, _model_bytes(path)
        if "estimator" not in (state := outline(self.content, path)):
            raise InputError(f"{path} holds no fitted test. Give a file from sdrht fit.")
        self.labels: list[Any] = state["fitted"]["classes_"].tolist()
        self.is_h0_named: bool = state["params"].get("h0") is not None
        self.encoding: Encoding = state["fitted"]["encoding_"]
        self.calibration: Calibration | None = state["fitted"]["calibration_"]

    def load(self) -> Any:
        return from_bytes(self.content, self.path)


@dataclass
class Reader:
    """The table reader under the user's options."""

    console: Console
    ignore: Sequence[str] | None
    header: bool | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    sheet: str | None
    missing: Sequence[str] | None = None

    def read(self, path: Path, **choices: Any) -> Table:
        """`choices` are arguments of `read_table`."""
        return self._noted(path, self._read(path, **choices))

    def read_for(self, model: ModelFile, path: Path, **choices: Any) -> tuple[Table, Encoded]:
        """The table, and its rows as the model's score takes them. `choices` as for `read`."""
        encoding = model.encoding
        if encoding.named:
            table = self.read(
                path,
                features=encoding.names,
                categories=known_levels(encoding),
                missing=encoding.missing_codes,
                layouts=encoding.layouts,
                complete=not encoding.can_fill,
                **choices,
            )
        else:
            table = self._read_in_order(path, encoding.names, **choices)
        rows = self.encode(table.features, encoding, path)
        if not encoding.named:
            rows = Encoded(rows.values)
        return table, replace(rows, context=table.context)

    def encode(self, rows: Features, encoding: Encoding, path: Path) -> Encoded:
        for note in missing_notes(rows):
            self.console.note(f"{path}: {note}")
        for warning in encoding.unseen(rows):
            self.console.warn(f"{path}: {warning}")
        return Encoded.of(rows, encoding)

    def _read_in_order(self, path: Path, features: list[str], **choices: Any) -> Table:
        table = self._read(path, complete=True, **choices)
        if not table.has_header:
            return self.read(path, features=features, complete=True)
        names = self._noted(path, table).features.names
        if len(names) != len(features) or table.features.categories:
            raise InputError(
                f"{path} has {counted(len(names), 'column')}, {listing(names)}, but the model "
                f"takes {len(features)} unnamed features, all numbers. Give just those, "
                "in order, or leave others out with --ignore."
            )
        self.console.note(f"The model has no feature names: took {listing(names)} in order.")
        return table

    def _read(self, path: Path, missing: Sequence[str] = (), **choices: Any) -> Table:
        return read_table(
            path,
            **choices,
            ignore=self.ignore or (),
            missing=[*missing, *(self.missing or ())],
            header=self.header,
            encoding=self.encoding,
            delimiter=self.delimiter,
            decimal=self.decimal,
            sheet=self.sheet,
        )

    def _noted(self, path: Path, table: Table) -> Table:
        for note in table.notes:
            # A wrong guess garbles the labels, so --quiet must not hide it.
            show = self.console.warn if ENCODING_REMEDY in note else self.console.note
            show(f"{path}: {note}")
        return table


@contextmanager
def scoring(path: Path | str) -> Iterator[None]:
    """Blame the table, not the training, for a row that cannot be scored."""
    try:
        with np.errstate(all="ignore"):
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
