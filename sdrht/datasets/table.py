"""A user's table as the pool that the pipeline's trials draw from."""

import json
import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sdrht.datasets.pool import Pool, public_name
from sdrht.errors import InputError
from sdrht.inference.chronology import time_order
from sdrht.inference.structure import table_structure
from sdrht.tabular.cells import listing, tally
from sdrht.tabular.features import Encoding
from sdrht.tabular.reader import read_table
from sdrht.tabular.reader.classes import (
    MAX_LISTED,
    Classes,
    choose_classes,
    count_values,
    match_values,
    without_clock_columns,
)
from sdrht.tabular.reader.inspection import column_notes, wild_values


def load_table(
    path: str | os.PathLike[str],
    label: str | int,
    h0: object = None,
    ignore: Sequence[str | int] = (),
    *,
    h1: object = None,
    features: Sequence[str | int] | None = None,
    domain: str | int | None = None,
    train_on: object = None,
    **options: Any,
) -> Pool:
    """A pool with labels 0 (H0) and 1, one-hot categories, and NaN for a missing number.

    With `domain`, the rows of the domains in `train_on` come first, and `test_start` counts them.
    The reader's notes are logged.
    """
    if domain is None and train_on is not None:
        raise InputError("train_on needs domain, the column that holds its values. Name it.")
    if domain is not None and (options.get("group"), options.get("time")) != (None, None):
        raise InputError("domain, group and time each say how to split. Give domain alone.")
    table = read_table(
        path, label=label, select=features or (), ignore=ignore, domain=domain, **options
    )
    classes = without_clock_columns(choose_classes(table, h0, h1), keep_all=bool(features))
    if classes.table.time_column is not None:
        order = time_order(classes.table.context, classes.table.time_column)
        classes = replace(classes, table=classes.table.take(order), y=classes.y[order])
    table, y = classes.table, classes.y
    about, start = "H0: {}, H1: {}".format(*classes.names), None
    # Levels that only other classes have would be columns of zeros.
    levels = Encoding.learn(table.features).levels
    X = replace(table.features.recoded(levels), levels=levels).one_hot()
    if domain is not None:
        trains, domains = _split(classes, train_on)
        order = np.argsort(~trains, kind="stable")
        X, y, about, start = X[order], y[order], f"{about}; {domains}", int(trains.sum())
    notes = [*table.notes, *classes.notes, *column_notes(table.features), *wild_values(table)]
    groups = None if table.groups is None else np.unique(table.groups, return_inverse=True)[1]
    ordered = table.times is not None and groups is None
    if groups is not None or ordered:
        about += f"; split by {table.time_column if ordered else table.group_column}"
    elif domain is None:
        found = table_structure(table, y, independent=False)
        if not found.is_independent:
            notes.append(
                f"{found.finding()}. Trials split them at random, so their errors will be too "
                "small. Name the column under group: or time:."
            )
    for note in notes:
        logging.getLogger(__name__).warning("%s: %s", path, note)
    columns: dict[str, Any] = {
        "names": table.features.names,
        "levels": levels,
        "layouts": table.layouts,
    }
    if table.features.missing_codes:
        columns["missing_codes"] = table.features.missing_codes
    source = f"{public_name(path)} ({about})"
    return Pool(X, y, source, "Your own table", None, start, json.dumps(columns), groups, ordered)


def _split(classes: Classes, train_on: object) -> tuple[np.ndarray, str]:
    """Which rows are for training, and the domains in words."""
    domains = classes.table.domains
    assert domains is not None
    counts = count_values(domains)
    chosen = match_values(train_on, counts, "train_on domain")
    others = [name for name in counts if name not in chosen]
    choices = f"Domains (rows): {tally(counts, MAX_LISTED)}."
    if not chosen or not others:
        raise InputError(f"train_on must name some domains, and leave some to test on. {choices}")
    trains = np.isin(domains, chosen)
    for side, names in ((trains, chosen), (~trains, others)):
        if len(present := np.unique(classes.y[side])) < 2:
            raise InputError(
                f"The rows of {listing(names)} are all H{present[0]}, but training and testing "
                f"each need both classes. Change train_on. {choices}"
            )
    return trains, f"trained on {_joined(chosen)}; tested on {_joined(others)}"


def _joined(names: list[str]) -> str:
    rest = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
    return ", ".join(names[:12]) + rest
