"""The rows of an Excel workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from sdrht.datasets.table import limits
from sdrht.datasets.table.cells import STORED, Row, fold, is_number, listing, quote, tidy
from sdrht.errors import InputError


def xlsx_rows(
    content: bytes, sheet: str | int | None, names: Sequence[str], notes: list[str]
) -> Iterator[Row]:
    """Yield the rows of `sheet`, or else of the one sheet that holds the table."""
    from openpyxl import load_workbook

    with _reading():
        _check_size(content)
        book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        chosen = _find(book.worksheets, names) if sheet is None else _named(book.worksheets, sheet)
        if sheet is None and len(book.worksheets) > 1:
            notes.append(f"Read the sheet {quote(chosen.title)}.")
    rows = _rows(chosen)
    while True:
        with _reading():
            block = list(islice(rows, 100))
        if not block:
            return
        yield from block


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # About styles.
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl reports damage through almost every exception type
        raise InputError(
            f"it is damaged or is not an xlsx workbook ({error}). Save it as xlsx or CSV."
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


def _named(sheets: list[Any], wanted: str | int) -> Any:
    by_name = {str(position): sheet for position, sheet in enumerate(sheets, 1)}
    by_name |= {fold(sheet.title): sheet for sheet in sheets}
    if fold(str(wanted)) not in by_name:
        titles = listing([sheet.title for sheet in sheets])
        raise InputError(f"there is no sheet {wanted!r}. Choose one of {titles}.")
    return by_name[fold(str(wanted))]


def _find(sheets: list[Any], names: Sequence[str]) -> Any:
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(visible) == 1:
        return visible[0]

    def promise(sheet: Any) -> tuple[bool, bool, bool]:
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


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # The declared range is often wrong, and would cut rows off.
    cell_count = characters = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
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
    return tidy(str(value))
