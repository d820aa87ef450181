"""Decide which of a file's columns are the features, the label and the rows' ids."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from sdrht.errors import InputError
from sdrht.tabular.cells import find_names, fold, listing, quote, tidy
from sdrht.tabular.column_types import as_cells, place
from sdrht.tabular.features import positional_name
from sdrht.tabular.left_out import holds_remarks, is_id
from sdrht.tabular.reader.grid import Grid
from sdrht.tabular.reader.names import locate, name_columns, only

_TOTAL = re.compile(r"(grand |sub)?totals?:?")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average):?")


@dataclass
class Request:
    """The arguments of `read_table` that choose columns. `special` has the label and its kin."""

    special: dict[str, str]
    features: list[str] | None
    select: list[str]
    ignore: list[str]
    categories: list[str]
    layouts: Sequence[Sequence[str]]


@dataclass
class Roles:
    """Places in the grid. `layout` lists the columns that are not blank."""

    special: dict[str, int]
    features: dict[str, int]
    categories: list[str]
    ids: list[int]
    layout: list[int]


def assign(grid: Grid, request: Request, notes: list[str]) -> Roles:
    layout = name_columns(grid, request.features, request.layouts, notes)
    names, columns = grid.names, [column for _, column in grid.frame.items()]
    is_open = request.features is None
    select, ignore, categories = (
        _split(given, names) for given in (request.select, request.ignore, request.categories)
    )
    wanted = [*request.special.values(), *(request.features or [*select, *ignore, *categories])]
    known = [name for own in request.layouts for name in own]
    found = locate(grid, wanted, known, is_open, notes)
    special = {role: only(grid, found[name]) for role, name in request.special.items()}
    label = special.get("label")
    for role, at in special.items():
        if role != "label" and at == label:
            raise InputError(
                f"{quote(names[at])} is both the label and the {role}. Choose another."
            )
    found = find_names(ignore, names, wanted) | found  # A later file need not have these.
    ignored = {at for name in ignore for at in found[name]}
    declared = {at for name in categories for at in found.get(name, ())}
    chosen = [only(grid, found[name]) for name in request.features or select]
    if is_open:
        if label in chosen:
            raise InputError(f"{quote(names[label])} is the label. Take it out of the features.")
        chosen = sorted(set(chosen) - ignored - set(special.values()))
    others = sorted(set(layout) - {*special.values(), *chosen})
    ids = [at for at in others if at not in declared and is_id(columns[at], at == layout[0])]
    if label is not None and grid.header_row is None and is_open:
        ids += [at for at in others[:1] if at == layout[0] and _counts_rows(columns[at])]
    for at in sorted(set(ids) - ignored):
        remedy = " If it is a feature, rename it or set the features option." if is_open else ""
        title = quote(names[at] or positional_name(at))
        notes.append(f"Took {title} as an id and left it out.{remedy}")
    others = sorted(set(others) - {*ids, *ignored})
    if is_open and not select:
        if bare := [at for at in others if at not in declared and _holds_no_data(columns[at])]:
            unused = listing([names[at] for at in bare])
            notes.append(f"Left out columns that are empty or hold only remarks: {unused}.")
        chosen = sorted(set(others) - set(bare))
        _require_names(grid, chosen)
    elif others and not is_open:
        unused = listing([names[at] or positional_name(at) for at in others])
        notes.append(f"Left out columns that are not features of the model: {unused}.")
    if layout[0] not in (label, *chosen):
        _refuse_summary(columns[layout[0]], _SUMMARY)
    elif is_open:
        _refuse_summary(columns[layout[0]], _TOTAL)  # "Average" may be a label or a level.
    features = dict(zip(request.features or [names[at] for at in chosen], chosen, strict=True))
    categories = [name for name, at in features.items() if at in declared]
    return Roles(special, features, categories, ids, layout)


def _split(given: list[str], names: list[str]) -> list[str]:
    """Take "a,b" as two names, unless a column has that name."""
    found = find_names(given, names)
    parts = ([name] if found[name] else name.split(",") for name in given)
    return [name for own in parts for name in own if name.strip()]


def _require_names(grid: Grid, chosen: list[int]) -> None:
    names = grid.names
    found = find_names([names[at] for at in chosen], names)
    for at in chosen:
        if not names[at]:
            cells = as_cells(grid.frame.iloc[:, at])
            row = next(row for row, cell in enumerate(cells) if tidy(cell))
            raise InputError(
                f"row {grid.frame.index[row]}, column {at + 1} holds {quote(cells[row])}, but the "
                f"column has no name in row {grid.header_row}. Name the column or delete it."
            )
        only(grid, found[names[at]])


def _counts_rows(column: pd.Series) -> bool:
    """Such a column would give away labels that are sorted."""
    cells = list(map(tidy, as_cells(column)))
    counters = (list(map(str, range(start, start + len(cells)))) for start in (0, 1))
    return len(cells) >= 10 and cells in counters


def _holds_no_data(column: pd.Series) -> bool:
    is_padding = str(column.name).startswith("Unnamed: ") and not any(map(tidy, as_cells(column)))
    return is_padding or holds_remarks(column)


def _refuse_summary(column: pd.Series, marks: re.Pattern[str]) -> None:
    """A row of totals would otherwise be scored as one more sample."""
    *earlier, last = as_cells(column)
    if marks.fullmatch(fold(last)) and last not in earlier:
        raise InputError(
            f"{place(column, len(earlier))}: {quote(last)} marks a summary, not a sample. "
            "Delete the row, or rename it."
        )
