"""What a column's type declares, and its values as text or as numbers."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sdrht.tabular.cells import is_missing, quote, tidy
from sdrht.tabular.features import are_positional
from sdrht.tabular.kinds import Kind

TEXT = pd.ArrowDtype(pa.large_string())
_BY_TYPE = {
    Kind.NUMBER: ("boolean", "integer", "floating", "decimal", "duration"),
    Kind.DATE: ("timestamp", "date", "time"),
    Kind.TEXT: ("string", "large_string", "string_view"),
    Kind.CATEGORY: ("dictionary",),
    Kind.EMPTY: ("null",),
}
_BY_CONTENT = {
    Kind.NUMBER: "boolean integer integer-na floating mixed-integer-float decimal timedelta "
    "timedelta64",
    Kind.DATE: "date datetime datetime64 time period",
    Kind.TEXT: "string mixed mixed-integer interval",
    Kind.EMPTY: "empty",
}


def arrow_kind(kind: Any) -> Kind:
    """TEXT stands for any strings, whose cells then decide."""
    for found, tests in _BY_TYPE.items():
        if any(getattr(pa.types, f"is_{test}")(kind) for test in tests):
            return found
    return Kind.OTHER


def declared_kind(column: pd.Series) -> Kind:
    """Likewise for a pandas column. One of Python objects goes by their types."""
    dtype = column.dtype
    if dtype == TEXT:
        return Kind.TEXT
    if isinstance(dtype, pd.ArrowDtype):
        return arrow_kind(dtype.pyarrow_dtype)
    if isinstance(dtype, pd.CategoricalDtype):
        return Kind.CATEGORY
    if dtype.kind in "biufm":
        return Kind.NUMBER
    content = pd.api.types.infer_dtype(column.dropna())
    if content.startswith("mixed") and not all(map(pd.api.types.is_scalar, column)):
        return Kind.OTHER
    return next((k for k, names in _BY_CONTENT.items() if content in names.split()), Kind.OTHER)


def as_cells(column: pd.Series) -> list[str]:
    """Each value as it would be typed, and "" for a missing one."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = [*as_cells(column.cat.categories.to_series()), ""]
        return [levels[code] for code in column.cat.codes.tolist()]
    if column.dtype == TEXT:
        return column.to_numpy(object, na_value="").tolist()
    if column.dtype.kind not in "fm":
        pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
        return ["" if absent else str(value) for value, absent in pairs]
    # In its own precision, a float32 of 0.3 is spelled 0.3.
    is_single = getattr(column.dtype, "itemsize", None) == 4
    values = as_numbers(column).astype(np.float32 if is_single else float)
    return ["" if cell == "nan" else cell.removesuffix(".0") for cell in map(str, values)]


def filled_cells(column: pd.Series) -> list[str]:
    """Tidy cells, in which a mark such as NA is "" too, unless it is a declared level."""
    cells, is_declared = as_cells(column), declared_kind(column) == Kind.CATEGORY
    texts = {cell: tidy(cell) for cell in set(cells) if is_declared or not is_missing(cell)}
    return [texts.get(cell, "") for cell in cells]


def place(column: pd.Series, row: int) -> str:
    """A file's columns are indexed by the rows' numbers in the user's editor."""
    return f"row {column.index[row]}, {title(column)}"


def title(column: pd.Series) -> str:
    name = str(column.name)
    return name if are_positional([name]) else f"column {quote(name)}"


def as_numbers(column: pd.Series) -> np.ndarray:
    """Of a column of `Kind.NUMBER`. A duration is in seconds, whatever unit it is stored in."""
    if column.dtype.kind == "O" and pd.api.types.infer_dtype(column).startswith("timedelta"):
        column = pd.to_timedelta(column)
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    if column.dtype.kind not in "biuf":
        column = column.astype(object).where(column.notna(), np.nan)
    return column.to_numpy(dtype=float, na_value=np.nan)
