"""One reader for the user's tables, as people save and publish them."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from sdrht.errors import InputError
from sdrht.tabular.cells import counted, is_number, listing, quote, tidy
from sdrht.tabular.column_types import as_cells, filled_cells
from sdrht.tabular.columns import Rules, read_features
from sdrht.tabular.context import Context
from sdrht.tabular.dates import read_times
from sdrht.tabular.features import Features, encoded_names
from sdrht.tabular.kinds import Kind
from sdrht.tabular.left_out import context_of, text_array
from sdrht.tabular.levels import read_levels
from sdrht.tabular.reader.decoding import ENCODING_REMEDY
from sdrht.tabular.reader.formats import open_grid
from sdrht.tabular.reader.grid import Grid
from sdrht.tabular.reader.header import Wanted
from sdrht.tabular.reader.roles import Request, Roles, assign

_ADVICE = (
    "Or name a column in the ignore option, or in categories if its values are codes. "
    "The missing option names a mark for a missing cell, and decimal the decimal mark."
)


@dataclass(frozen=True, eq=False)
class Table:
    """`features` holds the columns as the file has them. Show `notes` to the user.

    `rows` are numbered as in the user's editor. `layouts` lists the file's columns, with and
    without the label. `times` are numbers in the rows' order of time. `context` describes the
    columns that are no features.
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
    context: Context = field(default_factory=Context)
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
        parts = ("features", "rows", "labels", "domains", "ids", "groups", "times", "text")
        present = {name: part for name in parts if (part := getattr(self, name)) is not None}
        taken = {name: part[chosen] for name, part in present.items()}
        return replace(self, context=self.context.take(chosen), **taken)


def read_table(
    path: str | os.PathLike[str],
    *,
    label: str | int | None = None,
    features: Sequence[str] | None = None,
    select: Sequence[str | int] = (),
    ignore: Sequence[str | int] = (),
    categories: Sequence[str | int] | Mapping[str, Sequence[str]] = (),
    missing: Sequence[str | float] | str | float = (),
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
    """Read a table of numbers and categories; docs/cli.md lists the forms accepted.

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
    categories : sequence of columns, or dict, default=()
        Columns to take as categories, whatever they hold. A dict gives a model's levels for each.
    missing : value or sequence of values, default=()
        Codes, such as -200, that stand for a missing cell in a feature.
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
    given = {"label": label, "domain": domain, "group": group, "time": time}
    special = {role: str(name) for role, name in given.items() if name is not None}
    features = None if features is None else as_texts(features)
    request = Request(
        special, features, as_texts(select), as_texts(ignore), as_texts(categories), layouts
    )
    codes = _missing_codes(missing)
    wanted = Wanted(special.get("label"), features, header, codes)
    notes: list[str] = []
    try:
        file = Path(os.path.expanduser(path))
        grid = open_grid(file, wanted, notes, encoding=encoding, delimiter=delimiter, sheet=sheet)
        if grid.frame.empty:
            raise InputError("it has no rows of data. Give a table with a header and rows.")
        roles = assign(grid, request, notes)
        for role, at in roles.special.items():
            grid.frame = _rows_with(grid.frame, at, role, notes)
        known = categories if isinstance(categories, Mapping) else {}
        rules = Rules(
            detect=features is None,
            categories={name: known.get(name, ()) for name in roles.categories},
            missing_codes=codes,
            typed=grid.typed,
            complete=complete,
            decimal=decimal,
            delimiter=grid.delimiter,
            advice=_ADVICE if features is None else "",
        )
        return _table(grid, roles, rules, keep_text, notes)
    except InputError as error:
        guesses = [note for note in notes if ENCODING_REMEDY in note]  # It may be the cause.
        raise type(error)(" ".join([f"{path}: {error}", *guesses])) from None


def _table(grid: Grid, roles: Roles, rules: Rules, keep_text: bool, notes: list[str]) -> Table:
    names, columns = grid.names, [column for _, column in grid.frame.items()]
    chosen = {name: columns[at] for name, at in roles.features.items()}
    features, unusable = read_features(chosen, rules, notes)
    if not features.names:
        advice = " ".join(_left_out_notes(unusable)) or "Check the delimiter and ignore options."
        raise InputError(f"no column is left as a feature. {advice}")
    notes += _left_out_notes(unusable)
    special = {role: columns[at] for role, at in roles.special.items()}
    titles = {role: names[at] for role, at in roles.special.items()}
    texts = {role: _labels(column, notes) for role, column in special.items() if role != "time"}
    used = {*roles.special.values(), *(roles.features[name] for name in features.names)}
    context = context_of(columns[at] for at in roles.layout if at not in used and names[at])
    if "time" in special:
        context.times[titles["time"]], is_time_of_day = read_times(special["time"])
        if is_time_of_day:
            context.times_of_day.add(titles["time"])
    # A column that the user named says more than a row index.
    stand_in = roles.special.get("group", roles.special.get("time"))
    id_at = min(roles.ids, key=lambda at: not names[at], default=stand_in)
    shown = roles.layout if keep_text else []
    return Table(
        features=features,
        rows=grid.frame.index.to_numpy(),
        labels=texts.get("label"),
        domains=texts.get("domain"),
        ids=None
        if id_at is None
        else text_array(columns[id_at], list(map(tidy, as_cells(columns[id_at])))),
        id_column=None if id_at is None else names[id_at] or "id",
        label_column=titles.get("label"),
        has_header=grid.header_row is not None,
        layouts=[
            [names[at] for at in roles.layout if at != absent]
            for absent in (None, roles.special.get("label"))
        ],
        notes=notes,
        groups=texts.get("group"),
        times=context.times[titles["time"]] if "time" in special else None,
        group_column=titles.get("group"),
        time_column=titles.get("time"),
        context=context,
        text=np.array([as_cells(columns[at]) for at in shown], object).T if shown else None,
    )


def _rows_with(frame: pd.DataFrame, at: int, role: str, notes: list[str]) -> pd.DataFrame:
    """The rows that have a label, or whatever else the `role` of that column is."""
    kept = np.array(list(map(bool, filled_cells(frame.iloc[:, at]))))
    if not kept.any():
        raise InputError(f"column {quote(frame.columns[at])} holds no {role}. Choose another.")
    if kept.all():
        return frame
    rows, first = counted(int(np.sum(~kept)), "row"), frame.index[kept.argmin()]
    notes.append(f"Left out {rows} with no {role}, starting at row {first}.")
    return frame[kept]


def _labels(column: pd.Series, notes: list[str]) -> np.ndarray:
    codes, levels = read_levels(column, notes, is_label=True)
    return text_array(column, [levels[int(code)] for code in codes])


def _left_out_notes(unusable: dict[str, Kind]) -> list[str]:
    notes = []
    for kind in dict.fromkeys(unusable.values()):
        names = listing([name for name, own in unusable.items() if own == kind])
        notes.append(f"Left out columns with {kind}: {names}.")
        if kind == Kind.TEXT:
            notes[-1] += " If one holds categories, name it in the categories option."
    return notes


def _missing_codes(given: object) -> list[str]:
    """Take "a,b" as two codes, unless it could be one with a decimal comma."""
    texts = as_texts(given)
    for text in texts:
        if "," in text and is_number(text):
            raise InputError(
                f"The missing code {quote(text)} could be one number or two. "
                "Write a decimal point, or give each code by itself."
            )
    return list(dict.fromkeys(tidy(code) for text in texts for code in text.split(",")))


def as_texts(given: object) -> list[str]:
    """One value, several or None, as a list of text."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(map(str, given))
    return [] if given is None else [str(given)]
