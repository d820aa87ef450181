"""Find columns by name or by position, and name those of a table that has no header."""

import difflib
from collections import Counter
from collections.abc import Sequence

from sdrht.errors import InputError
from sdrht.tabular.cells import find_names, fold, is_number, listing, quote, tidy
from sdrht.tabular.column_types import as_cells
from sdrht.tabular.features import are_positional, positional_name
from sdrht.tabular.reader.grid import Grid
from sdrht.tabular.reader.header import on_its_side


class MissingColumnError(InputError):
    """The table lacks a column that was asked for."""


def locate(
    grid: Grid, wanted: list[str], others: list[str], by_position: bool, notes: list[str]
) -> dict[str, list[int]]:
    """The columns of each wanted name. `others` are known to name other columns."""
    names = grid.names
    found = find_names(wanted, names, others)
    # Beside names that are numbers, a position would be a guess.
    if by_position and not any(map(is_number, names)):
        positions = {str(at + 1): at for at, name in enumerate(names) if name or grid.header_row}
        for name in found:
            if not found[name] and tidy(name) in positions:
                found[name] = [at := positions[tidy(name)]]
                if grid.header_row is not None:
                    notes.append(f"Took {quote(name)} as a position: column {quote(names[at])}.")
    if absent := [name for name, places in found.items() if not places]:
        advice = _advice(grid, absent, wanted)
        raise MissingColumnError(f"there is no column {listing(absent)}. {advice}")
    return found


def only(grid: Grid, places: list[int]) -> int:
    if len(places) > 1:
        raise InputError(
            f"the header in row {grid.header_row} has the duplicate name "
            f"{quote(grid.names[places[0]])}, in columns {places[0] + 1} and {places[1] + 1}. "
            "Rename or delete one."
        )
    return places[0]


def _advice(grid: Grid, absent: list[str], wanted: list[str]) -> str:
    known = list(filter(None, grid.names))
    first = Counter(map(fold, as_cells(grid.frame.iloc[:, 0])))
    if all(first[fold(name)] == 1 and not is_number(name) for name in absent):
        return on_its_side(absent[0])
    if grid.header_row is None:
        return (
            f"Row {grid.frame.index[0]} holds data, and no header was found. Give a position "
            f"from 1 to {len(grid.names)}, or set the header option."
        )
    asked = set(map(fold, wanted))
    spare, advice = [name for name in known if fold(name) not in asked], ""
    for name in absent[:3]:
        if close := nearest(name, spare):
            which = f" for {quote(name)}" if len(absent) > 1 else ""
            advice += f"Did you mean {quote(close)}{which}? "
    return (
        f"{advice}The header in row {grid.header_row} has {listing(known, 30)}. "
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
    names, has_header = grid.names, grid.header_row is not None
    present = [
        at
        for at, name in enumerate(names)
        if name or any(map(tidy, as_cells(grid.frame.iloc[:, at])))
    ]
    if features is None:
        if has_header:
            return present
        given = {at: positional_name(at) for at in present}
        notes.append("There is no header, so the columns are named by position, from 1.")
    else:
        is_named = set(map(fold, names)) & set(map(fold, features))
        if has_header and (is_named or not layouts or not are_positional(features)):
            return present
        given = _layout(grid, present, features, layouts)
        reason = "The model knows its columns by position" if has_header else "There is no header"
        notes.append(f"{reason}, so the columns were taken as {listing(list(given.values()))}.")
    grid.frame.columns = [given.get(at, name) for at, name in enumerate(names)]
    return list(given)


def _layout(
    grid: Grid, present: list[int], features: Sequence[str], layouts: Sequence[Sequence[str]]
) -> dict[int, str]:
    """A blank column may be padding, or a feature that these rows all lack."""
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
            f"it has {'no header' if grid.header_row is None else 'other names'} and "
            f"{len(present)} columns, but the model has {len(features)} features: "
            f"{listing(list(features))}. "
            "Add a header with those names, or give just those, in order."
        )
    return readings[0]
