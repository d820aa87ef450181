"""Where a table starts below any title, and whether its first row holds names or data."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from sdrht.errors import InputError, LimitError
from sdrht.tabular.cells import Row, fold, is_missing, is_number, number, quote, tidy
from sdrht.tabular.reader import limits

_WIDTH = 300  # columns; more would change no verdict


@dataclass(frozen=True)
class Wanted:
    """`features` are a model's, so they are names, while `label` may be a position.

    `header` is the user's word on whether there is one.
    """

    label: str | None
    features: list[str] | None
    header: bool | None

    @property
    def names(self) -> list[str]:
        return [*([] if self.label is None else [self.label]), *(self.features or ())]

    @property
    def words(self) -> set[str]:
        return {fold(name) for name in self.names if not is_number(name)}


def find_start(head: list[list[str]], wanted: Wanted) -> tuple[int, bool]:
    """Return the index of the table's first row, and whether that row is a header."""
    start, is_header = _likely_start(head, wanted)
    if wanted.header:
        return start, True
    if is_header and not _holds_data(head[start], head[start + 1 :], wanted):
        return start, wanted.header is None
    if not is_header and wanted.label is not None and wanted.features is None:
        return start, wanted.header is None and _numbers_are_names(head[start], head[start + 1 :])
    while is_header and start and len(head[start - 1]) == len(head[start]):
        as_names, as_data = _votes(head[start - 1], head[start:])
        if as_names >= as_data:
            break
        start -= 1
    return start, False


def refuse_long_title(rows: list[Row], wanted: Wanted) -> None:
    """The delimiter was detected in the title, so any may stand between the header's cells."""
    limit, words = limits.MAX_TITLE_ROWS, wanted.words
    if len(rows) <= limit + 1 or any(words & set(map(fold, row)) for _, row in rows[: limit + 1]):
        return

    def parts(cells: list[str]) -> list[str]:
        return re.split(r"[,;|\t]", "\t".join(cells)[:100_000])

    is_prose = all(
        sum(bool(tidy(cell)) for cell in cells) == 1 and not any(map(is_number, parts(cells)))
        for _, cells in rows[: limit + 1]
    )
    for row, cells in rows[limit + 1 :]:
        own = parts(cells)
        has_names = bool(words) and words <= {fold(cell).strip('"') for cell in own}
        if has_names or (is_prose and sum(map(is_number, own)) > 1):
            raise LimitError(
                f"the table seems to start at row {row}, past the limit of {limit} rows of text "
                "above the header. Delete the text."
            )


def refuse_label_row(head: list[list[str]], wanted: Wanted) -> None:
    """In a table on its side, the label's name starts a row of a few repeated classes."""
    for name, *cells in head if wanted.label is not None and not is_number(wanted.label) else ():
        classes = [fold(cell) for cell in cells[:_WIDTH] if tidy(cell)]
        if fold(name) == fold(wanted.label or "") and 2 <= len(set(classes)) <= len(classes) / 2:
            raise InputError(on_its_side(name))


def on_its_side(name: str) -> str:
    return (
        f"{quote(name)} starts a row, so the table seems to have a sample in each column. "
        "Transpose it, so that each row is a sample."
    )


def _likely_start(head: list[list[str]], wanted: Wanted) -> tuple[int, bool]:
    rows = [[cell for cell in map(tidy, cells[:_WIDTH]) if cell] for cells in head]
    numbers = [sum(map(is_number, cells)) for cells in rows]
    words = [len(cells) - count for cells, count in zip(rows, numbers, strict=True)]
    if text_keys := wanted.words:
        found = [len(text_keys.intersection(map(fold, cells))) for cells in head]
        if any(found):
            return max(range(len(head)), key=lambda row: (found[row], words[row])), True
    if not any(numbers):
        return max(range(len(head)), key=words.__getitem__), True
    typical = Counter(count for count in reversed(numbers) if count).most_common(1)[0][0]
    data = next(row for row, count in enumerate(numbers) if 2 * count > typical)
    keys = set(map(fold, wanted.names))
    if keys and keys <= set(map(fold, head[data])):
        is_sure = wanted.features is not None or wanted.header
        if is_sure or _numbers_are_names(head[data], head[data + 1 :]):
            return data, True  # The columns are named by numbers.
    above = max(range(data), key=lambda row: (len(rows[row]), row), default=None)
    if above is not None and (words[above] > 1 or (words[above] and len(rows[data]) <= 2)):
        return above, True
    # With no header to mark the start, only a row free of numbers is safely a title.
    return next(row for row, count in enumerate(numbers) if count), False


def _holds_data(row: list[str], below: list[list[str]], wanted: Wanted) -> bool:
    """Whether a row of words that was taken for the header is like the rows below it."""
    names, keys = list(map(fold, row)), set(map(fold, wanted.names))
    as_names, as_data = _votes(row, below)
    if not below:  # A lone row can only be a sample, unless it has the model's names.
        return wanted.features is not None and not keys & set(names)
    if asked := [at for at, name in enumerate(names) if name in keys]:
        recurs = all(names[at] in map(fold, _column(below, at)) for at in asked)
        is_only_label = wanted.features is None and not _numbers_are_names(row, below)
        return is_only_label and recurs and not as_names and as_data > len(asked)
    return as_data > as_names


def _votes(row: list[str], below: list[list[str]]) -> tuple[int, int]:
    """How many cells of `row` are unlike those below them, and how many are like them."""
    unlike = like = 0
    for at, cell in enumerate(row[:_WIDTH]):
        column = [fold(other) for other in _column(below, at) if not is_missing(other)]
        if not tidy(cell) or not column:
            continue
        numeric = 2 * sum(map(is_number, column)) > len(column)
        if is_missing(cell) or (is_number(cell) if numeric else fold(cell) in column):
            like += 1
        elif numeric or 2 * len(set(column)) <= len(column):
            unlike += 1
    return unlike, like


def _numbers_are_names(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row of numbers names its columns, as 0, 1, 2, years and wavelengths do."""
    values = {
        at: value for at, cell in enumerate(row[:_WIDTH]) if (value := _value(cell)) is not None
    }
    names = list(values.values())
    if len(names) < 2 or len(set(names)) < len(names) or not below:
        return False
    counts_up = names == [names[0] + step for step in range(len(names))] and names[0] in (0, 1)
    only_numbers = all(at in values or not tidy(cell) for at, cell in enumerate(row[:_WIDTH]))
    outside = far = 0
    for at, name in values.items():
        column = [value for value in map(_value, _column(below, at)) if value is not None]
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


def _value(cell: str) -> float | None:
    value = number(cell, ".")
    return number(cell, ",") if value is None else value
