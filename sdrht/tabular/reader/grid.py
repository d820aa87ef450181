"""A file's cells as one data frame, and how rows of text are gathered into it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import pandas as pd
import pyarrow as pa

from sdrht.errors import InputError
from sdrht.tabular.cells import counted, is_number, quote, tidy
from sdrht.tabular.features import positional_name
from sdrht.tabular.reader import limits
from sdrht.tabular.reader.header import HEAD_ROWS, Row, Wanted, find_start, take_head
from sdrht.tabular.reader.strays import samples_alone

_BLOCK_CELLS = 20_000


@dataclass
class Grid:
    """`frame` is indexed by the rows' numbers in the user's editor. A column may have no name.

    `header_row` is None if there is no header. A `typed` file stores each column's type.
    """

    frame: pd.DataFrame
    header_row: int | None
    delimiter: str | None = ","
    typed: bool = False

    @property
    def names(self) -> list[str]:
        return self.frame.columns.tolist()


def gather(rows: Iterable[Row], wanted: Wanted, delimiter: str | None, notes: list[str]) -> Grid:
    """The table below any title. A workbook has no `delimiter`."""
    filled = _filled(rows)
    head = take_head(filled, lambda row: sum(map(len, row[1])))
    if not head:
        raise InputError("it is empty. Give a table with a header and rows of numbers.")
    start, has_header = find_start(head, wanted)
    number, first = head[start]
    if start:
        title = quote(" ".join(head[0][1]))
        notes.append(f"Skipped the text above row {number}, which starts {title}.")
    if not has_header:
        body = _even(chain(head[start:], filled), [""] * len(first), first)
        return Grid(text_frame(body, [""] * len(first)), None, delimiter)
    below = [*head[start + 1 :], *islice(filled, start)]
    sample = [cells for _, cells in below[:HEAD_ROWS]]
    if not sample:
        raise InputError(f"there are no rows of data below the header in row {number}.")
    names = list(map(tidy, first))
    if delimiter and _has_row_names(names, sample):
        names.insert(0, "")
    body = samples_alone(chain(below, filled), sample, wanted.missing_codes, notes)
    return Grid(text_frame(_even(body, names, names), names), number, delimiter)


def text_frame(rows: Iterable[Row], names: list[str]) -> pd.DataFrame:
    """Arrow holds the cells in a fraction of the memory of Python's strings."""
    width, rows = len(names), iter(rows)
    numbers: list[int] = []

    def blocks() -> Iterator[Any]:
        while block := list(islice(rows, max(1, _BLOCK_CELLS // width))):
            numbers.extend(number for number, _ in block)
            limits.require(len(numbers), limits.MAX_ROWS, "rows")
            limits.require(len(numbers) * width, limits.MAX_CELLS, "cells")
            yield pa.array(list(chain.from_iterable(row for _, row in block)), pa.large_string())

    source = blocks()
    chunks: list[list[Any]] = [[] for _ in names]
    # Even in the widest table, each column's chunks are then few.
    while joined := list(islice(source, max(10, width))):
        cells = pa.concat_arrays(joined)
        for at, own in enumerate(chunks):
            own.append(cells[at::width])
    columns = [pa.chunked_array(own, pa.large_string()) for own in chunks]
    return pa.table(columns, names).to_pandas(types_mapper=pd.ArrowDtype).set_axis(numbers)


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    for number, cells in rows:
        limits.require(len(cells), limits.MAX_COLUMNS, "columns")
        if any(map(tidy, cells)):
            yield number, cells


def _even(rows: Iterable[Row], names: list[str], first: list[str]) -> Iterator[Row]:
    """A row may differ from the `first` only by empty cells at its end."""
    width, used = len(names), max(at for at, cell in enumerate(first, 1) if tidy(cell))
    for number, cells in rows:
        if len(cells) == width:
            yield number, cells
            continue
        start = (
            f"row {number} has {counted(len(cells), 'cell')} where the table has {width} columns"
        )
        if len(cells) < used:
            absent = quote(names[len(cells)] or positional_name(len(cells)))
            raise InputError(f"{start}: it ends before column {absent}. Fill in or delete it.")
        for at in range(width, len(cells)):
            if tidy(cells[at]):
                raise InputError(
                    f"{start}: {quote(cells[at])} in column {at + 1} has no header. Remove the "
                    "extra cell, or put quotes around a value that holds the delimiter."
                )
        yield number, cells[:width] + [""] * (width - len(cells))


def _has_row_names(names: list[str], body: list[list[str]]) -> bool:
    """R's write.table gives the column of row names no cell in the header."""
    is_one_longer = all(len(cells) == len(names) + 1 for cells in body)
    if not is_one_longer or not any(tidy(cells[-1]) for cells in body):
        return False
    first = [tidy(cells[0]) for cells in body]
    # In a short table, the whole parts of decimal commas could be as distinct.
    is_sure = len(first) >= 10 or first[0] == "1" or not any(map(is_number, first))
    are_names = all(cell.isdecimal() for cell in first) or not all(map(is_number, first))
    return len(set(first)) == len(first) > 1 and is_sure and are_names
