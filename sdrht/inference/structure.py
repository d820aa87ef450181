"""How a table's rows came about: independently, in groups, or as a log."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from sdrht.errors import InputError
from sdrht.inference.chronology import has_ties, refuse_interleaved, time_order
from sdrht.inference.dependence import are_alike_within, serial_correlation, source_columns
from sdrht.inference.folds import stretches
from sdrht.inference.splits import MIN_UNITS, find_equal, first_rows
from sdrht.tabular.cells import counted, quote
from sdrht.tabular.context import Context
from sdrht.tabular.features import Encoded, Features
from sdrht.tabular.reader import Table
from sdrht.tabular.times import is_named_for_time, words_of

MIN_REPEATED_SHARE = 0.1
ENOUGH_GROUPS = 10
STRETCHES = 10
LOG = logging.getLogger("sdrht")
_GROUP_WORDS = re.compile(
    r"subject|patient|participant|person|individual|user|customer|speaker|student|animal|mouse"
    r"|machine|device|unit|engine|group|cluster|batch|lot|session|run|site|hospital|family"
)


@dataclass(frozen=True, eq=False)
class Structure:
    """Rows have the names of their `groups`, or else an `order` in time, or are independent.

    `column` is the one that said so, and `found` says that the user did not. `idle_ids` repeat, but
    the rows that share one are no more alike than others. With `declared`, nothing was looked for.
    """

    groups: np.ndarray | None = None
    order: np.ndarray | None = None
    column: str | None = None
    found: bool = False
    idle_ids: list[str] = field(default_factory=list)
    declared: bool = False

    @property
    def is_independent(self) -> bool:
        return self.groups is None and self.order is None

    @property
    def codes(self) -> np.ndarray | None:
        return None if self.groups is None else codes_of(self.groups)

    def units(self, y: np.ndarray) -> np.ndarray | None:
        """Numbers for the rows that a fold must keep together."""
        if self.order is None:
            return self.codes
        return stretches(y[self.order], STRETCHES)[np.argsort(self.order)]

    def take(self, rows: np.ndarray) -> Self:
        groups = None if self.groups is None else self.groups[rows]
        order = None if self.order is None else np.argsort(np.argsort(self.order)[rows])
        return replace(self, groups=groups, order=order)

    def finding(self) -> str:
        """In words, for the user who did not name it."""
        if self.codes is not None:
            count = counted(self.codes.max() + 1, "group")
            return (
                f"The rows come in {count} of {quote(self.column or '')}, so they calibrate as such"
            )
        place = "the table's order" if self.column is None else f"order of {quote(self.column)}"
        return f"In {place}, each row resembles the one before it, so they calibrate as a log"


@dataclass(frozen=True, eq=False)
class Structured(Encoded):
    """Training rows whose structure is settled."""

    structure: Structure = field(default_factory=Structure)


def codes_of(names: np.ndarray) -> np.ndarray:
    """Number the names from 0 as they first appear. An empty one is like no other."""
    codes = pd.factorize(names)[0]
    if (is_empty := np.asarray(names, dtype=object) == "").any():
        codes = pd.factorize(np.where(is_empty, -1 - np.arange(len(codes)), codes))[0]
    return codes


def columns_of(table: Encoded) -> Features:
    """The rows with one column for each feature, in which a category is its level's place."""
    if (encoding := table.encoding) is None:
        width = table.values.shape[1]
        return Features(np.asarray(table.values, dtype=float), [""] * width, [None] * width)
    starts = np.searchsorted(encoding.sources, np.arange(len(encoding.names)))
    places = np.arange(len(encoding.sources)) - starts[encoding.sources]
    values = np.zeros((len(encoding.names), len(table)))
    np.add.at(values, encoding.sources, (table.values * np.where(encoding.numeric, 1, places)).T)
    return Features(values.T, encoding.names, encoding.levels)


def training_structure(table: Encoded, y: np.ndarray) -> Structure:
    """For a fit's own folds. The order of its rows alone may only say how they were sorted."""
    if isinstance(table, Structured):
        return table.structure
    if table.encoding is None or not table.encoding.named:
        return Structure()
    return find_structure(columns_of(table), table.context, y, by_position=False)


