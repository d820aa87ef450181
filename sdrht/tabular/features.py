"""Columns of numbers and categories, and their encoding as the numbers that a score takes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from sdrht.errors import LimitError
from sdrht.support.storage import Record
from sdrht.tabular.cells import quote, tally
from sdrht.tabular.context import Context

MAX_ENCODED_VALUES = 50_000_000
Levels = list[str] | None  # None stands for a column of numbers.


@dataclass(frozen=True, eq=False)
class Features:
    """`values` has a column for each name: numbers, or places in its `levels`. NaN is missing.

    `missing_codes` are the values, such as -200, that were read as missing at the user's word.
    """

    values: np.ndarray
    names: list[str]
    levels: list[Levels]
    missing_codes: list[str] = field(default_factory=list)

    def __getitem__(self, rows: np.ndarray) -> Self:
        return replace(self, values=self.values[rows])

    @property
    def categories(self) -> list[str]:
        return list(known_levels(self))

    def without(self, names: Sequence[str]) -> Self:
        kept = [column for column, name in enumerate(self.names) if name not in names]
        values = np.ascontiguousarray(self.values[:, kept])
        left, levels = [self.names[at] for at in kept], [self.levels[at] for at in kept]
        return replace(self, values=values, names=left, levels=levels)

    def missing(self) -> dict[str, int]:
        """The count of missing cells in each column that has any."""
        counts = np.isnan(self.values).sum(0).tolist()
        return {name: count for name, count in zip(self.names, counts, strict=True) if count}

    def recoded(self, known: Sequence[Levels]) -> Self:
        """The same cells, with the `known` levels first in each column and any others after."""
        values, levels = self.values.copy(), list(known)
        for column, (own, first) in enumerate(zip(self.levels, known, strict=True)):
            if own is not None and first is not None:
                places = {level: at for at, level in enumerate(dict.fromkeys([*first, *own]))}
                lookup = np.array([*(places[level] for level in own), np.nan])
                values[:, column] = lookup[np.nan_to_num(values[:, column], nan=-1).astype(int)]
                levels[column] = list(places)
        return replace(self, values=values, levels=levels)

    def one_hot(self) -> np.ndarray:
        """A missing number stays NaN, and a missing category is 0 in each of its columns."""
        return _one_hot(self.values, self.levels)


@dataclass(frozen=True, eq=False)
class Encoding(Record):
    """What the training rows say of each column: its levels, and the fill for a missing cell.

    `layouts` lists the orders in which a table without names may hold its columns. With a
    `centre` and a `spread`, the encoded columns are standardised. A model of arrays has no real
    names, so its encoding is not `named`, and takes any table's columns in order. A cell that
    holds one of the `missing_codes` is missing.

    >>> rows = Features(np.array([[1, 0], [3, 1], [np.nan, 1]]), ["x", "c"], [None, ["a", "b"]])
    >>> encoding = Encoding.learn(rows)
    >>> encoding.columns, encoding.numeric.tolist(), encoding.encode(rows)[2].tolist()
    (['x', 'c=a', 'c=b'], [True, False, False], [2.0, 0.0, 1.0])
    """

    names: list[str]
    levels: list[Levels]
    fills: np.ndarray
    layouts: list[list[str]] = field(default_factory=list)
    centre: np.ndarray | None = None
    spread: np.ndarray | None = None
    named: bool = True
    missing_codes: list[str] = field(default_factory=list)

    @classmethod
    def learn(cls, training: Features, layouts: Sequence[list[str]] = ()) -> Self:
        """Fill a number with its column's median, and a category with the commonest level."""
        levels: list[Levels] = []
        fills: list[Any] = []
        for values, own in zip(training.values.T, training.levels, strict=True):
            present = values[~np.isnan(values)]
            if own is None:
                levels.append(None)
                fills.append(_median(present))
                continue
            places, counts = np.unique(present.astype(int), return_counts=True)
            levels.append(seen := [own[place] for place in places])
            # pandas reads the word None as a missing cell, and its rows must score the same.
            fills.append(seen.index("None") if "None" in seen else counts.argmax() if seen else 0)
        filling, codes = np.array(fills, dtype=float), training.missing_codes
        return cls(training.names, levels, filling, list(layouts), missing_codes=codes)

    @classmethod
    def plain(cls, names: list[str]) -> Self:
        """For columns of numbers, whose missing cells stay NaN."""
        return cls(names, [None] * len(names), np.full(len(names), np.nan))

    @classmethod
    def unnamed(cls, width: int) -> Self:
        return replace(cls.plain([f"x{column}" for column in range(width)]), named=False)

    @property
    def can_fill(self) -> bool:
        """Whether it has a value for a missing number."""
        return not np.isnan(self.fills[self.sources[self.numeric]]).any()

    @property
    def columns(self) -> list[str]:
        """The names of the encoded columns."""
        return encoded_names(self.names, self.levels)

    @property
    def sources(self) -> np.ndarray:
        """For each encoded column, the place in `names` of the column that it came from."""
        return np.repeat(np.arange(len(self.names)), _widths(self.levels))

    @property
    def numeric(self) -> np.ndarray:
        """For each encoded column, whether it came from a column of numbers."""
        return np.array([own is None for own in self.levels])[self.sources]

    @property
    def categories(self) -> list[str]:
        return list(known_levels(self))

    def encode(self, rows: Features) -> np.ndarray:
        """A level that training did not see is 0 in each of its category's columns."""
        values = rows.recoded(self.levels).values
        np.copyto(values, self.fills, where=np.isnan(values))
        return self.standardised(_one_hot(values, self.levels))

    def standardised(self, X: np.ndarray) -> np.ndarray:
        """Encoded rows in the table's units, as the score takes them."""
        return X if self.centre is None else (X - self.centre) / self.spread

    def restored(self, X: np.ndarray) -> np.ndarray:
        """The score's rows in the table's units."""
        return X if self.centre is None else X * self.spread + self.centre

    def decode(self, X: np.ndarray) -> np.ndarray:
        """The original columns of encoded rows. A category takes its level of highest value."""
        if self.numeric.all():
            return X
        decoded = np.full((len(X), len(self.names)), None, dtype=object)
        parts = np.split(X, np.cumsum(_widths(self.levels))[:-1], axis=1)
        for column, (part, own) in enumerate(zip(parts, self.levels, strict=True)):
            if own is None:
                decoded[:, column] = part[:, 0]
            elif own:
                decoded[:, column] = np.array(own, dtype=object)[part.argmax(1)]
        return decoded

    def unseen(self, rows: Features) -> list[str]:
        """A warning for each column in which `rows` hold a level that training did not see."""
        found, recoded = [], rows.recoded(self.levels)
        for column, (known, own) in enumerate(zip(self.levels, recoded.levels, strict=True)):
            if known is not None and own is not None:
                codes = recoded.values[:, column]
                if new := Counter(own[int(code)] for code in codes[codes >= len(known)]):
                    found.append(
                        f"Column {quote(self.names[column])} has levels that training did not "
                        f"see: {tally(new)}. They count as none of the known ones. "
                        "Check the spelling, or fit again with such rows."
                    )
        return found


