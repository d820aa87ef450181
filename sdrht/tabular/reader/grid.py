"""Find the header among the first rows, and gather the cells below it by column."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, compress, islice

from sdrht.errors import InputError
from sdrht.tabular.cells import Row, is_number, quote, tidy
from sdrht.tabular.features import positional_name
from sdrht.tabular.reader import limits
from sdrht.tabular.reader.header import Wanted, find_start, refuse_label_row, refuse_long_title
from sdrht.tabular.reader.strays import samples_alone

HEAD_ROWS = limits.MAX_TITLE_ROWS + 1
_BLOCK_CELLS = 200_000
_FURTHER_CELLS = 20_000


@dataclass
class Sheet:
    """The rows of a file, and what its format says of them. `padded` lets rows end early.

    `categories` and `texts` name the columns that are stored as such.
    """

    rows: Iterable[Row]
    delimiter: str | None = None
    padded: bool = False
    starts_with_names: bool = False
    categories: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)


@dataclass
class Grid:
    """Cells as text. Each column is a few joined strings, a fraction of the size of a list."""

    names: list[str]
    header_row: int | None
    row_numbers: list[int] = field(default_factory=list)
    blocks: list[list[str]] = field(default_factory=list)
    kept: list[bool] | None = None

    def cells(self, column: int) -> list[str]:
        cells = "\0".join(block[column] for block in self.blocks).split("\0")
        return cells if self.kept is None else list(compress(cells, self.kept))

    def keep(self, rows: list[bool]) -> None:
        """Leave the other rows out from now on."""
        self.row_numbers = list(compress(self.row_numbers, rows))
        choices = iter(rows)
        self.kept = rows if self.kept is None else [was and next(choices) for was in self.kept]

    def is_empty(self, column: int) -> bool:
        return not self.names[column] and not any(map(tidy, self.cells(column)))

    def title(self, column: int) -> str:
        name, place = self.names[column], positional_name(column)
        return place if name in ("", place) else f"column {quote(name)}"

    def place(self, row: int, column: int) -> str:
        return f"row {self.row_numbers[row]}, {self.title(column)}"


def gather(sheet: Sheet, wanted: Wanted, notes: list[str]) -> Grid:
    filled = _filled(sheet.rows)
    head = list(islice(filled, HEAD_ROWS))
    if not head:
        raise InputError("it is empty. Give a table with a header and rows of numbers.")
    start, has_header = 0, True
    if not sheet.starts_with_names:
        start, has_header = find_start([cells for _, cells in head], wanted)
        head += _further(filled)
        refuse_label_row([cells for _, cells in head], wanted)
        refuse_long_title(head, wanted)
    if start:
        title = quote(" ".join(head[0][1]))
        notes.append(f"Skipped the text above row {head[start][0]}, which starts {title}.")
    number, first = head[start]
    body = head[start + has_header :]
    if not body:
        raise InputError(f"there are no rows of data below the header in row {number}.")
    names = [tidy(cell) if has_header else "" for cell in first]
    if has_header and not sheet.padded and _has_row_names(names, [cells for _, cells in body[:99]]):
        names.insert(0, "")
    grid = Grid(names, number if has_header else None)
    least = 0 if sheet.padded else _used_width(names if has_header else first)
    width, block = len(names), []
    rows: Iterable[Row] = chain(body, filled)
    if has_header and not sheet.starts_with_names:
        rows = samples_alone(rows, [cells for _, cells in body[:HEAD_ROWS]], notes)
    for number, cells in rows:
        if len(cells) != width:
            _check_width(grid, number, cells, least)
            cells = cells[:width] + [""] * (width - len(cells))
        grid.row_numbers.append(number)
        block.append(cells)
        if len(block) * width >= _BLOCK_CELLS:
            _store(grid, block)
    _store(grid, block)
    return grid


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    for number, cells in rows:
        limits.require(len(cells), limits.MAX_COLUMNS, "columns")
        if any(map(tidy, cells)):
            yield number, cells


def _further(rows: Iterator[Row]) -> list[Row]:
    """Some more rows, among which a header below too long a title would be."""
    found, cells = [], 0
    while cells < _FURTHER_CELLS and (row := next(rows, None)):
        found.append(row)
        cells += len(row[1])
    return found


def _store(grid: Grid, block: list[list[str]]) -> None:
    limits.require(len(grid.row_numbers), limits.MAX_ROWS, "rows")
    limits.require(len(grid.row_numbers) * len(grid.names), limits.MAX_CELLS, "cells")
    if block:
        grid.blocks.append(["\0".join(column) for column in zip(*block, strict=True)])
        block.clear()


def _used_width(cells: list[str]) -> int:
    return max(position for position, cell in enumerate(cells, 1) if tidy(cell))


def _check_width(grid: Grid, number: int, cells: list[str], least: int) -> None:
    count = "1 cell" if len(cells) == 1 else f"{len(cells)} cells"
    start = f"row {number} has {count} where the table has {len(grid.names)} columns"
    if len(cells) < least:
        raise InputError(f"{start}: it ends before {grid.title(len(cells))}. Fill in or delete it.")
    for column in range(len(grid.names), len(cells)):
        if tidy(cells[column]):
            raise InputError(
                f"{start}: {quote(cells[column])} in column {column + 1} has no header. "
                "Remove the extra cell, or put quotes around a value that holds the delimiter."
            )


def _has_row_names(names: list[str], body: list[list[str]]) -> bool:
    """R's write.table gives the column of row names no cell in the header."""
    if not all(len(cells) == len(names) + 1 for cells in body) or not any(
        tidy(c[-1]) for c in body
    ):
        return False
    first = [tidy(cells[0]) for cells in body]
    # In a short table, the whole parts of decimal commas could be as distinct.
    is_sure = len(first) >= 10 or first[0] == "1" or not any(map(is_number, first))
    are_names = all(cell.isdecimal() for cell in first) or not all(map(is_number, first))
    return len(set(first)) == len(first) > 1 and is_sure and are_names
