"""One reader for the user's tables, as people save and publish them."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from sdrht.errors import InputError
from sdrht.tabular.cells import tidy
from sdrht.tabular.features import Features, encoded_names
from sdrht.tabular.kinds import are_codes
from sdrht.tabular.reader.columns import Request, assign
from sdrht.tabular.reader.formats import open_sheet
from sdrht.tabular.reader.grid import gather
from sdrht.tabular.reader.header import Wanted
from sdrht.tabular.reader.labels import (
    drop_unlabelled,
    first_dates,
    id_codes,
    parse_labels,
    read_times,
    text_array,
)
from sdrht.tabular.reader.values import Rules, read_features


@dataclass(frozen=True, eq=False)
class Table:
    """`features` holds the columns as the file has them. Show `notes` to the user.

    `rows` are numbered as in the user's editor. `layouts` lists the file's columns, with and
    without the label. `times` are numbers in the rows' order of time. `other_ids` has each column
    of ids, and `dates` the first column of dates that was left out, both as numbers.
    """

    features: Features
    rows: np.ndarray
    labels: np.ndarray | None
    domains: np.ndarray | None
    ids: np.ndarray | None
    id_column: str | None
    label_column: str | None
    has_header: bool
    layouts: list[list[str]]
    notes: list[str]
    groups: np.ndarray | None = None
    times: np.ndarray | None = None
    group_column: str | None = None
    time_column: str | None = None
    other_ids: dict[str, np.ndarray] = field(default_factory=dict)
    dates: np.ndarray | None = None
    text: np.ndarray | None = None

    @property
    def X(self) -> np.ndarray:
        """float64, with a column of 0 and 1 for each level, and NaN for a missing number."""
        return self.features.one_hot()

    @property
    def columns(self) -> list[str]:
        """The names of the columns of `X`."""
        return encoded_names(self.features.names, self.features.levels)

    def take(self, chosen: np.ndarray) -> Self:
        parts = ("features", "rows", "labels", "domains", "ids", "groups", "times", "dates", "text")
        present = {name: part for name in parts if (part := getattr(self, name)) is not None}
        ids = {name: own[chosen] for name, own in self.other_ids.items()}
        return replace(
            self, other_ids=ids, **{name: part[chosen] for name, part in present.items()}
        )


def read_table(
    path: str | os.PathLike[str],
    *,
    label: str | int | None = None,
    features: Sequence[str] | None = None,
    select: Sequence[str | int] = (),
    ignore: Sequence[str | int] = (),
    categories: Sequence[str | int] = (),
    domain: str | int | None = None,
    group: str | int | None = None,
    time: str | int | None = None,
    layouts: Sequence[Sequence[str]] = (),
    complete: bool = False,
    header: bool | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    keep_text: bool = False,
) -> Table:
    """Read a table of numbers and categories; docs/tables.md lists the forms accepted.

    A column is given by its name, or by its position from 1.

    Parameters
    ----------
    path : str or path
        The file.
    label : column or None, default=None
        The column of class labels.
    features : sequence of str or None, default=None
        A model's columns: take just these, in this order, as numbers unless they are in
        `categories`.
    select : sequence of columns, default=()
        The columns to train on. Without it, all but `label`, `domain`, ids, dates and free text.
    ignore : sequence of columns, default=()
        Columns to leave out.
    categories : sequence of columns, default=()
        Columns to take as categories, whatever they hold.
    domain : column or None, default=None
        The column that says which source a row is from.
    group : column or None, default=None
        The column that names each row's person, machine or other group.
    time : column or None, default=None
        The column of dates, times or numbers that puts the rows in order.
    layouts : sequence of sequences of str, default=()
        Other orders in which a file with no header may hold its columns.
    complete : bool, default=False
        Refuse missing numbers.
    header : bool or None, default=None
        Whether the table starts with names. None detects it, as for the next four.
    encoding : str or None, default=None
        Such as "cp1250".
    delimiter : str or None, default=None
        A character, "tab" or "space".
    decimal : {".", ","} or None, default=None
        The decimal mark.
    sheet : str, int or None, default=None
        A workbook's sheet, by name or position from 1.
    keep_text : bool, default=False
        Also give `text`: the cells as the file has them, with the columns of `layouts[0]`.

    Returns
    -------
    Table
        With `X`, `columns`, `labels`, `ids`, and `notes` to show the user.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal option is {decimal!r}. Use '.' or ','.")
    label, domain, group, time = (
        None if name is None else str(name) for name in (label, domain, group, time)
    )
    features = None if features is None else as_texts(features)
    select, ignore, categories = map(as_texts, (select, ignore, categories))
    wanted = Wanted(label, features, header)
    notes: list[str] = []
    try:
        source = open_sheet(
            Path(os.path.expanduser(path)),
            wanted.names,
            [*select, *ignore],
            notes,
            encoding=encoding,
            delimiter=delimiter,
            sheet=sheet,
        )
        grid = gather(source, wanted, notes)
        delimiter, nominal = source.delimiter, set(map(tidy, source.categories))
        texts = set(map(tidy, source.texts))
        del source  # It holds the file's bytes.
        request = Request(label, domain, features, select, ignore, categories, layouts, group, time)
        roles = assign(grid, request, notes)
        for noun in ("label", "domain", "group", "time"):
            if (column := getattr(roles, noun)) is not None:
                drop_unlabelled(grid, column, noun, notes)
        if features is None:
            roles.categories |= {at for at in roles.features if grid.names[at] in nominal}
            roles.categories |= {
                at
                for at in roles.features
                if grid.names[at] in texts and are_codes(Counter(grid.cells(at)))
            }
        rules = Rules(roles.categories, features is None, complete, decimal, delimiter)
        found = read_features(grid, roles.features, rules, notes)
        labels, domains, groups = (
            None if column is None else parse_labels(grid, column, notes)
            for column in (roles.label, roles.domain, roles.group)
        )
        times = None if roles.time is None else read_times(grid, roles.time)
        other_ids = {grid.names[at]: id_codes(grid, at) for at in roles.ids if grid.names[at]}
        used = set(found.names)
        dates = first_dates(grid, [at for at in roles.features if grid.names[at] not in used])
        ids = id_column = None
        if roles.id is not None:
            ids = text_array(list(map(tidy, grid.cells(roles.id))), grid, roles.id)
            id_column = grid.names[roles.id] or "id"
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    return Table(
        features=replace(found, names=features or found.names),
        rows=np.array(grid.row_numbers),
        labels=labels,
        domains=domains,
        ids=ids,
        id_column=id_column,
        label_column=None if roles.label is None else grid.names[roles.label],
        has_header=grid.header_row is not None,
        layouts=[
            [grid.names[column] for column in roles.layout if column != absent]
            for absent in (None, roles.label)
        ],
        notes=notes,
        groups=groups,
        times=times,
        group_column=None if roles.group is None else grid.names[roles.group],
        time_column=None if roles.time is None else grid.names[roles.time],
        other_ids=other_ids,
        dates=dates,
        text=np.array([grid.cells(at) for at in roles.layout], object).T if keep_text else None,
    )


def as_texts(given: object) -> list[str]:
    """One value, several or None, as a list of text."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(map(str, given))
    return [] if given is None else [str(given)]
