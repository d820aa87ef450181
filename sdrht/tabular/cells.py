"""What a single cell says: a name, a number or nothing."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from sdrht.tabular.spreadsheet import unescaped

# Appended to a number that a workbook stores as such: its point is a decimal point in any locale.
# It is white space, so `float` and `tidy` pass over it.
STORED = "\f"
# A model fitted in Python takes a column of booleans as numbers.
TRUTH_VALUES = {"True": "1", "TRUE": "1", "true": "1", "False": "0", "FALSE": "0", "false": "0"}

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad\u202a\u202c"))
_SIGNS = str.maketrans("−–‐‑’－＋．，（）", "----'-+.,()")
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "<na>", "<null>", "?"}
_NUMERIC_LABEL = re.compile(r"[+-]?\d{1,20}([.,]\d{1,20})?(e[+-]?[01]?\d)?")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)"
        rf"(?:\d*|[1-9]\d{{0,2}}(?P<group>[{other} '])(?:\d\d(?P=group))*"
        rf"\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def tidy(cell: str) -> str:
    """Drop invisible characters, stray spaces, and an apostrophe that disarms a formula."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    return " ".join(unescaped(cell).split())


def fold(cell: str) -> str:
    """The form in which two names are compared."""
    return unicodedata.normalize("NFKC", tidy(cell)).casefold().translate(_SIGNS)


def is_missing(cell: str) -> bool:
    return fold(cell) in _MISSING


def number(cell: str, mark: str) -> float | None:
    """The value of `cell` if `mark` is the decimal mark, or None if it is then no number.

    >>> number("1.234,5", ","), number("−1 234.5", "."), number("1,5", ".")
    (1234.5, -1234.5, None)
    """
    if cell.endswith(STORED):
        mark = "."
    # Not NFKC, which would turn 10² into 102.
    text = cell.strip() if cell.isascii() else tidy(cell).translate(_SIGNS)
    if text.endswith((")", "-")) and (owed := re.fullmatch(r"\((.+)\)|(.+)-", text)):
        text = f"-{owed[1] or owed[2]}"  # As accountants write negatives.
    match = _NUMBER[mark].fullmatch(text)
    if not match:
        return None
    return float((text.replace(match["group"], "") if match["group"] else text).replace(",", "."))


def any_number(cell: str) -> float | None:
    """The value of `cell` under either decimal mark."""
    value = number(cell, ".")
    return number(cell, ",") if value is None else value


def is_number(cell: str) -> bool:
    return any_number(cell) is not None


def label_key(label: str) -> tuple[bool, Decimal | str]:
    """Equal for spellings of one label or level. Numbers sort by value, and before text."""
    text = fold(label)
    if _NUMERIC_LABEL.fullmatch(text):
        return False, Decimal(text.replace(",", "."))
    return True, text


def find_label(wanted: object, labels: Iterable[object]) -> list[int]:
    """The places of the labels that `wanted` names. Its own spelling wins over any other.

    >>> find_label("a", ["A", "a"]), find_label("1.0", [0, 1]), find_label(True, ["0", "1"])
    ([1], [1], [1])
    """
    text, names = str(wanted), list(map(str, labels))
    # YAML's true and false may stand for 1 and 0.
    for form in (str, label_key, lambda name: label_key(TRUTH_VALUES.get(name) or name)):
        if places := [place for place, name in enumerate(names) if form(name) == form(text)]:
            return places
    return []


def find_names(
    wanted: Iterable[str], given: Sequence[str], others: Iterable[str] = ()
) -> dict[str, list[int]]:
    """The places in `given` of each wanted name.

    An exact name wins. Another spelling counts unless it is wanted too, or is among the `others`.

    >>> find_names(["p", "P", "flow"], ["Flow", "P"])
    {'p': [], 'P': [1], 'flow': [0]}
    """
    names = list(wanted)
    taken = set(map(tidy, [*names, *others]))
    exact: dict[str, list[int]] = defaultdict(list)
    tidied: dict[str, list[int]] = defaultdict(list)
    folded: dict[str, list[int]] = defaultdict(list)
    for place, name in enumerate(given):
        exact[name].append(place)
        tidied[tidy(name)].append(place)
        if tidy(name) not in taken:
            folded[fold(name)].append(place)
    return {name: exact[name] or tidied[tidy(name)] or folded[fold(name)] for name in names}


def quote(cell: str) -> str:
    text = tidy(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(names: list[str], most: int = 10) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quote, names[:most])) + rest


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def tally(counts: Mapping[str, int], most: int = 10) -> str:
    """
    >>> tally({"a": 1200, "b": 3, "c": 1}, most=2)
    "'a' (1,200), 'b' (3) and 1 more"
    """
    rest = f" and {len(counts) - most:,} more" if len(counts) > most else ""
    return ", ".join(f"{quote(name)} ({counts[name]:,})" for name in list(counts)[:most]) + rest
