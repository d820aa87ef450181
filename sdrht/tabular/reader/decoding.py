"""The lines of a text file."""

import io
import re
from collections.abc import Iterator

import chardet

from sdrht.errors import InputError
from sdrht.tabular.cells import quote
from sdrht.tabular.reader import limits

ENCODING_REMEDY = "set the encoding option"
# What spreadsheets write. Among all that chardet knows, a few accents suggest rare code pages.
_CANDIDATES = [
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *(f"cp{page}" for page in (*range(1250, 1258), 932, 949, 950)),
    *("mac_roman", "gb18030"),
]


def text_lines(content: bytes, encoding: str | None, notes: list[str]) -> Iterator[str]:
    """A byte-order mark, of which chardet is certain, overrides the given `encoding`."""
    content = content.removesuffix(b"\x1a")  # The end-of-file mark of DOS.
    found = chardet.detect(
        content, max_bytes=len(content) + 1, include_encodings=_CANDIDATES, compat_names=False
    )
    is_guess = encoding is None
    if encoding is None or (found["confidence"] == 1 and found["encoding"] != "ascii"):
        encoding = found["encoding"] or "utf-8"  # chardet names none for control characters.
    try:
        file = io.TextIOWrapper(io.BytesIO(content), encoding)
    except LookupError:
        raise InputError(f"the encoding {encoding!r} is unknown. Try utf-8 or cp1252.") from None
    return _checked(file, is_guess and not encoding.lower().startswith(("utf", "ascii")), notes)


def _checked(file: io.TextIOWrapper, announce: bool, notes: list[str]) -> Iterator[str]:
    number = 1
    try:
        while line := file.readline(limits.MAX_LINE + 1):
            limits.require(len(line), limits.MAX_LINE, "characters in a line")
            if "\0" in line:
                raise InputError(f"row {number} is not text. Save the table as CSV or xlsx.")
            if announce and not line.isascii():
                announce, word = False, re.findall(r"\w{0,20}[^\0-\x7f]+\w*", line)[0]
                notes.append(
                    f"The file is not UTF-8, so it was read as {file.encoding}. If {quote(word)} "
                    f"is wrong, {ENCODING_REMEDY}."
                )
            yield line
            number += 1
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):  # It is somewhere in the bytes read ahead.
            number += error.object.count(b"\n", 0, error.start)
        raise InputError(
            f"row {number} is not valid {file.encoding} text. "
            f"Retype it, {ENCODING_REMEDY}, or save the table as UTF-8 CSV."
        ) from None
