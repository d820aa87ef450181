"""One reader for the user's tables: CSV, TSV, gzip and xlsx, as people save them."""

import gzip
import io
import logging
import os
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sdrht.datasets.pool import Pool, public_name
from sdrht.datasets.table import limits
from sdrht.datasets.table.cells import listing, quote, tidy
from sdrht.datasets.table.columns import assign
from sdrht.datasets.table.encoding import choose_encoding
from sdrht.datasets.table.grid import gather
from sdrht.datasets.table.labels import label_key, parse_labels, text_array
from sdrht.datasets.table.numbers import decimal_mark, parse_column
from sdrht.datasets.table.text import text_rows
from sdrht.datasets.table.xlsx import xlsx_rows
from sdrht.errors import InputError


@dataclass(frozen=True, eq=False)
class Table:
    """`X` is float64, with a column for each of `columns`. Show `notes` to the user."""

    X: np.ndarray
    columns: list[str]
    labels: np.ndarray | None
    ids: np.ndarray | None
    id_column: str | None
    notes: list[str]


def read_table(
    path: str | os.PathLike[str],
    *,
    label: str | None = None,
    features: Sequence[str] | None = None,
    ignore: Sequence[str] = (),
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Read a table of numbers; docs/tables.md lists the forms accepted.

    With `features`, take just those columns, in that order. Without, take every column but
    `label`, those in `ignore` and ids. The other options override what is detected.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal option is {decimal!r}. Use '.' or ','.")
    features = None if features is None else [str(name) for name in features]
    ignore = [ignore] if isinstance(ignore, str) else ignore
    wanted = [*([] if label is None else [label]), *(features or ())]
    notes: list[str] = []
    try:
        content = _content(Path(os.path.expanduser(path)))
        if is_workbook := content.startswith(b"PK\x03\x04"):
            rows, delimiter = xlsx_rows(content, sheet, wanted, notes), None
        else:
            encoding = choose_encoding(content, encoding, [*wanted, *ignore], notes)
            rows, delimiter = text_rows(content, encoding, delimiter)
        grid = gather(rows, wanted, notes, padded=is_workbook)
        del content, rows
        roles = assign(grid, label, features, ignore, notes)
        mark = decimal or decimal_mark(grid, roles.features, delimiter, notes)
        X = np.empty((len(grid.row_numbers), len(roles.features)))
        for position, column in enumerate(roles.features):
            X[:, position] = parse_column(grid, column, mark)
        labels = None if roles.label is None else parse_labels(grid, roles.label, notes)
        ids = id_column = None
        if roles.id is not None:
            ids = text_array(list(map(tidy, grid.cells(roles.id))), grid, roles.id)
            id_column = grid.names[roles.id] or "id"
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    columns = list(features or (grid.names[column] for column in roles.features))
    return Table(X, columns, labels, ids, id_column, notes)


def two_classes(table: Table, h0: str | None = None) -> tuple[str, str]:
    """Return the labels of H0 and H1. By default H0 is the lower number or the earlier word."""
    if table.labels is None:
        raise InputError("The table was read without labels. Name the label column.")
    counts = Counter(table.labels.tolist())
    if len(counts) != 2:
        found = ", ".join(f"{quote(name)} ({count:,})" for name, count in counts.most_common(10))
        raise InputError(
            f"A test needs two classes, but the label column has {len(counts):,}. "
            f"Labels (rows): {found}{', ...' if len(counts) > 10 else ''}. "
            "Correct the labels, or choose another label column."
        )
    first, second = sorted(counts, key=label_key)
    if h0 is None or label_key(str(h0)) == label_key(first):
        return first, second
    if label_key(str(h0)) == label_key(second):
        return second, first
    raise InputError(f"No row has the H0 label {h0!r}. Choose one of {listing([first, second])}.")


def load_table(
    path: str | os.PathLike[str],
    label: str,
    h0: str | None = None,
    ignore: Sequence[str] = (),
    **options: Any,
) -> Pool:
    """A two-class table as a pool with labels 0 (H0) and 1. The reader's notes are logged."""
    table = read_table(path, label=label, ignore=ignore, **options)
    null, alternative = two_classes(table, h0)
    for note in table.notes:
        logging.getLogger(__name__).warning("%s: %s", path, note)
    source = f"{public_name(path)} (H0: {null}, H1: {alternative})"
    return Pool(
        table.X, np.asarray(table.labels == alternative, np.int64), source, "Your own table"
    )


def _content(path: Path) -> bytes:
    try:
        limits.require(path.stat().st_size, limits.MAX_FILE_BYTES, "bytes")
        with path.open("rb") as file:
            content = file.read(limits.MAX_FILE_BYTES + 1)  # A pipe has no size to ask for.
    except OSError as error:
        raise InputError(f"{error.strerror}. Give the path of a readable table.") from error
    limits.require(len(content), limits.MAX_FILE_BYTES, "bytes")
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.MAX_UNPACKED_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"it is cut off or damaged ({error}). Copy it again.") from error
        limits.require(len(content), limits.MAX_UNPACKED_BYTES, "unpacked bytes")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old (xls) or encrypted workbook. Save it as plain xlsx or CSV.")
    return content
