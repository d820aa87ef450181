"""Which labels make up H0 and which H1."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from sdrht.errors import InputError
from sdrht.tabular.cells import counted, find_label, label_key, listing, quote, tally
from sdrht.tabular.reader.names import nearest
from sdrht.tabular.reader.table import Table, as_texts
from sdrht.tabular.times import clock_columns, without_clocks

MAX_LISTED = 30


@dataclass(frozen=True, eq=False)
class Classes:
    """`table` has only the rows of the `labels`, and `y` is the place there of each row's.

    Each hypothesis has one label or several, and H0's come first.
    """

    labels: list[list[str]]
    table: Table
    y: np.ndarray
    notes: list[str]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(" or ".join(own) for own in self.labels)


def every_class(table: Table) -> Classes:
    """A hypothesis for each label, unless they are too many to be classes."""
    if table.labels is None or not 2 < len(counts := count_values(table.labels)) <= MAX_LISTED:
        return choose_classes(table)
    return classes_of(table, [[label] for label in counts])


def classes_of(table: Table, labels: list[list[str]]) -> Classes:
    """From each hypothesis's labels, as the table spells them."""
    assert table.labels is not None
    places = {label: k for k, own in enumerate(labels) for label in own}
    y, notes = np.array([places.get(label, -1) for label in table.labels.tolist()]), []
    if np.any(y < 0):
        rows, unused = counted(int(np.sum(y < 0)), "row"), count_values(table.labels[y < 0])
        notes.append(f"Left out {rows} of other classes: {tally(unused)}.")
        table = table.take(y >= 0)
    return Classes(labels, table, y[y >= 0], notes)


def choose_classes(table: Table, h0: object = None, h1: object = None) -> Classes:
    """Each of `h0` and `h1` is one label or several. One that is not given takes the rest.

    With neither, there must be two labels, and H0 is the lower number or the earlier word.
    """
    if table.labels is None:
        raise InputError("The table was read without labels. Name the label column.")
    counts = count_values(table.labels)
    null, other = match_values(h0, counts, "H0 label"), match_values(h1, counts, "H1 label")
    many = len(counts) > MAX_LISTED and not (null and other)
    if len(counts) < 2 or many or (len(counts) > 2 and not null and not other):
        remedy = "Choose with the h0 and h1 options (--h0 A --h1 B,C)"
        raise InputError(
            f"A test needs two classes, but the label column, {quote(table.label_column or '')}, "
            f"has {len(counts):,}. Labels (rows): {tally(counts, MAX_LISTED)}. "
            f"{remedy if len(counts) > 2 else 'Correct the labels'}, or name another label column."
        )
    if both := [label for label in null if label in other]:
        raise InputError(f"{listing(both)} cannot be in both H0 and H1. Give each label once.")
    given = {*null, *other}
    null = null or ([label for label in counts if label not in other] if other else [*counts][:1])
    other = other or [label for label in counts if label not in null]
    if not null or not other:
        raise InputError(f"One hypothesis has every label, {listing([*counts])}. Leave one out.")
    notes, chosen = [], {*null, *other}
    rest = {label: count for label, count in counts.items() if label in chosen - given}
    if given and len(rest) > 1:
        notes.append(f"Took all other labels as H{int(null[0] in given)}: {tally(rest)}.")
    classes = classes_of(table, [null, other])
    return replace(classes, notes=notes + classes.notes)


def without_clock_columns(classes: Classes, keep_all: bool) -> Classes:
    """With no column that only tells the time among the features, unless `keep_all`."""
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
    return replace(classes, table=table, notes=notes)


def count_values(values: np.ndarray) -> dict[str, int]:
    counts = Counter(values.tolist())
    return {value: counts[value] for value in sorted(counts, key=label_key)}


def match_values(given: object, counts: dict[str, int], noun: str) -> list[str]:
    """The table's spelling of each value given. "a,b" is two values, unless it is one."""
    known, chosen = list(counts), set()
    has_fractions = any(not label_key(value)[0] and "." in value for value in known)
    for text in as_texts(given):
        # Among whole numbers, 1,0 is a list and not 1.0.
        is_one = find_label(text, known) and (label_key(text)[0] or has_fractions)
        for part in [text] if is_one else text.split(","):
            if not (places := find_label(part, known)):
                close = nearest(part, known) if label_key(part)[0] else None
                raise InputError(
                    f"No row has the {noun} {quote(part)}. "
                    + (f"Did you mean {quote(close)}? " if close else "")
                    + f"Choose from these (rows): {tally(counts, MAX_LISTED)}."
                )
            chosen.add(known[places[0]])
    return sorted(chosen, key=label_key)
