"""What a user should know of a table's columns before training on them."""

import math

import numpy as np

from sdrht.tabular.cells import counted, listing, quote, tally
from sdrht.tabular.features import Features
from sdrht.tabular.reader.table import Table

TAIL = 0.02
WILD_SPANS = 10
_SHOWN = 10


def column_notes(features: Features) -> list[str]:
    notes = []
    pairs = zip(features.names, features.levels, strict=True)
    if sizes := {name: len(levels) for name, levels in pairs if levels is not None}:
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


def wild_values(table: Table) -> list[str]:
    """A warning of values that lie far from all others, as codes like -9999 and slips do."""
    found, features = [], table.features
    for name, levels, values in zip(
        features.names, features.levels, features.values.T, strict=True
    ):
        ordered = np.sort(values[~np.isnan(values)])
        if levels is not None or len(ordered) < 10:
            continue
        tail = math.ceil(TAIL * len(ordered))
        low, high = float(ordered[tail]), float(ordered[-1 - tail])
        reach = WILD_SPANS * (high - low)
        wild = np.flatnonzero((values < low - reach) | (values > high + reach))
        if reach and len(wild):
            more = f" and {len(wild) - 1:,} more" if len(wild) > 1 else ""
            found.append(
                f"{quote(name)} has {values[wild[0]]:g} in row {table.rows[wild[0]]}{more}, "
                f"where most lie from {low:g} to {high:g}"
            )
    if not found:
        return []
    rest = f"; and {counted(len(found) - _SHOWN, 'more column')}" if len(found) > _SHOWN else ""
    return [
        f"Wild values: {'; '.join(found[:_SHOWN])}{rest}. They were kept. "
        "If they are slips or stand for a missing value, empty those cells."
    ]
