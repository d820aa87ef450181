"""Read a pandas data frame by the rules that a table in a file is read by."""

import sys
import warnings
from collections import Counter
from typing import Any

import numpy as np

from sdrht.errors import InputError
from sdrht.support.spelling import suggest
from sdrht.tabular.cells import TRUTH_VALUES, counted, fold, is_missing, listing, number, quote
from sdrht.tabular.features import (
    Encoded,
    Encoding,
    Features,
    Levels,
    are_positional,
    category_codes,
)
from sdrht.tabular.kinds import Kind, kind_of


class UnseenLevelWarning(UserWarning):
    """A category holds a level that the training rows did not."""


def is_frame(X: Any) -> bool:
    pandas = sys.modules.get("pandas")  # Whoever has a frame has imported it.
    return pandas is not None and isinstance(X, pandas.DataFrame)


def needs_encoding(X: Any) -> bool:
    """Whether `X` is a data frame with text, dates or missing cells."""
    if not is_frame(X) or X.empty:
        return False
    if X.isna().any(axis=None) or any(dtype.kind in "mM" for dtype in X.dtypes):
        return True
    try:
        X.select_dtypes(exclude="number").to_numpy(dtype=float)
    except (TypeError, ValueError):
        return True
    return False


def learn(frame: Any) -> Encoded:
    """A training frame's rows, under the encoding that they give."""
    columns, kinds = {}, {}
    for name, column in frame.items():
        if (name := str(name)) in kinds:
            raise InputError(f"The frame has two columns named {quote(name)}. Rename or drop one.")
        if column.dtype.kind in "biuf":
            kinds[name] = Kind.NUMBER if column.notna().any() else Kind.EMPTY
        else:
            kinds[name] = kind_of(Counter(_cells(column)))
            if column.dtype.name == "category" and kinds[name] == Kind.TEXT:
                kinds[name] = Kind.CATEGORY
        if kinds[name] in (Kind.NUMBER, Kind.CATEGORY):
            columns[name] = column
        else:
            warnings.warn(f"Left out {quote(name)}, which holds {kinds[name]}.", stacklevel=4)
    if not columns:
        raise InputError("No column of the frame holds numbers or categories. Give one that does.")
    features = _features(columns, {name for name in columns if kinds[name] == Kind.CATEGORY})
    return Encoded.of(features, Encoding.learn(features, [list(kinds)]))


def encode(frame: Any, encoding: Encoding) -> Encoded:
    """Take the encoding's columns by name, in any order, and leave out the rest."""
    places = zip(encoding.names, _places(list(frame.columns), encoding), strict=True)
    columns = {name: frame.iloc[:, place] for name, place in places}
    features = _features(columns, set(encoding.categories))
    for message in encoding.unseen(features):
        warnings.warn(message, UnseenLevelWarning, stacklevel=5)
    return Encoded.of(features, encoding)


def require_encoded(X: Any, encoding: Encoding) -> None:
    """Explain what an array of the original columns lacks."""
    if np.asarray(X).dtype.kind not in "biuf":
        raise InputError(
            f"The model has categories, {listing(encoding.categories)}, so it takes a data frame, "
            "or an array of the numbers in encoding_.columns."
        )


def _places(given: list[Any], encoding: Encoding) -> list[int]:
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
            codes, own = category_codes(_cells(column))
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


def _cells(column: Any) -> list[str]:
    pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
    return ["" if absent else str(value) for value, absent in pairs]


def _numbers(column: Any) -> np.ndarray:
    """NaN for a missing cell, and infinity for a bad one."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    cells = _cells(column)
    parsed = {cell: _number(cell) for cell in set(cells)}
    return np.array([parsed[cell] for cell in cells], dtype=float)


def _number(cell: str) -> float:
    if is_missing(cell):
        return np.nan
    cell = TRUTH_VALUES.get(cell, cell)
    # Nothing here says whether 1,234 has a decimal comma.
    value = None if "," in cell and "." not in cell else number(cell, ".")
    return np.inf if value is None else value
