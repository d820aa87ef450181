"""Class labels, with different spellings of one label made the same."""

import re
from collections import Counter
from decimal import Decimal

import numpy as np

from sdrht.datasets.table.cells import fold, is_missing, listing, quote, tidy
from sdrht.datasets.table.grid import Grid
from sdrht.errors import InputError

_NUMERIC = re.compile(r"[+-]?\d{1,20}([.,]\d{1,20})?(e[+-]?[01]?\d)?")


def label_key(label: str) -> tuple[bool, Decimal | str]:
    """Equal for spellings of one label. Numbers sort by value, and before text."""
    text = fold(label)
    return (False, Decimal(text.replace(",", "."))) if _NUMERIC.fullmatch(text) else (True, text)


def parse_labels(grid: Grid, column: int, notes: list[str]) -> np.ndarray:
    """Give each label its commonest spelling, and each number its shortest."""
    cells = grid.cells(column)
    counts = Counter(cells)
    for cell in counts:
        if is_missing(cell):
            shown = f" ({quote(cell)})" if tidy(cell) else ""
            raise InputError(
                f"{grid.place(cells.index(cell), column)}: the label is missing{shown}. "
                "Fill it in or delete the row."
            )
    spellings: dict[Decimal | str, Counter[str]] = {}
    keys = {cell: label_key(cell)[1] for cell in counts}
    for cell, key in keys.items():
        spellings.setdefault(key, Counter())[tidy(cell)] += counts[cell]
    names = {}
    for key, seen in spellings.items():
        numeric = isinstance(key, Decimal)
        names[key] = f"{Decimal(key).normalize() + 0:f}" if numeric else seen.most_common(1)[0][0]
        if len(seen) > 1 and len(spellings) <= 10:
            notes.append(f"Took {listing(list(seen))} as one label, {quote(names[key])}.")
    return text_array([names[keys[cell]] for cell in cells], grid, column)


def text_array(texts: list[str], grid: Grid, column: int) -> np.ndarray:
    """NumPy pads every string to the longest, so one huge cell would fill the memory."""
    longest = max(texts, key=len)
    if len(longest) * len(texts) > 100_000_000:
        raise InputError(
            f"{grid.place(texts.index(longest), column)}: {quote(longest)} is too long for a "
            "label or an id. Shorten it."
        )
    return np.array(texts, dtype=str)
