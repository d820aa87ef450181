"""A model's input as a matrix in which an attack can move the numbers, and nothing else."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sdrht.detector import Detector
from sdrht.errors import InputError
from sdrht.support.budgets import in_column_order, limits
from sdrht.tabular import frames
from sdrht.tabular.column_types import as_numbers, declared_kind
from sdrht.tabular.features import Encoding
from sdrht.tabular.kinds import Kind

Bounds = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Space:
    """The encoded `rows` of one of our own detectors. Categories and booleans are not `movable`.

    `encoding` is the one that made them from a data frame, and None for an array. `places` says
    where the movable columns stand in the user's rows.
    """

    model: Any
    rows: np.ndarray
    movable: np.ndarray
    encoding: Encoding | None
    places: list[int]

    def given(self, rows: np.ndarray) -> Any:
        """Moved rows, as the model takes them."""
        return self.model.encoding_.restored(rows)

    def returned(self, rows: np.ndarray) -> Any:
        return self.given(rows)

    def bounds(self, bounds: Any) -> Bounds | None:
        """Each column's lowest and highest value, from the user's units into those of `rows`."""
        if bounds is None:
            return None
        if not np.iterable(bounds) or isinstance(bounds, str):
            raise InputError(f"bounds is {bounds!r}. Give a lowest and a highest, such as (0, 1).")
        low, high = limits([self._by_column(end) for end in bounds], len(self.movable))
        if isinstance(self.model, Detector):
            low, high = map(self.model.encoding_.standardised, (low, high))
        low[~self.movable], high[~self.movable] = -np.inf, np.inf
        if (self.rows < low).any() or (self.rows > high).any():
            raise InputError("X reaches outside bounds. Rescale it, or widen the bounds.")
        return low, high

    def _by_column(self, value: Any) -> Any:
        return self.model._by_feature("bounds", value)


@dataclass(frozen=True, eq=False)
class RawSpace(Space):
    """For a pipeline or any other model, which encodes its own input.

    The columns are the numbers of `X`, at `places`. If it has other columns or missing cells, a
    last one holds each row's number, by which those are put back.
    """

    X: Any
    missing: np.ndarray

    def given(self, rows: np.ndarray) -> Any:
        if is_numbered := rows.shape[1] > len(self.places):
            source = rows[:, -1].round().clip(0, len(self.rows) - 1).astype(int)
            rows = np.where(self.missing[source], np.nan, rows[:, :-1])
        if frames.is_frame(self.X):
            source = source if is_numbered else np.zeros(len(rows), int)
            others = frames.as_pandas(self.X).iloc[source]
            return frames.with_numbers(self.X, others, dict(zip(self.places, rows.T, strict=True)))
        return rows

    def returned(self, rows: np.ndarray) -> Any:
        """An array, if that says as much as the frame."""
        if not frames.is_frame(self.X):
            return self.given(rows)
        names = list(frames.as_pandas(self.X).columns)
        is_in_order = names == list(getattr(self.model, "feature_names_in_", names))
        return rows if is_in_order and self.movable.all() else self.given(rows)

    def _by_column(self, value: Any) -> Any:
        names = list(map(str, frames.as_pandas(self.X).columns)) if frames.is_frame(self.X) else []
        others = [name for place, name in enumerate(names) if place not in self.places]
        value = in_column_order("bounds", value, names, others)
        if np.shape(value) == (len(names) or len(self.places),):
            return np.resize(np.asarray(value)[self.places], len(self.movable))
        return value


def space_of(model: Any, X: Any) -> Space:
    if isinstance(model, Detector):
        table = model._encoded(X)
        movable = model.encoding_.numeric
        encoding, origins = None, np.arange(len(movable))
        if frames.is_frame(X) and model.encoding_.named:
            encoding = model.encoding_
            frame = frames.as_pandas(X)
            places = frames.find_columns(frame.columns, encoding)
            is_coded = np.array([_is_coded(frame.iloc[:, place]) for place in places])
            movable = movable & ~is_coded[encoding.sources]
            origins = np.array(places)[encoding.sources]
        rows = np.array(table.values, dtype=np.float64)
        return Space(model, rows, movable, encoding, origins[movable].tolist())
    if frames.is_frame(X):
        columns = [column for _, column in frames.as_pandas(X).items()]
        kinds = [None if _is_coded(own) else declared_kind(own) for own in columns]
        places = [place for place, kind in enumerate(kinds) if kind == Kind.NUMBER]
        if not places:
            raise InputError("No column of X holds numbers, so nothing can move.")
        rows = np.column_stack([as_numbers(columns[place]) for place in places])
        is_whole = len(places) == len(columns)
    else:
        try:
            rows, is_whole = np.array(X, dtype=np.float64), True
        except (TypeError, ValueError) as error:
            raise InputError("X has text. Give it as a data frame, or encode it first.") from error
        places = list(range(rows.shape[1]))
    movable, missing = np.ones(len(places), bool), np.isnan(rows)
    if not is_whole or missing.any():
        fills = np.nanmedian(np.where(missing.all(0), 0, rows), 0)
        rows = np.column_stack([np.where(missing, fills, rows), np.arange(len(rows))])
        movable = np.append(movable, False)
    return RawSpace(model, rows, movable, None, places, X, missing)


def _is_coded(column: pd.Series) -> bool:
    """Whether no value lies between its values, even if a model reads them as numbers."""
    return column.dtype.kind == "b" or pd.api.types.infer_dtype(column) in (
        "boolean",
        "categorical",
    )
