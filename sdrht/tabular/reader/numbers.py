"""Turn columns of text into numbers, under one decimal mark for the whole file."""

import math
from contextlib import suppress

import numpy as np

from sdrht.errors import InputError
from sdrht.tabular.cells import STORED, is_missing, is_number, number, quote, tidy
from sdrht.tabular.reader.grid import Grid

_OTHER = {".": ",", ",": "."}


def decimal_mark(grid: Grid, columns: list[int], delimiter: str | None, notes: list[str]) -> str:
    """Go by the values that can be read only one way, such as 0,5 or 1,234.5."""
    votes: list[str] = []
    doubts: dict[str, tuple[str, str]] = {}  # By separator, a value that reads both ways.
    for column in columns:
        for row, cell in enumerate(grid.cells(column)):
            if ("." not in cell and "," not in cell) or cell.endswith(STORED):
                continue
            marks = [mark for mark in ".," if number(cell, mark) is not None]
            if len(marks) == 1:
                votes += marks
                break
            if marks and (separator := "." if "." in cell else ",") not in doubts:
                doubts[separator] = grid.place(row, column), cell
    mark = max(".,", key=votes.count)
    if doubt := doubts.get(_OTHER[mark]):
        # Commas between cells imply a decimal point, which a stray "2,5" must not overturn.
        if not votes or (delimiter == "," and mark == ","):
            raise _ambiguous(*doubt)
        notes.append(
            f"Read {quote(doubt[1])} ({doubt[0]}) as {number(doubt[1], mark):g}, because other "
            f"values have {mark!r} as their decimal mark."
        )
    elif doubts and not votes and delimiter != ",":
        raise _ambiguous(*doubts["."])
    return mark


def _ambiguous(place: str, cell: str) -> InputError:
    return InputError(
        f"{place}: {quote(cell)} is ambiguous: it could be {number(cell, '.'):g} or "
        f"{number(cell, ','):g}. Set the decimal option to '.' or ','."
    )


def parse_numbers(cells: list[str], mark: str) -> np.ndarray:
    """NaN for a missing cell, and infinity for a bad one."""
    if (values := _plain(cells, mark)) is not None:
        return values
    distinct = set(cells)
    missing = {cell for cell in distinct if not cell.rstrip()[-1:].isdigit() and is_missing(cell)}
    if (
        missing
        and (values := _plain(["0" if c in missing else c for c in cells], mark)) is not None
    ):
        values[[cell in missing for cell in cells]] = math.nan
        return values
    parsed = {cell: math.nan if cell in missing else number(cell, mark) for cell in distinct}
    return np.array([math.inf if (value := parsed[cell]) is None else value for cell in cells])


def _plain(cells: list[str], mark: str) -> np.ndarray | None:
    text = "\0".join(cells)
    # float() is quick, but would take 1_0 for ten and know nothing of thousands.
    if _OTHER[mark] not in text and "_" not in text:
        plain = cells if mark == "." else text.replace(",", ".").split("\0")
        with suppress(ValueError):
            values = np.fromiter(map(float, plain), np.float64, len(plain))
            if np.isfinite(values).all():
                return values
    return None


def fault(cell: str, mark: str) -> tuple[str, str]:
    """What is wrong with a cell in a column of numbers, and the remedy."""
    if is_missing(cell):
        shown = f" ({quote(cell)})" if tidy(cell) else ""
        return f"the value is missing{shown}", (
            "This model holds no values to fill cells with: fill them in, or use sdrht fit again."
        )
    if number(cell, mark) is not None or tidy(cell).lower().lstrip("+-") in ("inf", "infinity"):
        return f"{quote(cell)} is not a finite number", "Correct or empty such cells."
    if is_number(cell):
        return f"{quote(cell)} is not a number when the decimal mark is {mark!r}", (
            "Use one mark throughout, or set the decimal option."
        )
    return f"{quote(cell)} is not a number", (
        "Write plain numbers, without units, or leave the cells empty."
    )
