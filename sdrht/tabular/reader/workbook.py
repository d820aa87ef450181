"""The rows of a workbook: xlsx, xls or ods."""

import io
import json
import re
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, product
from pathlib import Path
from typing import Any

from sdrht.errors import InputError, LimitError
from sdrht.tabular.cells import STORED, find_names, is_number, listing, quote, tidy
from sdrht.tabular.reader import calamine_child, limits
from sdrht.tabular.reader.header import HEAD_ROWS, Row, Wanted, naming_row

_MERGED_DOWN = re.compile(rb"number-rows-spanned=.(?!1\b)")


@dataclass
class Sheet:
    """`merged` has the first and the last (row, column) of each merged cell."""

    title: str
    visible: bool
    values: list[list[Any]]
    merged: list[list[list[int]]]

    def rows(self) -> Iterator[Row]:
        for number, values in enumerate(self.values, 1):
            if any(value != "" for value in values):
                yield number, list(map(_text, values))

    def spread_merged(self) -> None:
        """A merged cell's value holds in each cell that it covers, unless it is a title."""
        used = [any(value != "" for value in column) for column in zip(*self.values, strict=True)]
        covered = 0
        for (top, left), (bottom, right) in self.merged:
            if top >= len(self.values) or left >= len(used):
                continue
            value, rows = self.values[top][left], self.values[top : bottom + 1]
            covered += len(rows) * len(used[left : right + 1])
            limits.require(covered, limits.MAX_SHEET_CELLS, "merged cells")
            if rows[0].count("") < len(used) - 1:
                columns = [at for at in range(left, min(right + 1, len(used))) if used[at]]
                for row, at in product(rows, columns):
                    row[at] = value


def workbook_rows(
    content: bytes, kind: str, sheet: str | int | None, wanted: Wanted, notes: list[str]
) -> Iterator[Row]:
    """The rows of `sheet`, or else of the one sheet that holds the table."""
    sheets = _sheets(content if kind == "xls" else _checked(content, kind), kind)
    chosen = _find(sheets, wanted) if sheet is None else _named(sheets, str(sheet))
    if sheet is None and len(sheets) > 1:
        notes.append(f"Read the sheet {quote(chosen.title)}.")
    chosen.spread_merged()
    return chosen.rows()


def _checked(content: bytes, kind: str) -> bytes:
    """A copy in which a formula's error is text, since calamine would give an empty cell."""
    buffer, tags = io.BytesIO(), 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(buffer, "w") as copy:
        size = sum(member.file_size for member in archive.infolist())
        limits.require(size, limits.MAX_XLSX_UNPACKED_BYTES, "unpacked bytes in a workbook")
        for name in dict.fromkeys(archive.namelist()):
            try:
                with archive.open(name) as member:  # It yields no more than it declares.
                    part = member.read(size)
            except (zipfile.BadZipFile, EOFError, RuntimeError, zlib.error) as error:
                raise _damaged(kind, str(error)) from error
            tags += part.count(b"<")
            limits.require(tags, limits.MAX_XLSX_TAGS, "XML tags in a workbook")
            if name == "content.xml" and _MERGED_DOWN.search(part):  # calamine gives no ranges.
                raise InputError("it has cells that are merged over several rows. Save it as xlsx.")
            is_sheet = name.startswith("xl/worksheets/")
            copy.writestr(name, part.replace(b' t="e"', b' t="str"') if is_sheet else part)
    return buffer.getvalue()


def _sheets(content: bytes, kind: str) -> list[Sheet]:
    bounds = (limits.MAX_SHEET_CELLS, limits.MAX_XLSX_UNPACKED_BYTES, limits.MAX_SHEET_MEMORY)
    try:
        with tempfile.TemporaryDirectory() as folder:
            # Without the suffix, calamine reports every fault as an unknown format.
            path = Path(folder, f"book.{kind}")
            path.write_bytes(content)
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
            "characters in a workbook. Save the table as CSV."
        )
    if done.returncode:
        raise _damaged(kind, done.stderr.decode(errors="replace").strip().rpartition("\n")[2])
    if not (sheets := [Sheet(*fields) for fields in json.loads(done.stdout)]):
        raise _damaged(kind, "it has no sheet of cells")
    return sheets


def _damaged(kind: str, reason: str) -> InputError:
    return InputError(
        f"it is damaged or encrypted, or is not an {kind} workbook ({reason}). "
        "Save it as plain xlsx or CSV."
    )


def _named(sheets: list[Sheet], name: str) -> Sheet:
    titles = [sheet.title for sheet in sheets]
    if places := find_names([name], titles)[name]:
        return sheets[places[0]]
    if name.isdecimal() and 1 <= int(name) <= len(sheets):
        return sheets[int(name) - 1]
    raise InputError(f"there is no sheet {name!r}. Choose one of {listing(titles)}.")


def _find(sheets: list[Sheet], wanted: Wanted) -> Sheet:
    def promise(sheet: Sheet) -> tuple[bool, bool, bool]:
        rows = [cells for _, cells in islice(sheet.rows(), HEAD_ROWS)]
        has_numbers = any(is_number(cell) for cells in rows for cell in cells)
        has_names = naming_row(rows, wanted)[1] == len(wanted.words)
        return has_numbers and has_names, has_numbers, bool(rows)

    visible = [sheet for sheet in sheets if sheet.visible] or sheets
    ranks = list(map(promise, visible))
    best = [sheet for sheet, rank in zip(visible, ranks, strict=True) if rank == max(ranks)]
    if len(best) > 1 and any(max(ranks)):
        titles = listing([sheet.title for sheet in best])
        raise InputError(f"the sheets {titles} could each be the table. Set the sheet option.")
    return best[0]


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0") + STORED
    return tidy(str(value).replace("\0", ""))
