"""The one set of rules by which columns become features, in a file or in a data frame."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sdrht.errors import InputError
from sdrht.tabular.cells import any_number, counted, is_missing, is_number, label_key
from sdrht.tabular.column_types import as_cells, declared_kind, place, title
from sdrht.tabular.features import Features, Levels
from sdrht.tabular.kinds import Kind, are_codes, kind_of
from sdrht.tabular.levels import read_levels
from sdrht.tabular.numbers import decimal_mark, fault, read_numbers

_DETAILED_FAULTS = 10
_LISTED_FAULTS = 200


@dataclass(frozen=True)
class Rules:
    """Unless `detect` is set, each column holds numbers but for those in `categories`.

    `categories` has the levels that a model knows, if any. In a `typed` table, a column of text
    was stored as such. `complete` refuses missing numbers, and `advice` ends a list of faults.
    """

    detect: bool
    categories: Mapping[str, Collection[str]] = field(default_factory=dict)
    missing_codes: Sequence[str] = ()
    typed: bool = True
    complete: bool = False
    decimal: str | None = None
    delimiter: str | None = ","
    advice: str = ""


def read_features(
    given: Mapping[str, pd.Series], rules: Rules, notes: list[str]
) -> tuple[Features, dict[str, Kind]]:
    """The features, and what each column holds that can be none. One error lists all faults."""
    columns = {name: _without_codes(own, rules.missing_codes) for name, own in given.items()}
    kinds = {name: _kind(name, column, rules) for name, column in columns.items()}
    numeric = (column for name, column in columns.items() if kinds[name] == Kind.NUMBER)
    texts = (column for column in numeric if declared_kind(column) != Kind.NUMBER)
    mark = rules.decimal or decimal_mark(texts, rules.delimiter, notes)
    values = np.empty((max(map(len, columns.values()), default=0), len(columns)))
    levels: dict[str, Levels] = {}
    faults = []
    for name, column in columns.items():
        if kinds[name] == Kind.NUMBER:
            numbers = read_numbers(column, mark, with_truth=not rules.detect)
            numbers = np.where(_are_coded(numbers, rules.missing_codes), np.nan, numbers)
            bad = ~np.isfinite(numbers) if rules.complete else np.isinf(numbers)
            if rules.detect and (bad.any() or np.isnan(numbers).all()):
                kinds[name] = _kind_of_all(column, numbers)
        if kinds[name] == Kind.NUMBER:
            values[:, len(levels)], levels[name] = numbers, None
            if bad.any():
                faults.append((column, numbers, bad))
        elif kinds[name] == Kind.CATEGORY:
            codes, own = read_levels(column, notes, rules.categories.get(name, ()))
            values[:, len(levels)], levels[name] = codes, own
    if faults:
        raise InputError(f"{_describe(faults, mark)} {rules.advice}".strip())
    values = np.ascontiguousarray(values[:, : len(levels)])
    features = Features(values, list(levels), list(levels.values()), list(rules.missing_codes))
    return features, {name: kind for name, kind in kinds.items() if name not in levels}


def _kind(name: str, column: pd.Series, rules: Rules) -> Kind:
    """Text that starts with numbers is looked at again only if it has other cells too."""
    if not rules.detect:
        return Kind.CATEGORY if name in rules.categories else Kind.NUMBER
    if name in rules.categories and not all(map(is_missing, as_cells(column))):
        return Kind.CATEGORY
    if (kind := declared_kind(column)) != Kind.TEXT:
        return kind if column.notna().any() else Kind.EMPTY
    if rules.typed and are_codes(Counter(as_cells(column))):
        return Kind.CATEGORY
    if all(is_number(cell) or is_missing(cell) for cell in as_cells(column.iloc[:5])):
        return Kind.NUMBER
    return kind_of(Counter(as_cells(column)))


def _kind_of_all(column: pd.Series, numbers: np.ndarray) -> Kind:
    if np.isnan(numbers).all():
        return Kind.EMPTY
    is_text = declared_kind(column) == Kind.TEXT
    return kind_of(Counter(as_cells(column))) if is_text else Kind.NUMBER


def _without_codes(column: pd.Series, codes: Sequence[str]) -> pd.Series:
    """Empty the cells that spell a code, before they can sway the column's kind."""
    if not codes or declared_kind(column) == Kind.NUMBER:
        return column
    keys, cells = set(map(label_key, codes)), as_cells(column)
    coded = {cell for cell in set(cells) if label_key(cell) in keys}
    return column.mask(np.array([cell in coded for cell in cells], dtype=bool))


def _are_coded(numbers: np.ndarray, codes: Sequence[str]) -> np.ndarray:
    """A code such as -99.9 may have been stored in single precision."""
    exact = np.array([any_number(code) for code in codes], dtype=float)
    with np.errstate(over="ignore"):
        return np.isin(numbers, [*exact, *exact.astype(np.float32)]) & np.isfinite(numbers)


def _describe(faults: list[tuple[pd.Series, np.ndarray, np.ndarray]], mark: str) -> str:
    """Each fault is a column, the numbers that it gave, and which of them are bad."""
    parts: list[str] = []
    remedies: dict[str, None] = {}
    for column, numbers, bad in faults[:_LISTED_FAULTS]:
        row = int(bad.argmax())
        problem, remedy = fault(as_cells(column.iloc[[row]])[0], numbers[row], mark)
        remedies[remedy] = None
        where = title(column)
        if len(parts) < _DETAILED_FAULTS:
            where = f"{place(column, row)}: {problem}"
        parts.append(f"{where} ({counted(int(bad.sum()), 'bad cell')})")
    if len(faults) > len(parts):
        parts.append(f"and {len(faults) - len(parts):,} more")
    start = f"{len(faults):,} columns are faulty: " if len(faults) > 1 else ""
    return f"{start}{'; '.join(parts)}. {' '.join(remedies)}"
