"""Read the feature columns as numbers or categories, and report every faulty one at once."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from sdrht.errors import InputError
from sdrht.tabular.cells import (
    TRUTH_VALUES,
    counted,
    is_missing,
    is_number,
    listing,
    usual_spellings,
)
from sdrht.tabular.features import Features, Levels, category_codes
from sdrht.tabular.kinds import Kind, kind_of
from sdrht.tabular.reader.grid import Grid
from sdrht.tabular.reader.labels import note_spellings
from sdrht.tabular.reader.numbers import decimal_mark, fault, parse_numbers

_DETAILED_FAULTS = 10
_LISTED_FAULTS = 200


@dataclass
class Rules:
    """Unless `detect` is set, each column holds numbers but for those in `categories`."""

    categories: set[int]
    detect: bool
    complete: bool
    decimal: str | None
    delimiter: str | None


def read_features(grid: Grid, columns: list[int], rules: Rules, notes: list[str]) -> Features:
    kinds = {column: _first_guess(grid, column, rules) for column in columns}
    numeric = [column for column in columns if kinds[column] == Kind.NUMBER]
    mark = rules.decimal or decimal_mark(grid, numeric, rules.delimiter, notes)
    values = np.empty((len(grid.row_numbers), len(columns)))
    names: list[str] = []
    levels: list[Levels] = []
    faults = []
    for column in columns:
        cells = grid.cells(column)
        if kinds[column] == Kind.NUMBER:
            if not rules.detect and not is_number(cells[0]):
                cells = [TRUTH_VALUES.get(cell, cell) for cell in cells]
            parsed = parse_numbers(cells, mark)
            bad = ~np.isfinite(parsed) if rules.complete else np.isinf(parsed)
            if rules.detect and (bad.any() or np.isnan(parsed).all()):
                kinds[column] = kind_of(Counter(cells))
            if kinds[column] == Kind.NUMBER and bad.any():
                row = int(bad.argmax())
                faults.append((column, row, cells[row], int(bad.sum())))
        if kinds[column] == Kind.CATEGORY:
            parsed, own = category_codes(cells)
            note_spellings(
                usual_spellings(Counter(cells)), f"one level of {grid.title(column)}", notes
            )
        if kinds[column] in (Kind.NUMBER, Kind.CATEGORY):
            values[:, len(names)] = parsed
            names.append(grid.names[column])
            levels.append(own if kinds[column] == Kind.CATEGORY else None)
    if faults:
        raise InputError(_describe(grid, faults, mark, rules.detect))
    left_out = _left_out(grid, kinds)
    if not names:
        raise InputError(f"no column is left as a feature. {' '.join(left_out)}")
    notes += left_out
    return Features(np.ascontiguousarray(values[:, : len(names)]), names, levels)


def _first_guess(grid: Grid, column: int, rules: Rules) -> Kind:
    """A column that starts with numbers is looked at again only if it has other cells too."""
    if column in rules.categories:
        is_blank = rules.detect and all(map(is_missing, grid.cells(column)))
        return Kind.EMPTY if is_blank else Kind.CATEGORY
    if not rules.detect:
        return Kind.NUMBER
    start = grid.blocks[0][column].split("\0", 5)[:5]
    if all(is_number(cell) or is_missing(cell) for cell in start):
        return Kind.NUMBER
    return kind_of(Counter(grid.cells(column)))


def _left_out(grid: Grid, kinds: dict[int, Kind]) -> list[str]:
    remedies = {
        Kind.TEXT: " If one holds categories, name it in the categories option.",
        Kind.DATE: "",
        Kind.EMPTY: "",
    }
    return [
        f"Left out columns with {kind}: {listing(names)}.{remedy}"
        for kind, remedy in remedies.items()
        if (names := [grid.names[column] for column in kinds if kinds[column] == kind])
    ]


def _describe(grid: Grid, faults: list[tuple[int, int, str, int]], mark: str, detect: bool) -> str:
    """Each fault is a column, the row and the text of its first bad cell, and their count."""
    parts: list[str] = []
    remedies: dict[str, None] = {}
    for column, row, cell, count in faults[:_LISTED_FAULTS]:
        problem, remedy = fault(cell, mark)
        remedies[remedy] = None
        is_detailed = len(parts) < _DETAILED_FAULTS
        where = f"{grid.place(row, column)}: {problem}" if is_detailed else grid.title(column)
        parts.append(f"{where} ({counted(count, 'bad cell')})")
    if len(faults) > len(parts):
        parts.append(f"and {len(faults) - len(parts):,} more")
    start = f"{len(faults):,} columns are faulty: " if len(faults) > 1 else ""
    options = " Or name a column in the ignore option, or in categories if its values are codes."
    return f"{start}{'; '.join(parts)}. {' '.join(remedies)}{options * detect}"
