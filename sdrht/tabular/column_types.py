"""What a typed column holds. Data frames and Parquet files follow the same rules."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sdrht.tabular.kinds import Kind, are_codes, kind_of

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


def column_kind(column: pd.Series) -> Kind:
    if not column.notna().any():
        return Kind.EMPTY
    if (kind := declared_kind(column)) != Kind.TEXT:
        return kind
    counts = Counter(as_cells(column))
    return Kind.CATEGORY if are_codes(counts) else kind_of(counts)


def as_cells(column: pd.Series) -> list[str]:
    if isinstance(column.dtype, pd.CategoricalDtype):  # A missing cell would respell the others.
        levels = [*map(str, column.cat.categories), ""]
        return [levels[code] for code in column.cat.codes]
    pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
    return ["" if absent else str(value) for value, absent in pairs]


def as_numbers(column: pd.Series) -> np.ndarray:
    """Of a column of `Kind.NUMBER`. A duration is in seconds, whatever unit it is stored in."""
    if column.dtype.kind == "O" and pd.api.types.infer_dtype(column).startswith("timedelta"):
        column = pd.to_timedelta(column)
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    if column.dtype.kind not in "biuf":
        column = column.astype(object).where(column.notna(), np.nan)
    return column.to_numpy(dtype=float, na_value=np.nan)
