"""The header is the row that names the label or the model's columns. Failing that, it is the row
that is unlike those below it."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

from sdrht.errors import InputError, LimitError
from sdrht.tabular.cells import any_number, fold, is_missing, is_number, quote, tidy
from sdrht.tabular.reader import limits

Row = tuple[int, list[str]]  # The row's number in the user's editor, and its cells.
Line = TypeVar("Line")
HEAD_ROWS = limits.MAX_TITLE_ROWS + 1
WIDTH = 300  # columns; more would change no verdict
_HEAD_CHARACTERS = 30_000


@dataclass(frozen=True)
class Wanted:
    """`features` are a model's, so they are names, while `label` may be a position.

    `header` is the user's word on whether there is one.
    """

    label: str | None
    features: list[str] | None
    header: bool | None
    missing_codes: Sequence[str] = ()

    @property
    def names(self) -> list[str]:
        return [*([] if self.label is None else [self.label]), *(self.features or ())]

    @cached_property
    def words(self) -> set[str]:
        return {fold(name) for name in self.names if not is_number(name)}


def take_head(lines: Iterator[Line], size: Callable[[Line], int]) -> list[Line]:
    """The lines among which the header may be, and some more to show that a title is too long."""
    head, characters = [], 0
    for line in lines:
        head.append(line)
        characters += size(line)
        if len(head) > HEAD_ROWS and characters > _HEAD_CHARACTERS:
            break
    return head


def naming_row(rows: list[list[str]], wanted: Wanted) -> tuple[int, int]:
    """The first row that has most of the wanted names, and how many it has.

    A title may mention the label, so of equal rows the one with most other words is taken.
    """
    best, place = (0, 0), 0
    for at, cells in enumerate(rows if wanted.words else ()):
        # Folding every cell of a wide table would be slow, and numbers name no label.
        if len(cells) > WIDTH and all(map(is_number, cells[1:WIDTH:10])):
            cells = [*cells[:WIDTH], *cells[-WIDTH:]]
        keys = set(map(fold, cells)) - {""}
        if found := len(keys & wanted.words):
            merit = found, sum(not is_number(key) for key in keys)
            if merit > best:
                best, place = merit, at
    return place, best[0]


def find_start(head: list[Row], wanted: Wanted) -> tuple[int, bool]:
    """Return the index of the table's first row, and whether that row is a header."""
    rows = [cells for _, cells in head]
    _refuse_label_row(rows, wanted)
    start, found = naming_row(rows, wanted)
    if start >= HEAD_ROWS:
        raise LimitError(
            f"the table seems to start at row {head[start][0]}, past the limit of "
            f"{limits.MAX_TITLE_ROWS} rows of text above the header. Delete the text."
        )
    rows = rows[: start + HEAD_ROWS]
    if found and (wanted.header or not _holds_the_label(rows[start], rows[start + 1 :], wanted)):
        return start, wanted.header is not False
    start, has_words = _first_row(rows, wanted)
    if wanted.header is not None:
        return start, wanted.header
    row, below = rows[start], rows[start + 1 :]
    if wanted.features is not None and set(map(fold, wanted.names)) <= set(map(fold, row)):
        return start, True
    if not has_words:
        return start, wanted.features is None and _numbers_are_names(row, below, wanted)
    unlike, like = _votes(row, below)
    return start, (unlike >= like and not found) if below else wanted.features is None


def on_its_side(name: str) -> str:
    return (
        f"{quote(name)} starts a row, so the table seems to have a sample in each column. "
        "Transpose it, so that each row is a sample."
    )


def _refuse_label_row(rows: list[list[str]], wanted: Wanted) -> None:
    """In a table on its side, the label's name starts a row of a few repeated classes."""
    if wanted.label is None or is_number(wanted.label):
        return
    for cells in rows:
        if fold(cells[0]) == fold(wanted.label):
            classes = [fold(cell) for cell in cells[1:WIDTH] if tidy(cell)]
            if 2 <= len(set(classes)) <= len(classes) / 2:
                raise InputError(on_its_side(cells[0]))


