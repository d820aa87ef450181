"""Decide which columns are the features, the label and the rows' ids."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sdrht.errors import InputError
from sdrht.tabular.cells import fold, is_missing, is_number, listing, quote, tidy
from sdrht.tabular.features import positional_name
from sdrht.tabular.reader.grid import Grid
from sdrht.tabular.reader.names import Names, name_columns

_UNNAMED = re.compile(r"(Unnamed: 0(\.\d+)?)?")  # The second is what pandas saves the first as.
_THINGS = "sample|subject|patient|participant|case|record|row|obs|observation|specimen"
_ID = re.compile(rf"(?i:(.*[ _.-]|{_THINGS})?(id|uuid|identifier))|.*[a-z]I[Dd]")
# These may also name a measurement, so their content decides.
_MAYBE_ID = re.compile(rf"({_THINGS}|index|idx|name|#|no\.?|nr\.?)([ _.-]?(name|no\.?|number|#))?")
_REMARKS = re.compile(r"(remark|note|comment|description)s?")
_TOTAL = re.compile(r"(grand |sub)?totals?:?")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average):?")


@dataclass
class Request:
    """The arguments of `read_table` that choose columns."""

    label: str | None
    domain: str | None
    features: Sequence[str] | None
    select: Sequence[str]
    ignore: Sequence[str]
    categories: Sequence[str]
    layouts: Sequence[Sequence[str]]
    group: str | None = None
    time: str | None = None


@dataclass
class Roles:
    """`layout` lists the columns that are not blank, and `ids` all that hold ids."""

    features: list[int]
    categories: set[int]
    label: int | None
    domain: int | None
    id: int | None
    layout: list[int]
    group: int | None
    time: int | None
    ids: list[int]


def assign(grid: Grid, request: Request, notes: list[str]) -> Roles:
    features, is_open = request.features, request.features is None
    present = name_columns(grid, features, request.layouts, notes)
    names = Names(grid, present, is_open, notes)
    given = {role: getattr(request, role) for role in ("label", "domain", "group", "time")}
    single = [name for name in given.values() if name is not None]
    select, ignore, categories = map(
        names.split, (request.select, request.ignore, request.categories)
    )
    names.require([*single, *(features or [*select, *ignore, *categories])])
    special = {role: names.one(name) for role, name in given.items() if name is not None}
    target, domain, group, time = map(special.get, given)
    for role, column in special.items():
        if role != "label" and column == target:
            raise InputError(
                f"{grid.title(column)} is both the label and the {role}. Choose another."
            )
    ignored, declared = (
        {column for name in chosen for column in names.all(name)} for chosen in (ignore, categories)
    )
    chosen = [names.one(name) for name in features or select]
    if is_open:
        if target in chosen:
            raise InputError(f"{grid.title(target)} is the label. Take it out of the features.")
        chosen = sorted(set(chosen) - ignored - {domain, group, time})
    taken = {*special.values(), *chosen}
    others = [column for column in present if column not in taken]
    ids = [at for at in others if at not in declared and _is_id(grid, at, at == present[0])]
    if target is not None and grid.header_row is None and is_open:
        ids += [column for column in others[:1] if column == present[0] and _counts(grid, column)]
    others = [column for column in others if column not in ignored]
    for column in sorted(set(ids).intersection(others)):
        remedy = " If it is a feature, rename it or set the features option." if is_open else ""
        notes.append(f"Took {grid.title(column)} as an id and left it out.{remedy}")
    others = sorted(set(others).difference(ids))
    if is_open and not select:
        if bare := {at for at in others if at not in declared and _holds_no_data(grid, at)}:
            unused = listing([grid.names[column] for column in sorted(bare)])
            notes.append(f"Left out columns that are empty or hold only remarks: {unused}.")
        chosen = [names.one(_name(grid, column)) for column in others if column not in bare]
    elif others and not is_open:
        unused = listing([grid.names[column] or positional_name(column) for column in others])
        notes.append(f"Left out columns that are not features of the model: {unused}.")
    if not chosen:
        raise InputError("no column is left as a feature. Check the delimiter and ignore options.")
    if present[0] not in (target, *chosen):
        _refuse_summary(grid, present[0], _SUMMARY)
    elif is_open:
        _refuse_summary(grid, present[0], _TOTAL)  # "Average" may be a label or a level.
    # A column that the user named says more than a row index.
    id_column = min(
        ids, key=lambda at: not grid.names[at], default=time if group is None else group
    )
    return Roles(chosen, declared, target, domain, id_column, present, group, time, ids)


def _counts(grid: Grid, column: int) -> bool:
    """Whether the column numbers the rows, which would give away labels that are sorted."""
    cells = list(map(tidy, grid.cells(column)))
    counters = (list(map(str, range(start, start + len(cells)))) for start in (0, 1))
    return len(cells) >= 10 and cells in counters


def _name(grid: Grid, column: int) -> str:
    if not grid.names[column]:
        row, cell = next((row, cell) for row, cell in enumerate(grid.cells(column)) if tidy(cell))
        raise InputError(
            f"{grid.place(row, column)} holds {quote(cell)}, but the column has no name in "
            f"row {grid.header_row}. Name the column or delete it."
        )
    return grid.names[column]


def _holds_no_data(grid: Grid, column: int) -> bool:
    name, cells = grid.names[column], grid.cells(column)
    if _REMARKS.fullmatch(fold(name)):
        return not any(map(is_number, cells))
    return name.startswith("Unnamed: ") and not any(map(tidy, cells))


def _refuse_summary(grid: Grid, column: int, marks: re.Pattern[str]) -> None:
    """A row of totals would otherwise be scored as one more sample."""
    *earlier, last = grid.cells(column)
    if marks.fullmatch(fold(last)) and last not in earlier:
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
