"""Turn columns of text into numbers, under one decimal mark for the whole table."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sdrht.errors import InputError
from sdrht.tabular.cells import STORED, TRUTH_VALUES, is_missing, is_number, number, quote, tidy
from sdrht.tabular.column_types import TEXT, as_cells, as_numbers, declared_kind, place
from sdrht.tabular.kinds import Kind

_FIRST_CELLS = 1000
_OTHER = {".": ",", ",": "."}


def decimal_mark(columns: Iterable[pd.Series], delimiter: str | None, notes: list[str]) -> str:
    """Go by the values that can be read only one way, such as 0,5 or 1,234.5."""
    votes: list[str] = []
    doubts: dict[str, tuple[str, str]] = {}  # By separator, a value that reads both ways.
    for column in columns:
        for row, cell in enumerate(_lazily(column)):
            if ("." not in cell and "," not in cell) or cell.endswith(STORED):
                continue
            marks = [mark for mark in ".," if number(cell, mark) is not None]
            if len(marks) == 1:
                votes += marks
                break
            separator = "." if "." in cell else ","
            if marks and separator not in doubts:
                doubts[separator] = place(column, row), cell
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


def _lazily(column: pd.Series) -> Iterator[str]:
    """The first cells nearly always settle the mark."""
    yield from as_cells(column.iloc[:_FIRST_CELLS])
    yield from as_cells(column.iloc[_FIRST_CELLS:])


def _ambiguous(where: str, cell: str) -> InputError:
    return InputError(
        f"{where}: {quote(cell)} is ambiguous: it could be {number(cell, '.'):g} or "
        f"{number(cell, ','):g}. Set the decimal option to '.' or ','."
    )


def read_numbers(column: pd.Series, mark: str, with_truth: bool = False) -> np.ndarray:
    """NaN for a missing cell, and infinity for a bad one. `with_truth` reads True as 1.

    >>> read_numbers(pd.Series(["2,5", "(1.000)", "NA", "ten"]), ",").tolist()
    [2.5, -1000.0, nan, inf]
    """
    if declared_kind(column) == Kind.NUMBER:
        return as_numbers(column)
    cells = pa.array(column.array if column.dtype == TEXT else as_cells(column), pa.large_string())
    cells = cells.fill_null("")
    # Arrow reads the plain cells, which are nearly all, many times faster than Python.
    trimmed = pc.ascii_trim_whitespace(cells)
    is_plain = pc.match_substring_regex(trimmed, rf"^-?\d+([{mark}]\d+)?([eE][+-]?\d+)?$")
    plain = trimmed.filter(is_plain)
    if mark == ",":
        plain = pc.replace_substring(plain, ",", ".")
    others = cells.filter(pc.invert(is_plain)).to_pylist()
    spelled = TRUTH_VALUES if with_truth else {}
    parsed = {cell: _value(spelled.get(cell, cell), mark) for cell in set(others)}
    values, mask = np.empty(len(cells)), np.asarray(is_plain)
    values[mask], values[~mask] = plain.cast(pa.float64()), [parsed[cell] for cell in others]
    return values


def _value(cell: str, mark: str) -> float:
    if (value := number(cell, mark)) is not None:
        return value
    return np.nan if is_missing(cell) else np.inf


def fault(cell: str, value: float, mark: str) -> tuple[str, str]:
    """What is wrong with a cell that `read_numbers` gave that `value`, and the remedy."""
    if np.isnan(value):
        shown = f" ({quote(cell)})" if tidy(cell) else ""
        return f"the value is missing{shown}", (
            "This model holds no values to fill cells with: fill them in, or use sdrht fit again."
        )
    if number(cell, mark) is not None or tidy(cell).lower().lstrip("+-") in ("inf", "infinity"):
        return f"{quote(cell)} is not a finite number", "Correct or empty such cells."
    if is_number(cell):
        return f"{quote(cell)} is not a number when the decimal mark is {mark!r}", (
            "Use one mark throughout."
        )
    return f"{quote(cell)} is not a number", (
        "Write plain numbers, without units, or leave the cells empty."
    )


def with_decimal_points(text: np.ndarray, mark: str | None) -> np.ndarray:
    """A table's cells, with its columns of numbers fit to stand between commas.

    >>> with_decimal_points(np.array([["-1,5", "a,b"], ["1.000", "2,5"]], object), None).tolist()
    [['-1.5', 'a,b'], ['1000.0', '2,5']]
    """
    text = text.copy()
    numeric = [own for own in text.T if all(is_number(cell) or is_missing(cell) for cell in own)]
    with suppress(InputError):  # What is ambiguous stays as it is.
        mark = mark or decimal_mark(map(pd.Series, numeric), None, [])
        for column in numeric:
            for row, cell in enumerate(column):
                value = number(cell, mark)
                if value is not None and ("," in cell or value != number(cell, ".")):
                    column[row] = repr(value)
    return text