def _holds_the_label(row: list[str], below: list[list[str]], wanted: Wanted) -> bool:
    """Whether the user gave a class in place of the label's column, and the row is a sample."""
    if wanted.features is not None:
        return False
    at = next(at for at, cell in enumerate(row) if fold(cell) in wanted.words)
    if fold(row[at]) not in map(fold, _column(below, at)):
        return False
    unlike, like = _votes(row, below)
    return not unlike and like > 1


def _first_row(rows: list[list[str]], wanted: Wanted) -> tuple[int, bool]:
    """Where a table starts that has no known name, and whether it starts with a row of words."""
    filled = [[cell for cell in map(tidy, cells[:WIDTH]) if cell] for cells in rows]
    numbers = [sum(map(is_number, cells)) for cells in filled]
    if not any(numbers):
        return max(range(len(rows)), key=lambda row: len(filled[row])), True
    typical = Counter(count for count in reversed(numbers) if count).most_common(1)[0][0]
    data = next(row for row, count in enumerate(numbers) if 2 * count > typical)
    keys = set(map(fold, wanted.names))
    if keys and keys <= set(map(fold, rows[data])):  # The columns may be named by numbers.
        is_sure = wanted.features is not None or wanted.header
        if is_sure or _numbers_are_names(rows[data], rows[data + 1 :], wanted):
            return data, False
    if data:
        # Names differ, whereas a heading over several columns or a unit repeats.
        distinct = [sum(not is_missing(cell) for cell in set(cells)) for cells in filled[:data]]
        above = max(range(data), key=lambda row: (distinct[row], -numbers[row], row))
        words = len(filled[above]) - numbers[above]
        if words > 1 or (words and len(filled[data]) <= 2):
            return above, True
    # With no header to mark the start, only a row free of numbers is safely a title.
    return next(row for row, count in enumerate(numbers) if count), False


def _votes(row: list[str], below: list[list[str]]) -> tuple[int, int]:
    """How many cells of `row` are unlike those below them, and how many are like them."""
    unlike = like = 0
    for at, cell in enumerate(row[:WIDTH]):
        column = [fold(other) for other in _column(below, at) if not is_missing(other)]
        if not tidy(cell) or not column:
            continue
        numeric = 2 * sum(map(is_number, column)) > len(column)
        if is_missing(cell) or (is_number(cell) if numeric else fold(cell) in column):
            like += 1
        elif numeric or 2 * len(set(column)) <= len(column):
            unlike += 1
    return unlike, like


def _numbers_are_names(row: list[str], below: list[list[str]], wanted: Wanted) -> bool:
    """Whether a row of numbers names its columns, as 0, 1, 2, years and wavelengths do."""
    parsed = enumerate(map(any_number, row[:WIDTH]))
    values = {at: value for at, value in parsed if value is not None}
    names = list(values.values())
    if wanted.label is None or len(names) < 2 or len(set(names)) < len(names) or not below:
        return False
    counts_up = names == [names[0] + step for step in range(len(names))] and names[0] in (0, 1)
    only_numbers = all(at in values or not tidy(cell) for at, cell in enumerate(row[:WIDTH]))
    outside = far = 0
    for at, name in values.items():
        column = [value for value in map(any_number, _column(below, at)) if value is not None]
        low, high = min(column, default=math.inf), max(column, default=-math.inf)
        outside += not low <= name <= high
        far += not 2 * low - high <= name <= 2 * high - low
    if counts_up and only_numbers:
        return outside > 0 or len(names) > 3
    if len(below) < 3 or not (only_numbers or _votes(row, below)[0]):
        return False
    # A sorted table also starts with its extremes, but they lie near the other rows.
    ordered = len(names) > 2 and len({a < b for a, b in pairwise(names)}) == 1
    return far == len(names) or (ordered and 2 * far > len(names))


def _column(rows: list[list[str]], at: int) -> list[str]:
    return [cells[at] for cells in rows if at < len(cells)]
