"""Read a data frame by the rules that a table in a file is read by: pandas, polars or Arrow."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
import pyarrow as pa

from sdrht.errors import InputError, UnseenLevelWarning
from sdrht.support.spelling import suggest
from sdrht.tabular.cells import TRUTH_VALUES, counted, fold, is_missing, listing, number, quote
from sdrht.tabular.column_types import as_cells, as_numbers, column_kind, declared_kind
from sdrht.tabular.features import (
    Encoded,
    Encoding,
    Features,
    Levels,
    are_positional,
    category_codes,
)
from sdrht.tabular.kinds import Kind
from sdrht.tabular.times import clock_columns, is_named_for_time


def is_frame(X: Any) -> bool:
    if isinstance(X, np.ndarray | list | Encoded):
        return False
    wrapped = nw.from_native(X, pass_through=True) if not isinstance(X, pd.DataFrame) else None
    if isinstance(wrapped, nw.LazyFrame):
        raise InputError("X is a lazy frame, which holds no rows yet. Call its collect() first.")
    return isinstance(X, pd.DataFrame | pa.RecordBatch) or isinstance(wrapped, nw.DataFrame)


def as_pandas(frame: Any) -> pd.DataFrame:
    """Another library's columns keep their Arrow types."""
    if isinstance(frame, pd.DataFrame):
        return frame
    table = frame if isinstance(frame, pa.RecordBatch) else nw.from_native(frame).to_arrow()
    index = (table.schema.pandas_metadata or {}).get("index_columns", ())
    return table.drop_columns(
        [n for n in table.column_names if n in index and n.startswith("__")]
    ).to_pandas(
        types_mapper=lambda kind: None if pa.types.is_dictionary(kind) else pd.ArrowDtype(kind),
        ignore_metadata=True,
    )


def with_numbers(like: Any, frame: pd.DataFrame, numbers: Mapping[int, np.ndarray]) -> Any:
    """A copy of `frame` with other numbers at those places, as a frame of the library of `like`."""
    frame = frame.copy(deep=False)
    for place, values in numbers.items():
        is_duration = frame.dtypes.iloc[place].kind == "m"
        frame.isetitem(place, pd.to_timedelta(values, unit="s") if is_duration else values)
    if isinstance(like, pd.DataFrame):
        return frame
    table = pa.Table.from_pandas(frame, preserve_index=False)
    if isinstance(like, pa.Table | pa.RecordBatch):
        return table
    return nw.from_arrow(table, backend=nw.get_native_namespace(like)).to_native()


def to_frame(features: Features) -> pd.DataFrame:
    columns = zip(features.names, features.levels, features.values.T, strict=True)
    return pd.DataFrame(
        {
            name: values
            if levels is None
            else pd.Categorical.from_codes(np.nan_to_num(values, nan=-1).astype(int), levels)
            for name, levels, values in columns
        }
    )


def learn(X: Any, y: Any) -> Encoded:
    """A training frame's rows, under the encoding that they give."""
    columns, kinds = {}, {}
    for label, column in as_pandas(X).items():
        if (name := str(label)) in kinds:
            raise InputError(f"The frame has two columns named {quote(name)}. Rename or drop one.")
        kinds[name] = column_kind(column)
        if kinds[name] in (Kind.NUMBER, Kind.CATEGORY):
            columns[name] = column
        else:
            warnings.warn(f"Left out {quote(name)}, which holds {kinds[name]}.", stacklevel=4)
    if not columns:
        raise InputError("No column of the frame holds numbers or categories. Give one that does.")
    features = _features(columns, {name for name in columns if kinds[name] == Kind.CATEGORY})
    labels = pd.factorize(np.ravel(y))[0] if np.size(y) == len(features.values) else None
    for name in () if labels is None else clock_columns(features, labels):
        if is_named_for_time(name):
            features = features.without([name])
            message = f"Left out {quote(name)}, which only tells when a row was recorded."
        else:
            message = (
                f"{quote(name)} seems only to count the rows, or tell the time. If so, drop it."
            )
        warnings.warn(message, stacklevel=4)
    return Encoded.of(features, Encoding.learn(features, [list(kinds)]))


def encode(X: Any, encoding: Encoding) -> Encoded:
    features = read(as_pandas(X), encoding)
    for message in encoding.unseen(features):
        warnings.warn(message, UnseenLevelWarning, stacklevel=5)
    return Encoded.of(features, encoding)


def read(frame: pd.DataFrame, encoding: Encoding) -> Features:
    """Take the encoding's columns by name, in any order, and leave out the rest."""
    places = zip(encoding.names, find_columns(list(frame.columns), encoding), strict=True)
    return _features({name: frame.iloc[:, at] for name, at in places}, set(encoding.categories))


def require_encoded(X: Any, encoding: Encoding) -> None:
    """Explain what an array of the original columns lacks."""
    if np.asarray(X).dtype.kind not in "biuf":
        raise InputError(
            f"The model has categories, {listing(encoding.categories)}, so it takes a data frame, "
            "or an array of the numbers in encoding_.columns."
        )


def find_columns(given: Sequence[Any], encoding: Encoding) -> list[int]:
    """The place of each of the encoding's columns among the `given` names."""
    exact: dict[str, list[int]] = {}
    folded: dict[str, list[int]] = {}
    for place, name in enumerate(map(str, given)):
        exact.setdefault(name, []).append(place)
        folded.setdefault(fold(name), []).append(place)
    found = {name: exact.get(name) or folded.get(fold(name), []) for name in encoding.names}
    unnamed = are_positional(encoding.names) or not any(isinstance(name, str) for name in given)
    if unnamed and not any(found.values()):
        for layout in (encoding.names, *encoding.layouts):
            if len(layout) == len(given):
                return [layout.index(name) for name in encoding.names]
    if absent := [name for name, places in found.items() if not places]:
        advice = suggest(absent[0], list(exact)) if 0 < len(exact) <= 50 else "Add it."
        raise InputError(f"The frame has no column {listing(absent)}. {advice}")
    if twice := [name for name, places in found.items() if len(places) > 1]:
        raise InputError(f"The frame has two columns named {quote(twice[0])}. Rename or drop one.")
    return [places[0] for places in found.values()]


def _features(columns: dict[str, Any], categories: set[str]) -> Features:
    values, faults = [], []
    levels: list[Levels] = []
    for name, column in columns.items():
        if name in categories:
            codes, own = category_codes(as_cells(column))
            values.append(codes)
            levels.append(own)
            continue
        values.append(_numbers(column))
        levels.append(None)
        if len(bad := np.flatnonzero(np.isinf(values[-1]))):
            example = quote(str(column.iloc[bad[0]]))
            faults.append(f"{quote(name)} has {counted(len(bad), 'bad cell')}, such as {example}")
    if faults:
        raise InputError(
            f"Columns of numbers hold something else: {'; '.join(faults)}. "
            "Give finite numbers with a decimal point, or NaN where one is missing."
        )
    return Features(np.column_stack(values), list(columns), levels)


def _numbers(column: Any) -> np.ndarray:
    """NaN for a missing cell, and infinity for a bad one."""
    if declared_kind(column) == Kind.NUMBER:
        return as_numbers(column)
    cells = as_cells(column)
    parsed = {cell: _number(cell) for cell in set(cells)}
    return np.array([parsed[cell] for cell in cells], dtype=float)


def _number(cell: str) -> float:
    if is_missing(cell):
        return np.nan
    cell = TRUTH_VALUES.get(cell, cell)
    # Nothing here says whether 1,234 has a decimal comma.
    value = None if "," in cell and "." not in cell else number(cell, ".")
    return np.inf if value is None else value
