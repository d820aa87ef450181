"""The levels of a category or of the labels, among the ways in which they are spelled."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from decimal import Decimal

import numpy as np
import pandas as pd

from sdrht.tabular.cells import is_missing, is_number, label_key, listing, quote, tidy
from sdrht.tabular.column_types import as_cells, declared_kind, filled_cells
from sdrht.tabular.kinds import Kind


def read_levels(
    column: pd.Series, notes: list[str], known: Collection[str] = (), is_label: bool = False
) -> tuple[np.ndarray, list[str]]:
    """Each cell's place among the sorted levels, or NaN if it is missing, and those levels.

    Declared levels stay as they are, and so do those that a model has as `known`. In other text,
    letter case does not matter, unless it is all that tells a feature's cells apart.

    >>> read_levels(pd.Series(["no", "Yes", "yes ", "yes", "?"]), [])
    (array([ 0.,  1.,  1.,  1., nan]), ['no', 'yes'])
    >>> read_levels(pd.Series(["AA", "aa", "NA"], dtype="category"), [])[1]
    ['AA', 'aa', 'NA']
    """
    cells = list(map(tidy, as_cells(column))) if known else filled_cells(column)
    counts = Counter(filter(None, cells))
    if known:
        names = _as_known(counts, known)
    else:
        groups = _spellings(counts)
        differs_by_case = len(groups) == 1 and not is_number(groups[0][0]) and not is_label
        if differs_by_case or declared_kind(column) == Kind.CATEGORY:
            groups = [[cell] for cell in counts]
        names = _usual_names(groups)
        notes += [
            f"Took {listing(group)} in {quote(str(column.name))} as one, {quote(names[group[0]])}."
            for group in groups
            if len(group) > 1
        ][:10]
    levels = sorted(set(names.values()), key=lambda level: (label_key(level), level))
    places = {level: place for place, level in enumerate(levels)}
    codes = {cell: places[level] for cell, level in names.items()}
    return np.array([codes.get(cell, np.nan) for cell in cells], dtype=float), levels


def _spellings(counts: Mapping[str, int]) -> list[list[str]]:
    """The cells that spell each level, with the commonest first."""
    groups = defaultdict(list)
    for cell, _ in Counter(counts).most_common():
        groups[label_key(cell)].append(cell)
    return list(groups.values())


def _usual_names(groups: list[list[str]]) -> dict[str, str]:
    """A number takes its shortest spelling, unless another level is the same number."""
    keys = [label_key(group[0])[1] for group in groups]
    uses = Counter(keys)
    names: dict[str, str] = {}
    for group, key in zip(groups, keys, strict=True):
        if isinstance(key, Decimal) and uses[key] == 1:
            names |= dict.fromkeys(group, f"{key.normalize() + 0:f}")
        else:
            names |= dict.fromkeys(group, group[0])
    return names


def _as_known(counts: Mapping[str, int], known: Collection[str]) -> dict[str, str]:
    """Each cell's known level: its own spelling, or else the only one that it could be."""
    alike = defaultdict(list)
    for level in known:
        alike[label_key(level)].append(level)
    names = {}
    for cell in counts:
        candidates = alike[label_key(cell)]
        if len(candidates) == 1:
            names[cell] = candidates[0]
        elif cell in candidates or not is_missing(cell):
            names[cell] = cell
    return names
