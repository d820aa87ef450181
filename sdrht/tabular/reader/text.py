"""The rows of a delimited text file."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

from sdrht.errors import InputError
from sdrht.tabular.cells import Row, fold, is_number
from sdrht.tabular.reader import limits

_DELIMITERS = "\t;|,"  # A comma loses a tie, because it may be a decimal mark.
_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


def text_rows(
    content: bytes, encoding: str, delimiter: str | None, wanted: Sequence[str]
) -> tuple[Iterator[Row], str]:
    """Return the rows and the delimiter that separates their cells."""
    lines = io.TextIOWrapper(io.BytesIO(content), encoding)
    head: list[str] = []
    filled: list[str] = []
    while len(filled) < 100 and (line := lines.readline()):
        head.append(line)
        if line.strip():
            filled.append(line[:2_000_000])
    if filled and filled[0].lstrip()[:9].lower().startswith(("<!doctype", "<html", "<?xml")):
        raise InputError("it is a web page or XML, not a table. Save it as CSV or xlsx.")
    if head and (declared := re.fullmatch(r'\ufeff?"?sep=(.)"?[,;\s]*', head[0], re.I)):
        delimiter, head[0] = delimiter or declared[1], "\n"
    delimiter = _NAMES.get(delimiter.lower(), delimiter) if delimiter else _detect(filled, wanted)
    if len(delimiter) != 1 or delimiter in '"\r\n' or delimiter.isalnum():
        raise InputError(f"the delimiter {delimiter!r} cannot be used. Give one such as ; or tab.")
    if delimiter != " ":
        limits.require(content.count(delimiter.encode()), limits.MAX_CELLS, "cells")
        return _records(chain(head, lines), delimiter), delimiter
    return _records(map(_spaced, chain(head, lines)), delimiter), delimiter


def _detect(lines: list[str], wanted: Sequence[str]) -> str:
    """Choose the delimiter that gives the most rows of one width."""
    # One column of decimal commas would otherwise pass for a title above two columns.
    if len(lines) > 1 and not re.search(r"[,;|\t]|^[\s\d.+-]*$", lines[0]):
        values = [line.strip() for line in lines[1:]]
        if all(re.fullmatch(r"[+−-]?\d+(,\d+)?([eE][+-]?\d+)?", value) for value in values):
            return ";" if any("," in value for value in values) else ","

    counts = {delimiter: _regular_rows(lines, delimiter) for delimiter in _DELIMITERS}
    best = max(counts, key=counts.__getitem__) if any(counts.values()) else ","
    return " " if _has_blanks_between_cells(lines, best, counts[best], wanted) else best


def _regular_rows(lines: list[str], delimiter: str) -> int:
    widths: Counter[int] = Counter()
    with suppress(csv.Error):
        for cells in islice(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 100):
            # A tab that only pads a cell separates nothing.
            if len(cells) > 1 and (delimiter != "\t" or _separates(cells)):
                widths[len(cells)] += 1
    return max(widths.values(), default=0)


def _has_blanks_between_cells(
    lines: list[str], rival: str, rival_rows: int, wanted: Sequence[str]
) -> bool:
    """Blanks also stand inside cells, so they must fit clearly better than the `rival`."""
    names = set(map(fold, wanted))
    if any(fold(line[:1000]).strip('"') in names for line in lines):
        return False  # The header of a single column.
    if len(wanted) < 2 and all(is_number(line[:1000]) for line in lines[1:] or lines):
        return False  # A single column with spaces between thousands.
    rows = _regular_rows(list(map(_spaced, lines)), " ")
    if rival == "\t" and rows == len(lines) and all("\t" in line for line in lines):
        # Tabs that line columns up come in runs, or mixed with spaces.
        first = lines[0].partition("\t")[0]
        run = first.split()
        return rows > rival_rows or (
            len(run) > 2 and all(map(is_number, run)) and not is_number(first)
        )
    if rows and rival_rows and any(names & _cells(line, rival) for line in lines):
        return False  # The header is the rival's, below a long title.
    is_prose = rival_rows and not any(map(is_number, " ".join(lines)[:100_000].split()))
    return 2 * rows > len(lines) and rows > 2 * rival_rows and not is_prose


def _cells(line: str, delimiter: str) -> set[str]:
    return {fold(cell).strip('"') for cell in line[:100_000].split(delimiter)}


def _spaced(line: str) -> str:
    return line.replace("\t", " ").strip(" \r\n") + "\n"


def _separates(cells: list[str]) -> bool:
    return sum(bool(cell.strip()) for cell in cells) > 1 and not cells[0].endswith((",", ";"))


def _records(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    ended, number = False, 1

    def checked_lines() -> Iterator[str]:
        nonlocal ended
        for line in lines:
            if "\0" in line:
                raise InputError(f"row {number} is not text. Save the table as CSV or xlsx.")
            yield line.rstrip("\x1a")  # The end-of-file mark of DOS.
        ended = True

    reader = csv.reader(checked_lines(), delimiter=delimiter, skipinitialspace=True)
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
