"""The columns of a Parquet file, with their types."""

import re
from json import JSONDecodeError
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sdrht.errors import InputError
from sdrht.tabular.cells import listing, tidy
from sdrht.tabular.column_types import arrow_kind
from sdrht.tabular.frames import as_pandas
from sdrht.tabular.kinds import Kind
from sdrht.tabular.reader import limits
from sdrht.tabular.reader.grid import Grid

_PANDAS_INDEX = re.compile(r"__index_level_\d+__")


def parquet_grid(content: bytes, notes: list[str]) -> Grid:
    """The header counts as row 1, as it would in a spreadsheet."""
    try:
        frame = as_pandas(_read(content, notes))
    except (pa.ArrowException, OSError, UnicodeError, JSONDecodeError, KeyError) as error:
        raise InputError(
            f"it is a damaged or encrypted Parquet file ({error}). Copy or write it again."
        ) from error
    # pandas stores its row index last, and a table's comes first, without a name.
    is_index = frame.columns.str.fullmatch(_PANDAS_INDEX) if frame.size else []
    index = [at for at, own in enumerate(is_index) if own][:1]
    others = [at for at, own in enumerate(is_index) if not own]
    names = [*("" for _ in index), *(tidy(frame.columns[at]) for at in others)]
    frame = frame.iloc[:, index + others].set_axis(names, axis=1)
    return Grid(frame.set_axis(range(2, len(frame) + 2)), 1, typed=True)


def _read(content: bytes, notes: list[str]) -> Any:
    file = pq.ParquetFile(pa.BufferReader(content))
    metadata, schema = file.metadata, file.schema_arrow
    limits.require(metadata.num_rows, limits.MAX_ROWS, "rows")
    limits.require(metadata.num_columns, limits.MAX_COLUMNS, "columns")
    limits.require(metadata.num_rows * metadata.num_columns, limits.MAX_CELLS, "cells")
    size = sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups))
    limits.require(size, limits.MAX_UNPACKED_BYTES, "unpacked bytes")
    if unusable := [field.name for field in schema if arrow_kind(field.type) == Kind.OTHER]:
        notes.append(f"Left out columns of lists, records or raw bytes: {listing(unusable)}.")
    names = [name for name in dict.fromkeys(schema.names) if name not in unusable]
    # As dictionaries, many copies of one long text take the memory of one.
    table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=names).read(names)
    limits.require(sum(map(_characters, table.columns)), limits.MAX_UNPACKED_BYTES, "characters")
    # Parquet keeps a category of numbers as plain numbers, so ask pandas' record.
    records = (schema.pandas_metadata or {}).get("columns", ())
    declared = {own["field_name"] for own in records if own["pandas_type"] == "categorical"}
    declared |= {field.name for field in schema if arrow_kind(field.type) == Kind.CATEGORY}
    columns = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name in declared or pa.types.is_boolean(column.type):  # as True is in any other file
            column = column.cast(pa.large_string()).dictionary_encode()
        elif _is_text(column):
            column = column.cast(pa.large_string())
        columns.append(column)
    return pa.table(columns, table.column_names)


def _is_text(column: Any) -> bool:
    return pa.types.is_dictionary(column.type) and arrow_kind(column.type.value_type) == Kind.TEXT


def _characters(column: Any) -> int:
    chunks = column.chunks if _is_text(column) else []
    lengths = (pc.binary_length(chunk.dictionary).take(chunk.indices) for chunk in chunks)
    return sum(pc.sum(own, min_count=0).as_py() for own in lengths)
