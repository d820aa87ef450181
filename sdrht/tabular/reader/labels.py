"""The columns that describe a row: its label, group, time and ids."""

from collections import Counter

import numpy as np

from sdrht.errors import InputError
from sdrht.tabular.cells import counted, is_missing, listing, quote, tidy, usual_spellings
from sdrht.tabular.kinds import Kind, kind_of
from sdrht.tabular.reader.grid import Grid
from sdrht.tabular.times import parse_times

MAX_UNASKED_DATES = 50_000


def drop_unlabelled(grid: Grid, column: int, noun: str, notes: list[str]) -> None:
    cells = grid.cells(column)
    if missing := set(filter(is_missing, set(cells))):
        kept = [cell not in missing for cell in cells]
        if not any(kept):
            raise InputError(f"{grid.title(column)} holds no {noun}. Choose another column.")
        notes.append(
            f"Left out {counted(kept.count(False), 'row')} with no {noun}, "
            f"starting at row {grid.row_numbers[kept.index(False)]}."
        )
        grid.keep(kept)


def parse_labels(grid: Grid, column: int, notes: list[str]) -> np.ndarray:
    cells = grid.cells(column)
    names = usual_spellings(Counter(cells))
    note_spellings(names, "one label", notes)
    return text_array([names[cell] for cell in cells], grid, column)


def read_times(grid: Grid, column: int) -> np.ndarray:
    times = parse_times(cells := grid.cells(column))
    if (unread := np.isnan(times)).any():
        row = int(unread.argmax())
        raise InputError(
            f"{grid.place(row, column)}: {quote(cells[row])} is not a time like the others. Write "
            "every time as a number, or as in 2024-12-31 23:59."
        )
    return times


def first_dates(grid: Grid, columns: list[int]) -> np.ndarray | None:
    """The times in the first column that holds dates alone, for a table of a modest size."""
    for column in columns if len(grid.row_numbers) <= MAX_UNASKED_DATES else ():
        if kind_of(Counter(cells := grid.cells(column))) == Kind.DATE:
            return None if np.isnan(times := parse_times(cells)).any() else times
    return None


def id_codes(grid: Grid, column: int) -> np.ndarray:
    """A number for each id. A missing one is like no other."""
    codes: dict[str | int, int] = {}
    keys = (row if is_missing(cell) else tidy(cell) for row, cell in enumerate(grid.cells(column)))
    return np.array([codes.setdefault(key, len(codes)) for key in keys])


def note_spellings(names: dict[str, str], meaning: str, notes: list[str]) -> None:
    """`names` maps each cell to its usual spelling."""
    spellings: dict[str, dict[str, None]] = {}
    for cell, name in names.items():
        spellings.setdefault(name, {})[tidy(cell)] = None
    merged = [(name, list(seen)) for name, seen in spellings.items() if len(seen) > 1]
    notes += [f"Took {listing(seen)} as {meaning}, {quote(name)}." for name, seen in merged[:10]]


def text_array(texts: list[str], grid: Grid, column: int) -> np.ndarray:
    """NumPy pads every string to the longest, so one huge cell would fill the memory."""
    longest = max(texts, key=len)
    if len(longest) * len(texts) > 100_000_000:
        raise InputError(
            f"{grid.place(texts.index(longest), column)}: {quote(longest)} is too long for a "
            "label or an id. Shorten it."
        )
    return np.array(texts, dtype=str)
