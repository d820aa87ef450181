"""Open a file, and tell its format by its content."""

import gzip
import io
import re
import zipfile
import zlib
from itertools import chain
from pathlib import Path

from sdrht.errors import InputError
from sdrht.tabular.reader import limits
from sdrht.tabular.reader.arff_rows import arff_grid
from sdrht.tabular.reader.decoding import text_lines
from sdrht.tabular.reader.grid import Grid, gather
from sdrht.tabular.reader.header import Wanted, take_head
from sdrht.tabular.reader.text import text_rows
from sdrht.tabular.reader.workbook import workbook_rows

_EXPORT = "Save the table as CSV, Parquet or xlsx."
_UNPACK = "Unpack it, and give the table inside."
_ARCHIVES = {
    "a bzip2 archive": rb"BZh\d1AY&SY",
    "an xz archive": rb"\xfd7zXZ\0",
    "a Zstandard archive": rb"\x28\xb5\x2f\xfd",
    "a 7-Zip archive": rb"7z\xbc\xaf\x27\x1c",
    "a RAR archive": rb"Rar!\x1a\x07",
    "a Unix compress (.Z) archive": rb"\x1f\x9d",
    "a gzip archive inside another": rb"\x1f\x8b",
    "a tar archive": rb".{257}ustar(\0| {2}\0)",
}
_OTHERS = {
    "a PDF document": rb"%PDF-\d",
    "an RTF document": rb"\{\\rtf",
    "an HDF5 file, such as a model": rb"\x89HDF\r\n",
    "a NetCDF file": rb"CDF[\x01\x02\x05]",
    "a NumPy array": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05][\x95c}\](]",
    "an Arrow or Feather file": rb"ARROW1\0|FEA1\0",
    "an ORC file": rb"ORC[\0-\x08\x11]|ORC\n.?\x08",
    "an Avro file": rb"Obj\x01",
    "an SQLite database": rb"SQLite format 3\0",
    "an Access database": rb"\0\x01\0\0Standard (Jet|ACE)",
    "an SPSS file": rb"\$FL[23]@",
    "a Stata file": rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\0",
    "a SAS file": rb"HEADER RECORD\*{7}|\0{12}\xc2\xea\x81\x60",
    "an R data file": rb"RD[XAB][23]\n|[XB]\n\0\0\0[\x02\x03]",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*",
    "a web page or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml)",
    "JSON": rb'(\xef\xbb\xbf)?\s*(\[\s*(\{\s*"|\[\s*["\d-])|\{\s*"[^"\n]*"\s*:)',
}
_ZIPPED = {
    "xl/workbook.bin": "a binary (xlsb) workbook",
    "word/document.xml": "a Word document",
    "Index/Document.iwa": "an Apple Numbers or Pages document",
}


def open_grid(
    path: Path,
    wanted: Wanted,
    notes: list[str],
    *,
    encoding: str | None,
    delimiter: str | None,
    sheet: str | int | None,
) -> Grid:
    content = _content(path)
    if content.startswith(b"PAR1") and (content[4:5] == b"\x15" or content.endswith(b"\0PAR1")):
        from sdrht.tabular.reader.parquet import parquet_grid

        return parquet_grid(content, notes)
    if kind := _workbook_kind(content):
        return gather(workbook_rows(content, kind, sheet, wanted, notes), wanted, None, notes)
    for formats, remedy in ((_ARCHIVES, _UNPACK), (_OTHERS, _EXPORT)):
        for name, start in formats.items():
            if re.match(start, content[:1000], re.S):
                raise InputError(f"it is {name}, which sdrht does not read. {remedy}")
    # Reading up to the limit would take long, so count what is quick to count.
    limits.require(max(content.count(b"\n"), content.count(b"\r")), limits.MAX_LINES, "lines")
    marks, sparse_rows = (
        {own: content.count(own.encode()) for own in ",;|\t"},
        content.count(b"\n{"),
    )
    lines = text_lines(content, encoding, notes)
    del content  # The lines release it when they end.
    head = take_head(lines, len)
    if _is_arff("".join(head)[:400_000]):
        return arff_grid(chain(head, lines), sparse_rows, notes)
    rows, delimiter = text_rows(chain(head, lines), delimiter, wanted)
    limits.require(marks.get(delimiter, 0), limits.MAX_CELLS, "cells")
    return gather(rows, wanted, delimiter, notes)


def _is_arff(start: str) -> bool:
    keywords = re.findall(r"(?:^|[\r\n])[ \t]*@(relation|attribute)\s", start.lower())
    return keywords[:2] == ["relation", "attribute"]


def _workbook_kind(content: bytes) -> str | None:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return "xls"
    if not content.startswith(b"PK\x03\x04"):
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"it is a damaged workbook or zip archive ({error}). {_EXPORT}") from error
    for member, name in _ZIPPED.items():
        if member in members:
            raise InputError(f"it is {name}, which sdrht does not read. {_EXPORT}")
    if "content.xml" in members:
        return "ods"
    if "[Content_Types].xml" in members:
        return "xlsx"
    if members and all(member.endswith(".npy") for member in members):
        raise InputError(f"it is a NumPy archive, which sdrht does not read. {_EXPORT}")
    raise InputError(f"it is a zip archive, which sdrht does not read. {_UNPACK}")


def _content(path: Path) -> bytes:
    try:
        limits.require(path.stat().st_size, limits.MAX_FILE_BYTES, "bytes")
        with path.open("rb") as file:
            content = file.read(limits.MAX_FILE_BYTES + 1)  # A pipe has no size to ask for.
    except OSError as error:
        raise InputError(f"{error.strerror}. Give the path of a readable table.") from error
    limits.require(len(content), limits.MAX_FILE_BYTES, "bytes")
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.MAX_UNPACKED_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"it is cut off or damaged ({error}). Copy it again.") from error
        limits.require(len(content), limits.MAX_UNPACKED_BYTES, "unpacked bytes")
    return content
