"""What a user should know of a table's columns before training on them."""

import numpy as np

from sdrht.support.spread import are_wild
from sdrht.tabular.cells import counted, listing, quote, tally
from sdrht.tabular.features import Features, known_levels
from sdrht.tabular.reader.table import Table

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


def wild_values(table: Table) -> list[str]:
    """A warning of values that lie far from all others, as codes like -9999 and slips do."""
    found, features = [], table.features
    for name, levels, values in zip(
        features.names, features.levels, features.values.T, strict=True
    ):
        if levels is None and len(wild := np.flatnonzero(are_wild(values, WILD_SPANS))):
            rest = np.delete(values, wild)
            more = f" and {len(wild) - 1:,} more" if len(wild) > 1 else ""
            found.append(
                f"{quote(name)} has {values[wild[0]]:g} in row {table.rows[wild[0]]}{more}, "
                f"where the others lie from {np.nanmin(rest):g} to {np.nanmax(rest):g}"
            )
    if not found:
        return []
    others = f"; and {counted(len(found) - _SHOWN, 'more column')}" * (len(found) > _SHOWN)
    return [
        f"Wild values: {'; '.join(found[:_SHOWN])}{others}. They were kept, but a column's "
        "deviation leaves them out. If one stands for a missing value, name it with --missing."
    ]
