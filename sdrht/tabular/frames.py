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
from sdrht.tabular.cells import find_names, listing, quote
from sdrht.tabular.columns import Rules, read_features
from sdrht.tabular.features import Encoded, Encoding, Features, are_positional, known_levels
from sdrht.tabular.left_out import context_of, holds_remarks, is_id
from sdrht.tabular.times import clock_columns, without_clocks


def is_frame(X: Any) -> bool:
    """Every entry point asks this first, so it also refuses what only passes for rows."""
    refuse_masked(X, "X")
    if isinstance(X, np.ndarray | list | Encoded):
        return False
    wrapped = nw.from_native(X, pass_through=True) if not isinstance(X, pd.DataFrame) else None
    if isinstance(wrapped, nw.LazyFrame):
        raise InputError("X is a lazy frame, which holds no rows yet. Call its collect() first.")
    return isinstance(X, pd.DataFrame | pa.RecordBatch) or isinstance(wrapped, nw.DataFrame)


def refuse_masked(array: Any, name: str) -> None:
    """NumPy and scikit-learn would drop the mask, and use the values under it."""
    parts = array if isinstance(array, list) else [array]
    if any(isinstance(part, np.ma.MaskedArray) and np.ma.is_masked(part) for part in parts):
        raise InputError(
            f"{name} has masked cells, and an array may have no missing cells. Drop those rows, "
            "or fit and score data frames, whose missing cells are filled from the training rows."
        )


def as_pandas(frame: Any) -> pd.DataFrame:
    """Another library's columns keep their Arrow types."""
    if isinstance(frame, pd.DataFrame):
        return frame
    table = frame if isinstance(frame, pa.RecordBatch | pa.Table) else _as_arrow(frame)
    index = (table.schema.pandas_metadata or {}).get("index_columns", ())
    table = table.drop_columns([n for n in table.column_names if n in index and n.startswith("__")])
    for place, column in enumerate(table.columns):
        if pa.types.is_dictionary(column.type) and _has_null_level(column):
            levels = column.cast(column.type.value_type).dictionary_encode()
            table = table.set_column(place, table.column_names[place], levels)
    return table.to_pandas(
        types_mapper=lambda kind: None if pa.types.is_dictionary(kind) else pd.ArrowDtype(kind),
        ignore_metadata=True,
    )


def _has_null_level(column: Any) -> bool:
    """pandas refuses such a dictionary."""
    return any(chunk.dictionary.null_count for chunk in pa.chunked_array(column).chunks)


def _as_arrow(frame: Any) -> Any:
    """Arrow has no integers of 128 bits. Those that a float cannot hold keep their digits."""
    wrapped = nw.from_native(frame)
    for name, kind in wrapped.schema.items():
        if kind in (nw.Int128, nw.UInt128):
            is_exact = not (wrapped[name].cast(nw.Float64).abs() >= 2**53).any()
            wrapped = wrapped.with_columns(wrapped[name].cast(nw.Int64 if is_exact else nw.String))
    return wrapped.to_arrow()


def with_numbers(like: Any, frame: pd.DataFrame, numbers: Mapping[int, np.ndarray]) -> Any:
    """A copy of `frame` with other numbers at those places, as a frame of the library of `like`."""
    frame = frame.copy(deep=False)
    for place, values in numbers.items():
        is_duration = frame.dtypes.iloc[place].kind == "m"
        frame.isetitem(place, pd.to_timedelta(values, unit="s") if is_duration else values)
    return in_library(library_of(like), frame)


def library_of(frame: Any) -> str:
    if isinstance(frame, pa.RecordBatch):
        return "pyarrow"
    return "pandas" if isinstance(frame, pd.DataFrame) else nw.get_native_namespace(frame).__name__


