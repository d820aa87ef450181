"""The rows of a Parquet file."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from json import JSONDecodeError
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from sdrht.errors import InputError
from sdrht.tabular.cells import STORED, Row, listing, tidy
from sdrht.tabular.column_types import arrow_kind, as_numbers
from sdrht.tabular.kinds import Kind
from sdrht.tabular.reader import limits
from sdrht.tabular.reader.grid import Sheet

_BATCH_CELLS = 100_000
_PANDAS_INDEX = re.compile(r"__index_level_\d+__")


def parquet_sheet(content: bytes, notes: list[str]) -> Sheet:
    with _reading():
        file = pq.ParquetFile(pa.BufferReader(content))
        _check_size(file.metadata)
        fields = list(file.schema_arrow)
        if unusable := [field.name for field in fields if arrow_kind(field.type) == Kind.OTHER]:
            notes.append(f"Left out columns of lists, records or raw bytes: {listing(unusable)}.")
        names = [field.name for field in fields if field.name not in unusable]
        # As dictionaries, many copies of one long text take the memory of one.
        file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=names)
        # Parquet keeps a category of numbers as plain numbers, so ask pandas' record.
        columns = (file.schema_arrow.pandas_metadata or {}).get("columns", ())
        coded = [own["field_name"] for own in columns if own["pandas_type"] == "categorical"]
    categories, texts = (
        [field.name for field in fields if arrow_kind(field.type) == kind]
        for kind in (Kind.CATEGORY, Kind.TEXT)
    )
    return Sheet(_rows(file, names), ",", True, True, categories + coded, texts)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError, JSONDecodeError, KeyError) as error:
        raise InputError(
            f"it is a damaged or encrypted Parquet file ({error}). Copy or write it again."
        ) from error


def _check_size(metadata: Any) -> None:
    limits.require(metadata.num_rows, limits.MAX_ROWS, "rows")
    limits.require(metadata.num_columns, limits.MAX_COLUMNS, "columns")
    limits.require(metadata.num_rows * metadata.num_columns, limits.MAX_CELLS, "cells")
    size = sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups))
    limits.require(size, limits.MAX_UNPACKED_BYTES, "unpacked bytes")


def _rows(file: Any, names: list[str]) -> Iterator[Row]:
    """The header counts as row 1, as it would in a spreadsheet."""
    # pandas stores its row index last, and a table's comes first, without a name.
    index = [at for at, name in enumerate(names) if _PANDAS_INDEX.fullmatch(name)][:1]
    order = index + [at for at, name in enumerate(names) if not _PANDAS_INDEX.fullmatch(name)]
    if not order:
        return
    yield 1, ["" if at in index else names[at] for at in order]
    number = characters = 0
    with _reading():
        size = max(1, _BATCH_CELLS // len(names))
        for batch in file.iter_batches(size, columns=list(dict.fromkeys(names)), use_threads=False):
            columns = []
            for at in order:
                columns.append(cells := _cells(batch.column(at)))
                if pa.types.is_dictionary(batch.column(at).type):
                    characters += sum(map(len, cells))
                    limits.require(characters, limits.MAX_UNPACKED_BYTES, "characters")
            for row in zip(*columns, strict=True):
                number += 1
                yield number + 1, list(row)


def _cells(column: Any) -> list[str]:
    """A null is spelled out, since a row of empty cells would be skipped."""
    if pa.types.is_dictionary(column.type):
        places = column.indices.drop_null().unique()
        spelled = dict(zip(places.to_pylist(), _cells(column.dictionary.take(places)), strict=True))
        return [spelled.get(place, "NA") for place in column.indices.to_pylist()]
    if pa.types.is_float16(column.type):
        return _cells(column.cast(pa.float64()))
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return [
            "NA" if value is None else repr(value).removesuffix(".0") + STORED
            for value in column.to_pylist()
        ]
    if pa.types.is_duration(column.type) or pa.types.is_decimal(column.type):
        return _cells(pa.array(as_numbers(column.to_pandas()), from_pandas=True))
    texts = column.cast(pa.string()).to_pylist()
    return ["NA" if text is None else tidy(text.replace("\0", "")) for text in texts]
