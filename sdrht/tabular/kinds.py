"""Whether a column of cells holds numbers, categories, dates or free text."""

import re
from collections import Counter
from collections.abc import Mapping
from enum import StrEnum
from itertools import islice

from sdrht.tabular.cells import fold, is_missing, is_number, number

MAX_DETECTED_LEVELS = 200
FEW_CELLS = 4
FEW_VALUES = 10
_SAMPLE = 20_000  # distinct cells; more would change no verdict

_NULLS = {"", "NA", "nan", "<NA>", "None"}  # what a conversion to text makes of a missing value

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TIME = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m|z|utc|[+-]\d\d(:?\d\d)?)?"
_DAY = (
    r"\d{4}([-/.])\d\d?[-/.]\d\d?|\d\d?([-/.]) ?\d\d?[-/.] ?\d\d(\d\d)?"
    r"|(19|20)\d\d[-/](0[1-9]|1[0-2])"
    rf"|\d\d?\.?[- ]?{_MONTH}[- ,]*\d\d(\d\d)?|{_MONTH}[- ](\d\d?(st|nd|rd|th)?,? )?\d{{4}}"
)
_DATE = re.compile(rf"([a-z]{{3,9}},? )?({_DAY})([ t,]+{_TIME})?|{_TIME}")
_AMOUNT = re.compile(r"-?([$€£¥]?) ?(-?\d[\d.,' ]{0,30}?) ?((?:[^\d\s.,+-][^\d\s]{0,9}\d?)?)")
_OPEN_ENDED = re.compile(r"\d+ ?\+")


class Kind(StrEnum):
    NUMBER = "numbers"
    CATEGORY = "categories"
    DATE = "dates"
    TEXT = "free text"
    EMPTY = "no values"
    OTHER = "lists, records, bytes or complex numbers"


def kind_of(counts: Mapping[str, int]) -> Kind:
    """`counts` says how often each cell occurs. A NUMBER column may still have bad cells.

    >>> [kind_of(Counter(cells.split())).name for cells in ("a b a", "1 2 x", "ann bo cy", "? NA")]
    ['CATEGORY', 'NUMBER', 'TEXT', 'EMPTY']
    """
    numbers: Counter[str] = Counter()
    words: Counter[str] = Counter()
    for cell, count in islice(counts.items(), _SAMPLE):
        if not is_missing(cell):
            (numbers if is_number(cell) else words)[fold(cell)] += count
    if not words:
        return Kind.NUMBER if numbers else Kind.EMPTY
    filled = numbers.total() + words.total()
    if 2 * sum(count for word, count in words.items() if _DATE.fullmatch(word)) > filled:
        return Kind.DATE
    if _are_amounts(words) or (numbers and _are_slips(words, numbers)):
        return Kind.NUMBER
    distinct = len(numbers) + len(words)
    mostly_distinct = distinct > FEW_VALUES and 2 * distinct > filled
    none_repeats = distinct == filled and (filled > 2 or 2 * filled < sum(counts.values()))
    if distinct > MAX_DETECTED_LEVELS or mostly_distinct or none_repeats:
        return Kind.TEXT
    return Kind.CATEGORY


def are_codes(counts: Mapping[str, int]) -> bool:
    """Whether cells that are stored as text are whole numbers that repeat, and so name categories.

    A mark such as ? shows that they are measurements, which only that mark has made text.

    >>> [are_codes(Counter(cells.split())) for cells in ("7 9 7", "7 9 8", "7.5 9 9", "7 9 7 ?")]
    [True, False, False, False]
    """
    filled = {cell: count for cell, count in counts.items() if cell not in _NULLS}
    if not 0 < len(filled) <= MAX_DETECTED_LEVELS or sum(filled.values()) == len(filled):
        return False
    return all((value := number(cell, ".")) is not None and value % 1 == 0 for cell in filled)


def _are_slips(words: Counter[str], numbers: Counter[str]) -> bool:
    """Whether the words are bad cells among measurements, not levels or codes beside others."""
    if words.total() >= 4 * numbers.total() and len(numbers) <= len(words):
        return False
    if words.total() <= FEW_CELLS:
        return True
    if 4 * words.total() < numbers.total() and not all(map(_OPEN_ENDED.fullmatch, words)):
        return True
    if len(words) > 2 * FEW_VALUES:  # Codes, such as ticket numbers, some of which have letters.
        return False
    return len(numbers) > FEW_VALUES or not all(cell.isdecimal() for cell in numbers)


def _are_amounts(words: Counter[str]) -> bool:
    """Measurements with a unit. A few whole amounts, such as 36 or 60 months, are levels."""
    matches = [match for word in words if (match := _AMOUNT.fullmatch(word))]
    units = Counter((match[1], match[3]) for match in matches if is_number(match[2]))
    if not units or 2 * max(units.values()) <= len(words):
        return False
    whole = all(match[2].isdecimal() for match in matches)
    return not whole or len(words) > FEW_VALUES or 2 * len(words) > words.total()
