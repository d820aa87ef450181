"""Find columns by name or by position, and name those of a table that has no header."""

import difflib
from collections import Counter, defaultdict
from collections.abc import Sequence

from sdrht.errors import InputError
from sdrht.tabular.cells import fold, is_number, listing, quote
from sdrht.tabular.features import are_positional, positional_name
from sdrht.tabular.reader.grid import Grid
from sdrht.tabular.reader.header import on_its_side


class MissingColumnError(InputError):
    """The table lacks a column that was asked for."""


class Names:
    """A name comes before a position. A model's features (`is_open` false) are only names."""

    def __init__(self, grid: Grid, present: list[int], is_open: bool, notes: list[str]) -> None:
        self.grid, self.present, self.is_open, self.notes = grid, present, is_open, notes
        # Beside names that are numbers, a position would be a guess.
        self.has_positions = is_open and not any(is_number(grid.names[at]) for at in present)
        self.places: dict[str, list[int]] = defaultdict(list)
        for column in present:
            self.places[fold(grid.names[column])].append(column)

    def all(self, name: str) -> list[int]:
        key = fold(name)
        if key in self.places:
            return self.places[key]
        if self.has_positions and key.isdecimal() and len(key) < 7 and int(key) - 1 in self.present:
            return [int(key) - 1]
        return []

    def one(self, name: str) -> int:
        columns, grid = self.all(name), self.grid
        if len(columns) > 1 and not self.is_open:  # A model may have both "T" and "t".
            columns = [column for column in columns if grid.names[column] == name] or columns
        if len(columns) > 1:
            raise InputError(
                f"the header in row {grid.header_row} has the duplicate name {quote(name)}, in "
                f"columns {columns[0] + 1} and {columns[1] + 1}. Rename or delete one."
            )
        if fold(name) not in self.places and grid.header_row is not None:
            self.notes.append(f"Took {quote(name)} as a position: {grid.title(columns[0])}.")
        return columns[0]

    def split(self, names: Sequence[str]) -> list[str]:
        """Take "a,b" as two names, unless a column has that name."""
        return [
            part
            for name in names
            for part in ([name] if self.all(name) else filter(str.strip, name.split(",")))
        ]

    def require(self, names: Sequence[str]) -> None:
        if not (absent := [name for name in names if not self.all(name)]):
            return
        grid, start = self.grid, f"there is no column {listing(absent)}."
        first = Counter(map(fold, grid.cells(self.present[0])))
        if all(first[fold(name)] == 1 and not is_number(name) for name in absent):
            raise MissingColumnError(f"{start} {on_its_side(absent[0])}")
        if grid.header_row is None:
            raise MissingColumnError(
                f"{start} Row {grid.row_numbers[0]} holds data, and no header was found. Give "
                f"a position from 1 to {self.present[-1] + 1}, or set the header option."
            )
        known = [grid.names[column] for column in self.present]
        unasked = set(map(fold, known)) - set(map(fold, names))
        spare = [name for name in known if fold(name) in unasked]
        for name in absent[:3]:
            if close := nearest(name, spare):
                which = f" for {quote(name)}" if len(absent) > 1 else ""
                start += f" Did you mean {quote(close)}{which}?"
        raise MissingColumnError(
            f"{start} The header in row {grid.header_row} has {listing(known, 30)}. "
            "Correct the name or the file."
        )


def nearest(name: str, choices: Sequence[str]) -> str | None:
    """
    >>> nearest("Specis", ["island", "species"]), nearest("num", ["age", "(num) (the outcome)"])
    ('species', '(num) (the outcome)')
    """
    key, folded = fold(name)[:100], {fold(choice)[:100]: choice for choice in choices[:5000]}
    close = difflib.get_close_matches(key, folded, 1) or [
        choice for choice in folded if len(key) > 2 and key in choice
    ]
    return folded[close[0]] if close else None


def name_columns(
    grid: Grid, features: Sequence[str] | None, layouts: Sequence[Sequence[str]], notes: list[str]
) -> list[int]:
    """Return the columns that are not blank, having named them if the file does not."""
    present = [column for column in range(len(grid.names)) if not grid.is_empty(column)]
    if features is None:
        if grid.header_row is None:
            for column in present:
                grid.names[column] = positional_name(column)
            notes.append("There is no header, so the columns are named by position, from 1.")
        return present
    has_header = grid.header_row is not None
    named = set(map(fold, grid.names)) & set(map(fold, features))
    if has_header and (named or not layouts or not are_positional(features)):
        return present
    # A blank column may be padding, or a feature that these rows all lack.
    readings = [
        dict(zip(columns, layout, strict=True))
        for columns in (present, range(len(grid.names)))
        for layout in (features, *layouts)
        if len(layout) == len(columns) and (columns is present or layouts)
    ]
    wanted = set(features)
    meanings = {tuple(pair for pair in own.items() if pair[1] in wanted) for own in readings}
    if len(meanings) > 1:
        raise InputError(
            "it has an empty column and no header, so its columns could be read in two ways. "
            "Add a header, or write NA in the missing cells."
        )
    if not readings:
        raise InputError(
            f"it has {'other names' if has_header else 'no header'} and {len(present)} columns, "
            f"but the model has {len(features)} features: {listing(list(features))}. "
            "Add a header with those names, or give just those, in order."
        )
    for column, name in readings[0].items():
        grid.names[column] = name
    reason = "The model knows its columns by position" if has_header else "There is no header"
    notes.append(f"{reason}, so the columns were taken as {listing(list(readings[0].values()))}.")
    return list(readings[0])
