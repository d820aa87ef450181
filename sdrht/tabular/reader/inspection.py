"""What a user should know of a table's columns before training on them."""

import math

import numpy as np

from sdrht.tabular.cells import counted, listing, quote, tally
from sdrht.tabular.features import Features, known_levels
from sdrht.tabular.reader.table import Table

TAIL = 0.02
WILD_SPANS = 10
_SHOWN = 10


def column_notes(features: Features) -> list[str]:
    notes = []
    if sizes := {name: len(levels) for name, levels in known_levels(features).items()}:
        notes.append(f"Took as categories (levels): {tally(sizes, 30)}.")
    low, high = np.fmin.reduce(features.values), np.fmax.reduce(features.values)
    if constant := [features.names[column] for column in np.flatnonzero(~(low < high))]:
        notes.append(f"These columns are constant, so they tell nothing: {listing(constant)}.")
    return notes + missing_notes(features)


def missing_notes(features: Features) -> list[str]:
    if not (missing := features.missing()):
        return []
    cells = counted(sum(missing.values()), "missing cell")
    return [f"Filled {cells} from the training rows: {tally(missing)}."]


def usual_range(values: np.ndarray) -> tuple[float, float]:
    """All but the tails of a column. One that is too short, or nearly constant, has no limits."""
    ordered = np.sort(values[~np.isnan(values)])
    tail = math.ceil(TAIL * len(ordered))
    if len(ordered) < 10 or ordered[tail] == ordered[-1 - tail]:
        return -math.inf, math.inf
    return float(ordered[tail]), float(ordered[-1 - tail])


def are_wild(values: np.ndarray, usual: tuple[float, float]) -> np.ndarray:
    low, high = usual
    reach = WILD_SPANS * (high - low)
    return (values < low - reach) | (values > high + reach)


def deviations(rows: np.ndarray, table: Features) -> np.ndarray:
    """Of each column of `rows`, less its missing cells and what is wild in the whole `table`."""
    found = []
    for values, whole in zip(rows.T, table.values.T, strict=True):
        kept = values[~np.isnan(values) & ~are_wild(values, usual_range(whole))]
        found.append(kept.std() if len(kept) else 0.0)
    return np.array(found)


def wild_values(table: Table) -> list[str]:
    """A warning of values that lie far from all others, as codes like -9999 and slips do."""
    found, features = [], table.features
    for name, levels, values in zip(
        features.names, features.levels, features.values.T, strict=True
    ):
        low, high = usual = usual_range(values)
        if levels is None and len(wild := np.flatnonzero(are_wild(values, usual))):
            more = f" and {len(wild) - 1:,} more" if len(wild) > 1 else ""
            found.append(
                f"{quote(name)} has {values[wild[0]]:g} in row {table.rows[wild[0]]}{more}, "
                f"where most lie from {low:g} to {high:g}"
            )
    if not found:
        return []
    rest = f"; and {counted(len(found) - _SHOWN, 'more column')}" if len(found) > _SHOWN else ""
    return [
        f"Wild values: {'; '.join(found[:_SHOWN])}{rest}. They were kept, but a budget's "
        "deviations leave them out. "
        "If they are slips or stand for a missing value, empty those cells."
    ]