def find_structure(
    features: Features,
    context: Context,
    y: np.ndarray,
    *,
    ordered: bool = False,
    time: str | None = None,
    labels: np.ndarray | None = None,
    by_position: bool = True,
) -> Structure:
    """Groups if there are any, and else an order in which the rows depend on each other.

    The user may have said that the rows are `ordered`, or named their `time`. Groups still come
    first, since one log may hold many machines. `labels` may be finer than the hypotheses `y`.
    """
    labels = y if labels is None else pd.factorize(labels)[0]
    usable, few, idle = [], [], []
    for name, names in _group_columns(features, context, time):
        codes = codes_of(names)
        count = len(np.unique(codes[y == 0]))
        # Where groups are small, chance could hide that their rows are alike.
        is_small = name in context.ids and len(codes) < ENOUGH_GROUPS * (codes.max() + 1)
        if not is_small and not are_alike_within(features.without([name]).values, codes, labels):
            idle.append(name)
        elif count >= MIN_UNITS:
            usable.append((count, Structure(names, None, name, found=True)))
        else:
            few.append(codes)
    if usable:  # The coarsest groups hold the others, but too few give a rough test.
        return min(usable, key=lambda own: (own[0] < ENOUGH_GROUPS, abs(own[0] - ENOUGH_GROUPS)))[1]

    def machine_by_machine(order: np.ndarray) -> np.ndarray:
        return order[np.argsort(few[0][order], kind="stable")] if few else order

    numbers = features.values[:, [own is None for own in features.levels]]
    if time is not None:
        order = time_order(context, time)
        if not few:
            refuse_interleaved(numbers[order], labels[order], context.times[time][order], time)
        return Structure(None, machine_by_machine(order), time)
    if ordered:
        return Structure(None, machine_by_machine(np.arange(len(y))))
    # A copy resembles its original, and is no log for that.
    is_first = first_rows(find_equal(features.values))
    for column, order in _orders(context, len(y), by_position):
        order = machine_by_machine(order)
        if serial_correlation(numbers[rows := order[is_first[order]]], labels[rows]):
            return Structure(None, order, column, found=True)
    return Structure(idle_ids=idle)


def given_structure(
    table: Encoded, y: np.ndarray, groups: Any, column: str | None, ordered: bool, independent: bool
) -> Structure:
    """From the arguments of `calibrate` or `cross_calibrate`, or else from the rows."""
    if independent and (groups is not None or ordered):
        raise InputError("independent=True contradicts groups= and ordered=True. Give one.")
    if independent or groups is not None:
        return Structure(groups, None, column, declared=independent)
    structure = find_structure(columns_of(table), table.context, y, ordered=ordered)
    if structure.found:
        LOG.warning("%s. If that is wrong, give independent=True.", structure.finding())
    return structure


def table_structure(
    table: Table, y: np.ndarray, independent: bool, ordered: bool = False
) -> Structure:
    """From the columns that a file was read with, or else from its rows."""
    if independent or table.groups is not None:
        return Structure(table.groups, None, table.group_column, declared=independent)
    options: dict[str, Any] = {"time": table.time_column, "labels": table.labels}
    return find_structure(table.features, table.context, y, ordered=ordered, **options)


def _orders(context: Context, rows: int, by_position: bool) -> Iterator[tuple[Any, np.ndarray]]:
    """The columns with the most distinct times come first."""
    for column in sorted(context.times, key=lambda name: -len(np.unique(context.times[name]))):
        try:
            yield column, time_order(context, column)
        except InputError:
            continue
    if by_position:
        yield None, np.arange(rows)


def _group_columns(
    features: Features, context: Context, time: str | None
) -> Iterator[tuple[str, np.ndarray]]:
    """Ids that repeat, and features that look like groups, or that tell equal times apart."""
    for name, ids in context.ids.items():
        # A copied row repeats its id too, and is dealt with as a copy.
        codes = codes_of(ids)
        if codes.max() + 1 < len(codes):
            records = len(np.unique(np.column_stack([codes, find_equal(features.values)]), axis=0))
            if records - codes.max() - 1 >= max(2, MIN_REPEATED_SHARE * records):
                yield name, ids
    columns = [time] if time else list(context.times)
    shared = [context.times[name] for name in columns if has_ties(context.times[name])]
    are_numbers = np.array([own is None for own in features.levels])
    acting = source_columns(features.values, are_numbers)
    for place, (name, levels) in enumerate(zip(features.names, features.levels, strict=True)):
        values = features.values[:, place]
        is_named_so = place in acting or _is_named_for_groups(name)
        if not (is_named_so or shared) or is_named_for_time(name) or len(features.names) < 2:
            continue
        kinds = np.unique(values[~np.isnan(values)])
        if np.any(kinds % 1) or not 2 <= len(kinds) <= len(values) / 2:
            continue
        pairs = (np.column_stack([values, times]) for times in shared)
        is_key = any(len(np.unique(own, axis=0)) == len(values) for own in pairs)
        if (is_named_so and len(kinds) >= 5) or is_key:
            texts = np.array(["" if np.isnan(own) else f"{own:.0f}" for own in values], object)
            if levels is not None:
                texts = np.array([own and levels[int(own)] for own in texts], object)
            yield name, texts.astype(str)


def _is_named_for_groups(name: str) -> bool:
    first, *rest = words_of(name) or [""]
    is_name = rest in ([], ["no"], ["nr"], ["num"], ["number"], ["name"], ["code"])
    return is_name and _GROUP_WORDS.fullmatch(first) is not None