@dataclass(frozen=True, eq=False)
class Encoded:
    """Rows as a score takes them. `missing` marks the cells that `encoding` filled in.

    It has a column for each of the encoding's `names`. Rows that came as numbers have neither.
    `context` describes the columns that were left out.
    """

    values: np.ndarray
    encoding: Encoding | None = None
    missing: np.ndarray | None = None
    context: Context = field(default_factory=Context)

    @classmethod
    def of(cls, rows: Features, encoding: Encoding, context: Context | None = None) -> Self:
        return cls(encoding.encode(rows), encoding, np.isnan(rows.values), context or Context())

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: np.ndarray) -> Self:
        missing = None if self.missing is None else self.missing[rows]
        return replace(
            self, values=self.values[rows], missing=missing, context=self.context.take(rows)
        )

    def without(self, name: str | None) -> Self:
        """The same rows, had this column been no feature."""
        if (
            (encoding := self.encoding) is None
            or self.missing is None
            or name not in encoding.names
        ):
            return self
        kept = [place for place, own in enumerate(encoding.names) if own != name]
        names, levels = [encoding.names[at] for at in kept], [encoding.levels[at] for at in kept]
        smaller = replace(encoding, names=names, levels=levels, fills=encoding.fills[kept])
        values = self.values[:, np.isin(encoding.sources, kept)]
        return replace(self, values=values, encoding=smaller, missing=self.missing[:, kept])

    def blanked(self, cells: np.ndarray) -> Self:
        """The same rows, had these cells been missing too."""
        encoding = self.encoding
        assert encoding is not None and self.missing is not None
        blank = Features(np.full((1, len(encoding.names)), np.nan), encoding.names, encoding.levels)
        values = np.where(cells[:, encoding.sources], encoding.encode(blank), self.values)
        return replace(self, values=values, missing=self.missing | cells)


def known_levels(columns: Features | Encoding) -> dict[str, list[str]]:
    """The levels of each category, by its name."""
    pairs = zip(columns.names, columns.levels, strict=True)
    return {name: own for name, own in pairs if own is not None}


def encoded_names(names: Sequence[str], levels: Sequence[Levels]) -> list[str]:
    return [
        column
        for name, own in zip(names, levels, strict=True)
        for column in ([name] if own is None else [f"{name}={level}" for level in own])
    ]


def positional_name(column: int) -> str:
    return f"column {column + 1}"


def are_positional(names: Sequence[str]) -> bool:
    """Whether the names were made up for a table that had none."""
    return all(name.startswith("column ") and name[7:].isdecimal() for name in names)


def _median(values: np.ndarray) -> float:
    """A column of 0 and 1 is never filled with a half."""
    if not len(values):
        return 0.0
    ordered = np.sort(values)
    low, high = ordered[(len(values) - 1) // 2], ordered[len(values) // 2]
    return low if (low, high) == (0, 1) else low / 2 + high / 2


def _widths(levels: Sequence[Levels]) -> list[int]:
    return [1 if own is None else len(own) for own in levels]


def _one_hot(values: np.ndarray, levels: Sequence[Levels]) -> np.ndarray:
    if all(own is None for own in levels):
        return values
    width = sum(_widths(levels))
    if len(values) * width > max(MAX_ENCODED_VALUES, 2 * values.size):
        raise LimitError(
            f"With a column for each level, the table has {len(values):,} rows of {width:,} "
            f"values, which passes the limit of {MAX_ENCODED_VALUES:,}. "
            "Use fewer rows, or leave out the categories with most levels."
        )
    parts: list[Any] = [
        column[:, None] if own is None else column[:, None] == np.arange(len(own))
        for column, own in zip(values.T, levels, strict=True)
    ]
    return np.concatenate(parts, axis=1, dtype=float)
