"""Decide which columns are the features, the label and the rows' ids."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from sdrht.datasets.table.cells import fold, is_missing, is_number, listing, quote, tidy
from sdrht.datasets.table.grid import Grid
from sdrht.errors import InputError

_UNNAMED = re.compile(r"(Unnamed: 0(\.\d+)?)?")  # The second is what pandas saves the first as.
_THINGS = "sample|subject|patient|participant|case|record|row|obs|observation|specimen"
_ID = re.compile(rf"(?i:(.*[ _.-]|{_THINGS})?(id|uuid|identifier))|.*[a-z]I[Dd]")
# These may also name a measurement, so their content decides.
_MAYBE_ID = re.compile(rf"({_THINGS}|index|idx|name|#|no\.?|nr\.?)([ _.-]?(name|no\.?|number|#))?")
_REMARKS = re.compile(r"(remark|note|comment|description)s?")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average):?")


class MissingColumnError(InputError):
    """The header lacks a column that was asked for by name."""


class NoHeaderError(InputError):
    """The table has no header, and one is needed."""


@dataclass
class Roles:
    features: list[int]
    label: int | None
    id: int | None


def assign(
    grid: Grid,
    label: str | None,
    features: Sequence[str] | None,
    ignore: Sequence[str],
    notes: list[str],
) -> Roles:
    present = [column for column in range(len(grid.names)) if not grid.is_empty(column)]
    if grid.header_row is None:
        return _by_position(grid, present, label, features, notes)
    places = defaultdict(list)
    for column in present:
        places[fold(grid.names[column])].append(column)
    required = [*([] if label is None else [label]), *(ignore if features is None else features)]
    if absent := [name for name in required if fold(name) not in places]:
        raise MissingColumnError(
            f"there is no column {listing(absent)}. The header in row {grid.header_row} has "
            f"{listing([grid.names[column] for column in present])}. Correct the name or the file."
        )

    def find(name: str) -> int:
        columns = places[fold(name)]
        if len(columns) > 1 and features is not None:  # A model may have both "T" and "t".
            columns = [column for column in columns if grid.names[column] == name] or columns
        if len(columns) > 1:
            raise InputError(
                f"the header in row {grid.header_row} has the duplicate name {quote(name)}, in "
                f"columns {columns[0] + 1} and {columns[1] + 1}. Rename or delete one."
            )
        return columns[0]

    target = None if label is None else find(label)
    chosen = [find(name) for name in features or ()]
    taken, ignored = {target, *chosen}, set(map(fold, ignore))
    others = [column for column in present if column not in taken]
    ids = [column for column in others if _is_id(grid, column, column == present[0])]
    others = [column for column in others if fold(grid.names[column]) not in ignored]
    for column in sorted(set(ids).intersection(others)):
        remedy = " If it is a feature, give it another name." if features is None else ""
        notes.append(f"Took {grid.title(column)} as an id and left it out.{remedy}")
    others = sorted(set(others).difference(ids))
    if features is None:
        if bare := {column for column in others if _holds_no_data(grid, column)}:
            unused = listing([grid.names[column] for column in sorted(bare)])
            notes.append(f"Left out columns that are empty or hold only remarks: {unused}.")
        chosen = [find(_name(grid, column)) for column in others if column not in bare]
    elif others:
        unused = listing([grid.names[column] or f"column {column + 1}" for column in others])
        notes.append(f"Left out columns that are not features of the model: {unused}.")
    if not chosen:
        raise InputError("no column is left as a feature. Check the delimiter and ignore options.")
    if present[0] not in (target, *chosen):
        _refuse_summary(grid, present[0])
    # A column that the user named says more than a row index.
    return Roles(chosen, target, min(ids, key=lambda at: not grid.names[at], default=None))


def _by_position(
    grid: Grid,
    present: list[int],
    label: str | None,
    features: Sequence[str] | None,
    notes: list[str],
) -> Roles:
    if label is not None or features is None:
        needed = "" if label is None else f", with {quote(label)} above the labels"
        raise NoHeaderError(
            f"row {grid.row_numbers[0]} holds data, and no header was found. "
            f"Add a row of column names{needed}."
        )
    if len(present) != len(features):
        raise InputError(
            f"it has no header and {len(present)} columns, but the model has {len(features)} "
            f"features: {listing(list(features))}. Add a header, or give just those, in order."
        )
    notes.append(f"There is no header, so the columns were taken as {listing(list(features))}.")
    return Roles(present, None, None)


def _name(grid: Grid, column: int) -> str:
    if not grid.names[column]:
        row, cell = next((row, cell) for row, cell in enumerate(grid.cells(column)) if tidy(cell))
        raise InputError(
            f"{grid.place(row, column)} holds {quote(cell)}, but the column has no name in "
            f"row {grid.header_row}. Name the column or delete it."
        )
    return grid.names[column]


def _holds_no_data(grid: Grid, column: int) -> bool:
    """Other text may be a category that the user wants as a feature, so it is refused instead."""
    name, cells = grid.names[column], grid.cells(column)
    if _REMARKS.fullmatch(fold(name)):
        return not any(map(is_number, cells))
    return name.startswith("Unnamed: ") and not any(map(tidy, cells))


def _refuse_summary(grid: Grid, column: int) -> None:
    """A row of totals would otherwise be scored as one more sample."""
    *earlier, last = grid.cells(column)
    if _SUMMARY.fullmatch(fold(last)) and last not in earlier:
        raise InputError(
            f"{grid.place(len(earlier), column)}: {quote(last)} marks a summary, not a sample. "
            "Delete the row, or rename it."
        )


def _is_id(grid: Grid, column: int, is_first: bool) -> bool:
    name = grid.names[column]
    declared = _ID.fullmatch(name) or (_UNNAMED.fullmatch(name) and (is_first or name))
    if not declared and not _MAYBE_ID.fullmatch(fold(name)):
        return False
    cells = [tidy(cell) for cell in grid.cells(column) if not is_missing(cell)]
    numbers = [cell for cell in cells if is_number(cell)]
    if declared:
        # Fractions are measurements, such as an inner diameter.
        whole = all(re.fullmatch(r"\d+([ ,.']\d{3})*([.,]0+)?", cell) for cell in numbers)
        unsure = sum(bool(re.fullmatch(r"\d+[.,]\d{3}", cell)) for cell in numbers)
        return (whole and 2 * unsure <= len(cells)) or 2 * len(numbers) < len(cells)
    if not numbers:
        return True
    if not all(cell.isdecimal() and len(cell) < 19 for cell in cells):
        return False
    values = set(map(int, cells))
    return len(values) == len(cells) == max(values) - min(values) + 1
