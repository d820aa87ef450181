"""HIGGS collisions (Baldi, Sadowski and Whiteson, 2014), streamed until there are enough rows."""

import gzip
import io
import math
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from sdrht.datasets import unzip
from sdrht.datasets.download import Cache, from_mirrors, is_url, streamed
from sdrht.datasets.pool import Pool, public_name
from sdrht.errors import InputError

CREDIT = "HIGGS: Baldi, Sadowski and Whiteson (2014), CC BY 4.0, doi:10.24432/C5V312"
FEATURES = 21
WIDTH = 29  # The label, the low-level features and 7 high-level ones.
MAX_LINE = 10_000
_FLOAT32_MAX = float(np.finfo(np.float32).max)
_RESAVED = str.maketrans(";\t,", ",,.")  # With another delimiter, a comma is a decimal mark.


def load_higgs(sources: Sequence[str], rows_per_class: int, cache: Path | None = None) -> Pool:
    """The 21 low-level features of the first `rows_per_class` rows of each class (1 is signal).

    Each source is a URL or a local csv, gz or zip file, and the first sound one is used.
    One that holds fewer rows gives what it has.
    """
    if rows_per_class < 1:
        raise InputError(f"rows_per_class is {rows_per_class}. Ask for at least 1.")

    if cache is None:
        return from_mirrors(sources, lambda source: _read(source, rows_per_class), "HIGGS")
    kept = Cache(cache, f"HIGGS {rows_per_class}")

    def get(source: str) -> Pool:
        if not is_url(source):
            return _read(source, rows_per_class)
        return Pool.load(kept.get(source, lambda path: _read(source, rows_per_class).save(path)))

    return from_mirrors(kept.ordered(sources), get, "HIGGS")


def _read(source: str, rows_per_class: int) -> Pool:
    features, labels, counts = array("f"), [], [0, 0]
    with streamed(source) as body:
        for row in _rows(_text(body)):
            label = int(row[0])
            if counts[label] < rows_per_class:
                counts[label] += 1
                labels.append(label)
                features.extend(row[1 : 1 + FEATURES])
                if min(counts) == rows_per_class:
                    break
    if not labels:
        raise InputError("it holds no rows")
    X = np.array(features).reshape(-1, FEATURES)
    return Pool(X, np.array(labels), public_name(source), CREDIT)


def _text(body: io.BufferedReader) -> io.TextIOWrapper:
    """Unpack by content, since a URL need not end in the file's suffix."""
    if body.peek().startswith(unzip.MAGIC):
        body = unzip.as_file(unzip.first_member(body, (".csv", ".csv.gz")))
    content = gzip.GzipFile(fileobj=body) if body.peek().startswith(b"\x1f\x8b") else body
    wide = content.peek(2).startswith((b"\xff\xfe", b"\xfe\xff"))
    return io.TextIOWrapper(content, "utf-16" if wide else "utf-8-sig", errors="replace")


def _rows(text: io.TextIOWrapper) -> Iterator[list[float]]:
    first = True
    for number, line in enumerate(iter(lambda: text.readline(MAX_LINE), ""), 1):
        if len(line) == MAX_LINE:
            raise InputError(f"row {number} is over {MAX_LINE:,} characters long: it is not HIGGS")
        if line.count(";") >= WIDTH - 1 or line.count("\t") >= WIDTH - 1 > line.count(","):
            line = line.translate(_RESAVED)
        cells = line.replace('"', "").rstrip(", \t\n").split(",")
        if cells == [""]:
            continue
        if len(cells) != WIDTH:
            raise InputError(
                f"row {number} has {len(cells)} columns, not {WIDTH}: the file is cut off, "
                "or is not a label and 28 features separated by commas"
            )
        row = [_number(cell) for cell in cells]
        is_header, first = first and all(map(math.isnan, row[1:])), False
        if is_header:
            continue
        if row[0] not in (0, 1):
            raise InputError(f"row {number} has the label {cells[0][:40]!r}, not 0 or 1")
        for column, value in enumerate(row):
            if not abs(value) <= _FLOAT32_MAX:
                raise InputError(
                    f"row {number}, column {column + 1} holds {cells[column][:40]!r}, "
                    "not a finite number"
                )
        yield row


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan
