"""What a single cell says: a name, a number or nothing."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from decimal import Decimal

# Appended to a number that a workbook stores as such: its point is a decimal point in any locale.
# It is white space, so `float` and `tidy` pass over it.
STORED = "\f"
Row = tuple[int, list[str]]  # The row's number in the user's editor, and its cells.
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
    """Drop invisible characters and stray spaces."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    return " ".join(cell.split())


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


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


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


def usual_spellings(counts: Mapping[str, int]) -> dict[str, str]:
    """Map each cell that is not missing to its commonest spelling, or a number to its shortest.

    >>> usual_spellings({"Yes": 1, "yes ": 2, "1.0": 1, "?": 1})
    {'Yes': 'yes', 'yes ': 'yes', '1.0': '1'}
    """
    keys = {cell: label_key(cell)[1] for cell in counts if not is_missing(cell)}
    spellings: dict[Decimal | str, Counter[str]] = {}
    for cell, key in keys.items():
        spellings.setdefault(key, Counter())[tidy(cell)] += counts[cell]
    names = {
        key: f"{key.normalize() + 0:f}" if isinstance(key, Decimal) else seen.most_common(1)[0][0]
        for key, seen in spellings.items()
    }
    return {cell: names[key] for cell, key in keys.items()}


def quote(cell: str) -> str:
    text = tidy(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(names: list[str], most: int = 10) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quote, names[:most])) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def tally(counts: Mapping[str, int], most: int = 10) -> str:
    """
    >>> tally({"a": 1200, "b": 3, "c": 1}, most=2)
    "'a' (1,200), 'b' (3) and 1 more"
    """
    rest = f" and {len(counts) - most:,} more" if len(counts) > most else ""
    return ", ".join(f"{quote(name)} ({counts[name]:,})" for name in list(counts)[:most]) + rest
