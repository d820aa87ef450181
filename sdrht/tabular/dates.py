"""Dates and times of day in their usual spellings, as seconds."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sdrht.errors import InputError
from sdrht.tabular.cells import fold, number, quote
from sdrht.tabular.column_types import (
    as_cells,
    as_numbers,
    declared_kind,
    filled_cells,
    place,
    title,
)
from sdrht.tabular.kinds import Kind

MIN_DAYS_OF_A_LOG = 10
# A year of two digits lies from 1969 to 2068, so a longer span than this has wrapped around.
_MAX_SPAN_OF_SHORT_YEARS = 80 * 365 * 86_400
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CLOCK = re.compile(
    r"t?(?<!\d)(?P<hour>\d{1,2}):(?P<minute>[0-5]\d)(:(?P<second>\d\d([.,]\d+)?))?"
    r" ?((?P<half>[ap])\.?m\.?)? ?(z|utc|gmt)?"
    r"((?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?\b)?"
)
_FILLERS = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\b(at|of)\b")
_FORMS = [
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%Y %m", "%m %Y", "%Y%m%d", "%d%m%Y", "%m%d%Y"),
]
# With a month's name, which stands here as M and its number.
_NAMED_FORMS = [
    *("%d M%m %Y", "%d M%m %y", "M%m %d %Y", "M%m %d %y", "%Y M%m %d"),
    *("M%m %Y", "%Y M%m", "M%m %y", "%y M%m", "M%m %d", "%d M%m"),
]
# These would pass for numbers, and sort wrongly as such: 12.2023 and 31122023.
_YEAR_LAST = re.compile(r"(0?[1-9]|1[0-2])\.(19|20)\d\d|[0-3]?\d[0-3]\d(19|20)\d\d")
_EPOCH = pd.Timestamp(0, unit="s", tz="UTC")


class AmbiguousDatesError(InputError):
    """Several spellings fit the dates, and put them in different orders."""


def read_times(column: pd.Series) -> tuple[np.ndarray, bool]:
    """Numbers in order of time, with NaN for a missing cell, and whether they are times of day.

    >>> read_times(pd.Series(["13/01/1970", "2/1/1970 0:01", ""]))[0].tolist()
    [1036800.0, 86460.0, nan]
    >>> read_times(pd.Series(["1:00 PM"]))
    (array([46800.]), True)
    """
    if declared_kind(column) == Kind.NUMBER:
        return as_numbers(column), False
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if column.dtype.kind == "M":
        return _seconds(pd.to_datetime(column, utc=True)), False
    cells = filled_cells(column)
    if not all(_YEAR_LAST.fullmatch(cell) for cell in cells if cell):
        for mark in ".,":
            if all(number(cell, mark) is not None for cell in cells if cell):
                return np.array([number(cell, mark) for cell in cells], dtype=float), False
    is_filled = np.array(list(map(bool, cells)), dtype=bool)
    times = _seconds(pd.to_datetime(pd.Series(cells), format="ISO8601", utc=True, errors="coerce"))
    if not np.isnan(times[is_filled]).any():
        return times, False
    days, clocks = zip(*map(_day_and_clock, filter(None, cells)), strict=True)
    times[is_filled] = clocks
    if any(days):
        times[is_filled] += _read_days(days, column[is_filled])
    return times, not any(days)


def _seconds(stamps: pd.Series) -> np.ndarray:
    since = stamps.astype("datetime64[us, UTC]") - _EPOCH
    return since.dt.total_seconds().to_numpy(float, copy=True)


def _day_and_clock(cell: str) -> tuple[str, float]:
    """The text without its time of day, and that time in seconds."""
    text = fold(cell)
    if not (clock := _CLOCK.search(text)):
        return text, 0
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    minutes = 60 * hour + int(clock["minute"])
    if clock["sign"]:
        ahead = 60 * int(clock["zone_hour"]) + int(clock["zone_minute"] or 0)
        minutes -= ahead if clock["sign"] == "+" else -ahead
    second = float((clock["second"] or "0").replace(",", "."))
    return f"{text[: clock.start()]} {text[clock.end() :]}".strip(), 60 * minutes + second


def _fields(day: str) -> str:
    """
    >>> _fields("monday, 5th of january 2024"), _fields("2024-q2"), _fields("1022024")
    ('5 M1 2024', '2024 M4', '01022024')
    """
    fields = []
    for part in re.findall(r"q[1-4]|\d+|[a-z]+", _FILLERS.sub(" ", day)):
        if part[:3] in _MONTHS:
            part = f"M{_MONTHS.index(part[:3]) + 1}"
        elif re.fullmatch("q[1-4]", part):
            part = f"M{3 * int(part[1]) - 2}"
        fields.append(part.zfill(8) if part.isdecimal() and len(part) == 7 else part)
    return " ".join(fields)


def _read_days(days: Sequence[str], column: pd.Series) -> np.ndarray:
    """In the one form that fits every cell. Forms that give the same order count as one."""
    codes, distinct = pd.factorize(np.array(days, dtype=object))
    fields = pd.Series(list(map(_fields, distinct)))
    readings = {
        form: _seconds(pd.to_datetime(fields, format=form, utc=True, errors="coerce"))
        for form in (_NAMED_FORMS if "M" in fields[0] else _FORMS)
    }
    whole = {form: own for form, own in readings.items() if not np.isnan(own).any()}
    if not whole:
        unread = min(map(np.isnan, readings.values()), key=np.sum)
        row = int(unread[codes].argmax())
        raise InputError(
            f"{place(column, row)}: {quote(as_cells(column)[row])} is not a time like the others. "
            "Write every time as a number, or as in 2024-12-31 23:59."
        )
    if "." in days[0]:  # Nobody writes the month first with points.
        whole = {form: own for form, own in whole.items() if not form.startswith("%m %d")} or whole
    form = min(whole, key=lambda form: np.ptp(whole[form]))
    shortest, steps = whole[form], np.diff(whole[form])
    # In a log, the right reading both spans the least time and has the rows in order.
    is_log = len(shortest) >= MIN_DAYS_OF_A_LOG and ((steps > 0).all() or (steps < 0).all())
    orders = {np.argsort(own, kind="stable").tobytes() for own in whole.values()}
    has_two_centuries = "%y" in form and np.ptp(shortest) > _MAX_SPAN_OF_SHORT_YEARS
    if has_two_centuries or (len(orders) > 1 and not is_log):
        raise AmbiguousDatesError(
            f"the dates in {title(column)}, such as {quote(as_cells(column)[0])}, "
            "are ambiguous: they can be read in ways that put the rows in different orders. "
            "Write them with the whole year first, as in 2024-12-31."
        )
    return shortest[codes]