def in_library(library: str, frame: pd.DataFrame) -> Any:
    if library == "pandas":
        return frame
    table = pa.Table.from_pandas(frame, preserve_index=False)
    return nw.from_arrow(table, backend=nw.Implementation.from_string(library)).to_native()  # type: ignore[arg-type]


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
    frame = as_pandas(X)
    columns = {str(name): column for name, column in frame.items()}
    if len(columns) < frame.shape[1]:
        names = pd.Index(map(str, frame.columns))
        raise _twice(names[names.duplicated()][0])
    reasons = {}
    for place, (name, column) in enumerate(columns.items()):
        if is_id(column, is_first=place == 0):
            reasons[name] = "holds ids. If it is a feature, rename it"
        elif holds_remarks(column):
            reasons[name] = "holds remarks. If it is a feature, rename it"
    candidates = {name: column for name, column in columns.items() if name not in reasons}
    notes: list[str] = []
    features, unusable = read_features(candidates, Rules(detect=True), notes)
    if not features.names:
        raise InputError(
            "No column of the frame holds numbers or categories that are not ids. Give one."
        )
    reasons |= {name: f"holds {kind}" for name, kind in unusable.items()}
    context = context_of([*(columns[name] for name in reasons), *_index_columns(frame)])
    if np.size(y) == len(frame):
        clocks = clock_columns(features, pd.factorize(np.ravel(y))[0])
        features, context = without_clocks(features, context, clocks)
        reasons |= dict.fromkeys(clocks, "only tells when a row was recorded")
    notes += [f"Left out {quote(name)}, which {reason}." for name, reason in reasons.items()]
    for note in notes:
        warnings.warn(note, stacklevel=4)
    return Encoded.of(features, Encoding.learn(features, [list(columns)]), context)


def encode(X: Any, encoding: Encoding) -> Encoded:
    frame = as_pandas(X)
    features, used = read(frame, encoding), set(find_columns(list(frame.columns), encoding))
    for message in encoding.unseen(features):
        warnings.warn(message, UnseenLevelWarning, stacklevel=5)
    others = [frame.iloc[:, at] for at in range(frame.shape[1]) if at not in used]
    return Encoded.of(features, encoding, context_of([*others, *_index_columns(frame)]))


def read(frame: pd.DataFrame, encoding: Encoding) -> Features:
    """Take the encoding's columns by name, in any order, and leave out the rest."""
    places = zip(encoding.names, find_columns(list(frame.columns), encoding), strict=True)
    rules = Rules(False, known_levels(encoding), encoding.missing_codes)
    return read_features({name: frame.iloc[:, at] for name, at in places}, rules, [])[0]


def _index_columns(frame: pd.DataFrame) -> list[pd.Series]:
    """The levels of the index that have a name or hold dates."""
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    return [
        pd.Series(level, name=level.name or "time index")
        for level in levels
        if level.name is not None or isinstance(level, pd.DatetimeIndex | pd.PeriodIndex)
    ]


def require_encoded(X: Any, encoding: Encoding) -> None:
    """Explain what an array of the original columns lacks."""
    if np.asarray(X).dtype.kind not in "biuf":
        raise InputError(
            f"The model has categories, {listing(encoding.categories)}, so it takes a data frame, "
            "or an array of the numbers in encoding_.columns."
        )


def find_columns(given: Sequence[Any], encoding: Encoding) -> list[int]:
    """The place of each of the encoding's columns among the `given` names."""
    names, others = list(map(str, given)), [name for own in encoding.layouts for name in own]
    found = find_names(encoding.names, names, others)
    unnamed = are_positional(encoding.names) or not any(isinstance(name, str) for name in given)
    if unnamed and not any(found.values()):
        for layout in (encoding.names, *encoding.layouts):
            if len(layout) == len(given):
                return [layout.index(name) for name in encoding.names]
    if absent := [name for name, places in found.items() if not places]:
        advice = suggest(absent[0], names) if 0 < len(names) <= 50 else "Add it."
        raise InputError(f"The frame has no column {listing(absent)}. {advice}")
    if twice := [name for name, places in found.items() if len(places) > 1]:
        raise _twice(twice[0])
    return [places[0] for places in found.values()]


def _twice(name: str) -> InputError:
    return InputError(f"The frame has two columns named {quote(name)}. Rename or drop one.")
