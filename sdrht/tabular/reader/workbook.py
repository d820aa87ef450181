"""The rows of a workbook: xlsx through openpyxl, and xls and ods through calamine."""

import io
import json
import subprocess
import sys
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from sdrht.errors import InputError, LimitError
from sdrht.tabular.cells import STORED, Row, fold, is_number, listing, quote, tidy
from sdrht.tabular.reader import calamine_child, limits


@dataclass
class Tab:
    title: str
    visible: bool
    values: Callable[[], Iterable[Sequence[Any]]]


def workbook_rows(
    content: bytes, kind: str, sheet: str | int | None, names: Sequence[str], notes: list[str]
) -> Iterator[Row]:
    """Yield the rows of `sheet`, or else of the one sheet that holds the table."""
    with _reading(kind):
        if kind != "xls":
            _check_size(content)
        tabs = _xlsx_tabs(content) if kind == "xlsx" else _calamine_tabs(content, kind)
        chosen = _find(tabs, names) if sheet is None else _named(tabs, sheet)
        if sheet is None and len(tabs) > 1:
            notes.append(f"Read the sheet {quote(chosen.title)}.")
    rows = _rows(chosen)
    while True:
        with _reading(kind):
            block = list(islice(rows, 100))
        if not block:
            return
        yield from block


def _xlsx_tabs(content: bytes) -> list[Tab]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # The declared range is often wrong, and would cut rows off.
    return [
        Tab(sheet.title, sheet.sheet_state == "visible", partial(sheet.iter_rows, values_only=True))
        for sheet in book.worksheets
    ]


def _calamine_tabs(content: bytes, kind: str) -> list[Tab]:
    bounds = (limits.MAX_SHEET_CELLS, limits.MAX_XLSX_UNPACKED_BYTES, limits.MAX_SHEET_MEMORY)
    try:
        with tempfile.TemporaryDirectory() as folder:
            # Without the suffix, calamine reports every fault as an unknown format.
            (path := Path(folder, f"book.{kind}")).write_bytes(content)
            # -P keeps this package's modules from standing in for the standard library's.
            command = [sys.executable, "-P", calamine_child.__file__, str(path), *map(str, bounds)]
            done = subprocess.run(command, capture_output=True, timeout=limits.MAX_SHEET_SECONDS)
    except subprocess.TimeoutExpired:
        raise LimitError(
            f"reading it passes the limit of {limits.MAX_SHEET_SECONDS} seconds. Save it as CSV."
        ) from None
    if done.returncode == calamine_child.TOO_LARGE or b"memory allocation" in done.stderr:
        raise LimitError(
            f"it passes the limit of {bounds[0]:,} cells, empty ones included, or {bounds[1]:,} "
            "characters in an xls or ods workbook. Save the table as CSV."
        )
    if done.returncode:
        raise ValueError(done.stderr.decode(errors="replace").strip().rpartition("\n")[2])
    return [
        Tab(title, shown, partial(iter, rows)) for title, shown, rows in json.loads(done.stdout)
    ]


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # About styles.
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl reports damage through almost every exception type
        raise InputError(
            f"it is damaged or encrypted, or is not an {kind} workbook ({error}). "
            "Save it as plain xlsx or CSV."
        ) from error


def _check_size(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never yields more than a member declares.
        size = sum(member.file_size for member in archive.infolist())
        limits.require(size, limits.MAX_XLSX_UNPACKED_BYTES, "unpacked bytes in a workbook")
        tags = 0
        for member in archive.infolist():
            with archive.open(member) as file:
                while chunk := file.read(1 << 20):
                    if b"<!ENTITY" in chunk and member.filename.endswith(".xml"):
                        raise ValueError("it defines XML entities")
                    tags += chunk.count(b"<")
                    limits.require(tags, limits.MAX_XLSX_TAGS, "XML tags in a workbook")


def _named(sheets: list[Tab], wanted: str | int) -> Tab:
    by_name = {str(position): sheet for position, sheet in enumerate(sheets, 1)}
    by_name |= {fold(sheet.title): sheet for sheet in sheets}
    if fold(str(wanted)) not in by_name:
        titles = listing([sheet.title for sheet in sheets])
        raise InputError(f"there is no sheet {wanted!r}. Choose one of {titles}.")
    return by_name[fold(str(wanted))]


def _find(sheets: list[Tab], names: Sequence[str]) -> Tab:
    visible = [sheet for sheet in sheets if sheet.visible] or sheets
    if len(visible) == 1:
        return visible[0]

    def promise(sheet: Tab) -> tuple[bool, bool, bool]:
        rows = [set(map(fold, cells)) for _, cells in islice(_rows(sheet), 100)]
        has_numbers = any(is_number(cell) for cells in rows for cell in cells)
        wanted = set(map(fold, names))
        has_names = any(wanted <= cells and len(cells) > 1 for cells in rows)
        return has_numbers and has_names, has_numbers, bool(rows)

    ranks = list(map(promise, visible))
    best = [sheet for sheet, rank in zip(visible, ranks, strict=True) if rank == max(ranks)]
    if len(best) > 1 and any(max(ranks)):
        titles = listing([sheet.title for sheet in best])
        raise InputError(f"the sheets {titles} could each be the table. Set the sheet option.")
    return best[0]


def _rows(sheet: Tab) -> Iterator[Row]:
    cell_count = characters = 0
    for number, values in enumerate(sheet.values(), 1):
        limits.require(number, limits.MAX_LINES, "lines")
        if not values:
            continue
        cells = ["" if value is None else value for value in values]
        cell_count += len(cells)
        # One long shared string can stand in a great many cells.
        characters += sum(len(cell) for cell in cells if isinstance(cell, str))
        limits.require(cell_count, limits.MAX_CELLS, "cells")
        limits.require(characters, limits.MAX_XLSX_UNPACKED_BYTES, "characters in a workbook")
        if any(cell != "" for cell in cells):
            yield number, [cell if cell == "" else _text(cell) for cell in cells]


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0") + STORED
    return tidy(str(value).replace("\0", ""))
