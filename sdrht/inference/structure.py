"""A user's table in order of time, and signs of groups or order that the user did not name."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdrht.inference.dependence import are_alike_within, serial_correlation
from sdrht.inference.splits import find_equal
from sdrht.tabular.cells import listing, quote
from sdrht.tabular.reader.classes import Classes
from sdrht.tabular.reader.table import Table
from sdrht.tabular.times import clock_columns, without_clocks, words_of

MIN_REPEATED_SHARE = 0.1
_GROUP_WORDS = re.compile(
    r"subject|patient|participant|person|individual|user|customer|speaker|student|animal|mouse"
    r"|machine|device|unit|engine|group|cluster|batch|lot|session|run|site|hospital|family"
)


def arranged(classes: Classes, keep_all: bool) -> Classes:
    """In order of time if that was named. Unless `keep_all`, with no column that tells the time."""
    table, y, notes = classes.table, classes.y, list(classes.notes)
    if clocks := clock_columns(table.features, y):
        if keep_all:
            notes.append(
                f"Kept {listing(clocks)}, which seem only to tell when a row was recorded."
            )
        else:
            notes.append(
                f"Left out columns that only tell when a row was recorded: {listing(clocks)}. "
                "If one is a measurement, name it in the features option."
            )
            features, context = without_clocks(table.features, table.context, clocks)
            table = replace(table, features=features, context=context)
    if table.times is not None:
        order = np.argsort(table.times, kind="stable")
        table, y = table.take(order), y[order]
    return replace(classes, table=table, y=y, notes=notes)


def unnamed_structure(table: Table, y: np.ndarray, group: str, time: str) -> Iterator[str]:
    """Warnings for rows that are taken as independent. `group` and `time` name the options."""
    harm = "but the rows are taken for independent, so p-values and error rates will be too small"
    if columns := _group_columns(table, y):
        yield (
            f"Rows share values of {listing(columns)}, {harm}. If rows with one value come from "
            f"one person, machine or the like, give {group} {quote(columns[0])}."
        )
        return
    labels = y if table.labels is None else table.labels
    numbers = table.features.values[:, [own is None for own in table.features.levels]]
    distinct = np.sort(np.unique(find_equal(table.features.values), return_index=True)[1])
    orders = [distinct]
    for times in table.context.times.values():
        orders.append(distinct[np.argsort(times[distinct], kind="stable")])
    if correlation := max(serial_correlation(numbers[rows], labels[rows]) for rows in orders):
        yield (
            f"Each row resembles the one before it (correlation {correlation:.2f}), {harm}. Give "
            f"{time} and the column of times for a log, or {group} and the column of groups."
        )


def _group_columns(table: Table, y: np.ndarray) -> list[str]:
    """Ids that repeat, and features whose name and values both suggest groups."""
    features, found = table.features, []
    equal = find_equal(features.values)
    for name, ids in table.context.ids.items():
        # A missing id is like no other.
        codes = np.where(
            ids == "", -1 - np.arange(len(ids)), np.unique(ids, return_inverse=True)[1]
        )
        # A copied row repeats its id too, and is dealt with as a copy.
        records = len(np.unique(np.column_stack([codes, equal]), axis=0))
        if records - len(np.unique(codes)) >= max(2, MIN_REPEATED_SHARE * records):
            found.append(name)
    for name, values in zip(features.names, features.values.T, strict=True):
        if (words := words_of(name)) and _GROUP_WORDS.fullmatch(words[0]) and len(words) <= 2:
            kinds, codes = np.unique(values, return_inverse=True)
            is_code = np.all(kinds[~np.isnan(kinds)] % 1 == 0) and 5 <= len(kinds) <= len(y) / 2
            is_name = words[1:] in ([], ["no"], ["nr"], ["num"], ["number"], ["name"], ["code"])
            if is_code and is_name and are_alike_within(features.without([name]).values, codes, y):
                found.append(name)
    return found
