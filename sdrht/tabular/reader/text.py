"""The rows of a delimited text file."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

from sdrht.errors import InputError
from sdrht.tabular.cells import is_number
from sdrht.tabular.reader.header import HEAD_ROWS, Row, Wanted, naming_row, take_head

_DELIMITERS = "\t;|, "  # A comma loses a tie, because it may be a decimal mark.
_SAMPLE_CELLS = 1_000_000
_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


def text_rows(
    lines: Iterator[str], delimiter: str | None, wanted: Wanted
) -> tuple[Iterator[Row], str]:
    """Return the rows and the delimiter that separates their cells."""
    head = take_head(lines, lambda line: len(line.strip()))
    if head and (declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', head[0], re.I)):
        delimiter, head[0] = delimiter or declared[1], "\n"
    if not delimiter:
        delimiter = _detect([line for line in head if line.strip()], wanted)
    delimiter = _NAMES.get(delimiter.lower(), delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n' or delimiter.isalnum():
        raise InputError(f"the delimiter {delimiter!r} cannot be used. Give one such as ; or tab.")
    return _records(chain(head, lines), delimiter), delimiter


def _detect(lines: list[str], wanted: Wanted) -> str:
    """The delimiter under which a row names the wanted columns, and the rows below match it."""
    tables = {delimiter: _sample(lines, delimiter) for delimiter in _DELIMITERS}
    merits = {delimiter: _header_merit(rows, wanted) for delimiter, rows in tables.items()}
    best = max(merits, key=merits.__getitem__)
    if not merits[best][0]:
        return _most_regular(lines[:HEAD_ROWS], tables, wanted)
    is_one_column = all(len(cells) == 1 for cells in tables[best])
    return _of_one_column(lines) if is_one_column else best


def _sample(lines: list[str], delimiter: str) -> list[list[str]]:
    rows, count = [], 0
    with suppress(csv.Error):
        for cells in _split(lines, delimiter):
            # A blank beside another delimiter only pads a cell.
            is_padding = delimiter.isspace() and cells and cells[0].endswith((",", ";"))
            rows.append([delimiter.join(cells)] if is_padding else cells)
            count += len(cells)
            if count > _SAMPLE_CELLS:
                break
    return rows


def _header_merit(rows: list[list[str]], wanted: Wanted) -> tuple[int, float]:
    """How many names the header has, and the share of rows as wide, or with R's row names."""
    start, found = naming_row(rows, wanted)
    if not found or (len(rows[start]) == 1 and wanted.label is not None):
        return 0, 0
    width, widths = len(rows[start]), Counter(map(len, rows[start + 1 :]))
    matching = max(widths[width], widths[width + 1] if width > 1 else 0)
    if widths and not matching:  # Blanks cut the name out of a title, or out of a longer name.
        return 0, 0
    return found, matching / max(1, widths.total())


def _most_regular(lines: list[str], tables: dict[str, list[list[str]]], wanted: Wanted) -> str:
    """With no name to go by, the delimiter that gives the most rows of one width."""
    is_titled = len(lines) > 1 and not re.search(r"[,;|\t]|^[\s\d.+-]*$", lines[0])
    if is_titled and all(
        re.fullmatch(r"\s*[+−-]?\d+,?\d*([eE].\d*)?\s*", own) for own in lines[1:]
    ):
        return _of_one_column(lines)
    counts = {}
    for delimiter, rows in tables.items():
        widths = Counter(len(cells) for cells in rows[:HEAD_ROWS] if any(cells[1:]))
        counts[delimiter] = max(widths.values(), default=0)
    blanks = counts.pop(" ")
    best = max(counts, key=counts.__getitem__) if any(counts.values()) else ","
    if len(wanted.names) < 2 and all(is_number(line[:1000]) for line in lines[1:] or lines):
        return best  # The blanks stand between thousands.
    if best == "\t" and blanks == len(lines):
        # Tabs that line columns up come in runs, or mixed with spaces.
        first = tables["\t"][0][0]
        is_run = (
            " " in first.strip() and all(map(is_number, first.split())) and not is_number(first)
        )
        return " " if blanks > counts[best] or is_run else best
    # Blanks also stand inside cells, so they must fit clearly better.
    is_prose = counts[best] and not any(is_number(cell) for row in tables[" "] for cell in row)
    return " " if 2 * blanks > len(lines) and blanks > 2 * counts[best] and not is_prose else best


def _of_one_column(lines: list[str]) -> str:
    """Any comma below the name of a single column belongs to a number."""
    return ";" if any("," in line for line in lines[1:]) else ","


def _split(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \r\n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _records(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """pandas' own parser would tell neither a row's line nor that it is too short."""
    ended, number = False, 1

    def watched() -> Iterator[str]:
        nonlocal ended
        yield from lines
        ended = True

    reader = _split(watched(), delimiter)
    try:
        for cells in reader:
            # Only an open quote makes the reader ask for a line past the last.
            if ended:
                raise csv.Error
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'row {number} has a quotation mark (") that is never closed, or a cell of over '
            f"{csv.field_size_limit():,} characters. Correct that row."
        ) from None
