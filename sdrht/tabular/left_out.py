"""Which columns are ids, and what they and the other columns that are no features say."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from sdrht.errors import InputError
from sdrht.tabular.cells import fold, is_number, quote
from sdrht.tabular.column_types import declared_kind, filled_cells, place
from sdrht.tabular.context import Context
from sdrht.tabular.dates import AmbiguousDatesError, read_times
from sdrht.tabular.kinds import Kind
from sdrht.tabular.times import MIN_ROWS, is_clock, is_named_for_time

_MAX_PADDED_CHARACTERS = 100_000_000
_UNNAMED = re.compile(r"(Unnamed: 0(\.\d+)?)?")  # The second is what pandas saves the first as.
_THINGS = "sample|subject|patient|participant|case|record|row|obs|observation|specimen"
_ID = re.compile(rf"(?i:(.*[ _.-]|{_THINGS})?(id|uuid|identifier))|.*[a-z]I[Dd]")
# These may also name a measurement, so their content decides.
_MAYBE_ID = re.compile(rf"({_THINGS}|index|idx|name|#|no\.?|nr\.?)([ _.-]?(name|no\.?|number|#))?")
_ROW_NUMBER = re.compile(r"(row|index|idx|#|no\.?|nr\.?)([ _.-]?(no\.?|number|#))?")
_REMARKS = re.compile(r"(remark|note|comment|description)s?")


def is_id(column: pd.Series, is_first: bool) -> bool:
    """Whether it names the rows. So do saved row numbers, which come first and have no name.

    >>> is_id(pd.Series([7, 3], name="patient_id"), False), is_id(pd.Series([0.5], name="ID"), True)
    (True, False)
    """
    name = str(column.name)
    is_named_so = _ID.fullmatch(name) or (_UNNAMED.fullmatch(name) and (is_first or name))
    if not is_named_so and not _MAYBE_ID.fullmatch(fold(name)):
        return False
    if declared_kind(column) == Kind.OTHER:
        return False
    cells = list(filter(None, filled_cells(column)))
    numbers = list(filter(is_number, cells))
    if is_named_so:
        # Fractions are measurements, such as an inner diameter.
        whole = all(re.fullmatch(r"\d+([ ,.']\d{3})*([.,]0+)?", cell) for cell in numbers)
        unsure = sum(bool(re.fullmatch(r"\d+[.,]\d{3}", cell)) for cell in numbers)
        return (whole and 2 * unsure <= len(cells)) or 2 * len(numbers) < len(cells)
    if not numbers:
        return True
    if not all(cell.isdecimal() and len(cell) < 19 for cell in cells):
        return False
    values = set(map(int, cells))
    return len(values) == len(cells) == max(values) - min(values) + 1


def holds_remarks(column: pd.Series) -> bool:
    """Whether it has a name such as "notes", and no number."""
    is_named_so = _REMARKS.fullmatch(fold(str(column.name))) is not None
    return is_named_so and not any(map(is_number, filled_cells(column)))


def context_of(columns: Iterable[pd.Series]) -> Context:
    """Of the columns that were left out. One whose dates cannot be read for sure says nothing."""
    context = Context()
    for column in columns:
        name = str(column.name)
        if is_id(column, False):
            if not _UNNAMED.fullmatch(name) and not _ROW_NUMBER.fullmatch(fold(name)):
                context.ids[name] = text_array(column, filled_cells(column))
        elif declared_kind(column) not in (Kind.OTHER, Kind.EMPTY):
            with suppress(InputError):
                _add_times(context, column)
    return context


def _add_times(context: Context, column: pd.Series) -> None:
    name, start = str(column.name), list(filter(None, filled_cells(column.iloc[:MIN_ROWS])))
    if not all(re.search(r"\d", cell) for cell in start):
        return
    is_numeric = all(map(is_number, start)) and declared_kind(column) != Kind.DATE
    with suppress(AmbiguousDatesError):  # Any other error spares a pass over a long column.
        read_times(column.iloc[:MIN_ROWS])
    times, is_time_of_day = read_times(column)
    if np.isnan(times).all():
        return
    # A batch may be too short to show that its numbers are a clock's.
    is_named_so = len(times) < MIN_ROWS and is_named_for_time(name)
    if not is_numeric or is_named_so or is_clock(name, times, np.zeros(len(times))):
        context.times[name] = times
        if is_time_of_day:
            context.times_of_day.add(name)


def text_array(column: pd.Series, texts: list[str]) -> np.ndarray:
    """NumPy pads every string to the longest, so one huge cell would fill the memory."""
    longest = max(texts, key=len, default="")
    if len(longest) * len(texts) > _MAX_PADDED_CHARACTERS:
        raise InputError(
            f"{place(column, texts.index(longest))}: {quote(longest)} is too long for a label or "
            "an id. Shorten it."
        )
    return np.array(texts, dtype=str)
