"""Find the header among the first rows, and gather the cells below it by column."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

from sdrht.datasets.table import limits
from sdrht.datasets.table.cells import Row, fold, is_number, quote, tidy
from sdrht.errors import InputError

HEAD_ROWS = 100
_BLOCK_CELLS = 200_000


@dataclass
class Grid:
    """Cells as text. Each column is a few joined strings, a fraction of the size of a list."""

    names: list[str]
    header_row: int | None
    row_numbers: list[int] = field(default_factory=list)
    blocks: list[list[str]] = field(default_factory=list)

    def cells(self, column: int) -> list[str]:
        return "\0".join(block[column] for block in self.blocks).split("\0")

    def is_empty(self, column: int) -> bool:
        return not self.names[column] and not any(map(tidy, self.cells(column)))

    def title(self, column: int) -> str:
        return f"column {quote(self.names[column]) if self.names[column] else column + 1}"

    def place(self, row: int, column: int) -> str:
        return f"row {self.row_numbers[row]}, {self.title(column)}"


def gather(rows: Iterable[Row], wanted: Sequence[str], notes: list[str], *, padded: bool) -> Grid:
    """`wanted` are names that the header should hold. `padded` lets rows end early, as in xlsx."""
    filled = _filled(rows)
    head = list(islice(filled, HEAD_ROWS))
    if not head:
        raise InputError("it is empty. Give a table with a header and rows of numbers.")
    start, has_header = _find_start([cells for _, cells in head], wanted)
    if start:
        title = quote(" ".join(head[0][1]))
        notes.append(f"Skipped the text above row {head[start][0]}, which starts {title}.")
    number, first = head[start]
    body = head[start + has_header :]
    if not body:
        raise InputError(f"there are no rows of data below the header in row {number}.")
    names = [tidy(cell) if has_header else "" for cell in first]
    if has_header and not padded and _has_row_names(names, [cells for _, cells in body]):
        names.insert(0, "")
    grid = Grid(names, number if has_header else None)
    least = 0 if padded else _used_width(names if has_header else first)
    width, block = len(names), []
    for number, cells in chain(body, filled):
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
    if not all(len(cells) == _used_width(cells) == len(names) + 1 for cells in body):
        return False
    first = [tidy(cells[0]) for cells in body]
    counts = first == [str(row) for row in range(1, len(first) + 1)]
    return len(set(first)) == len(first) > 1 and (counts or not any(map(is_number, first)))


def _find_start(head: list[list[str]], wanted: Sequence[str]) -> tuple[int, bool]:
    """Return the index of the table's first row, and whether that row is a header."""
    rows = [[cell for cell in map(tidy, cells[:300]) if cell] for cells in head]
    numbers = [sum(map(is_number, cells)) for cells in rows]
    words = [len(cells) - count for cells, count in zip(rows, numbers, strict=True)]
    keys = set(map(fold, wanted))
    if text_keys := {key for key in keys if not is_number(key)}:
        found = [len(text_keys.intersection(map(fold, cells))) for cells in head]
        if any(found):
            return max(range(len(head)), key=lambda row: (found[row], words[row])), True
    if not any(numbers):
        return max(range(len(head)), key=words.__getitem__), True
    typical = Counter(count for count in reversed(numbers) if count).most_common(1)[0][0]
    data = next(row for row, count in enumerate(numbers) if 2 * count > typical)
    if keys and keys <= set(map(fold, head[data])):
        return data, True  # The columns are named by numbers.
    above = max(range(data), key=lambda row: (len(rows[row]), row), default=None)
    if above is not None and (words[above] > 1 or (words[above] and len(rows[data]) <= 2)):
        return above, True
    # With no header to mark the start, only a row free of numbers is safely a title.
    return next(row for row, count in enumerate(numbers) if count), False
