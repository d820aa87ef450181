"""Which encoding a text file is in."""

import codecs
import re
from collections.abc import Sequence

from sdrht.errors import InputError
from sdrht.tabular.cells import fold, quote

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = ["cp1252", "mac_roman", "cp850"]
_OTHER = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_OTHER += ["cp932", "gb18030", "cp949", "cp950"]
_SAMPLE_BYTES = 1 << 20


def choose_encoding(
    content: bytes, given: str | None, names: Sequence[str], notes: list[str]
) -> str:
    """Go by a byte-order mark, then `given`, then UTF-8, and last by a guess that is noted."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), given)
    start = content[:4096]
    if encoding is None and start.count(0) > len(start) // 8:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        bad = _first_bad_byte(content, encoding or "utf-8")
    except LookupError:
        raise InputError(f"the encoding {given!r} is unknown. Try utf-8 or cp1252.") from None
    if bad is None:
        return encoding or "utf-8"
    words = _accented_cells(
        content[:4096] + b"\n" + content[content.rfind(b"\n", 0, bad) + 1 : bad + _SAMPLE_BYTES]
    )
    # UTF-8 with a damaged byte is no code page: a guess would garble every other accent.
    damaged = 2 * sum(_first_bad_byte(word, "utf-8") is None for word in words) >= len(words)
    if encoding is None and 0 not in start and not damaged:
        for guess in _guesses(b" ".join(words), names):
            if _first_bad_byte(content, guess) is None:
                notes.append(
                    f"The file is not UTF-8, so it was read as {guess}. If "
                    f"{quote(words[0].decode(guess, 'replace'))} is wrong, set the encoding option."
                )
                return guess
    row = content.count(b"\n", 0, bad) + 1
    raise InputError(
        f"row {row} is not valid {encoding or 'UTF-8'} text. "
        "Retype it, set the encoding option, or save the table as UTF-8 CSV."
    )


def _accented_cells(sample: bytes) -> list[bytes]:
    cells = dict.fromkeys(re.split(rb'[,;\t\r\n"]', sample))
    return [cell[:1000] for cell in cells if not cell.isascii()][:200]


def _first_bad_byte(content: bytes, encoding: str) -> int | None:
    "".encode(encoding)  # Refuses codecs that are not text encodings.
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(content), _SAMPLE_BYTES):
        end = start + _SAMPLE_BYTES
        try:
            decoder.decode(content[start:end], final=end >= len(content))
        except UnicodeError as error:
            return start + getattr(error, "start", 0)
    return None


def _guesses(words: bytes, names: Sequence[str]) -> list[str]:
    """Code pages, likeliest first. One that spells the wanted column names beats any other."""
    ranked = sorted(_WESTERN, key=lambda page: _oddities(words.decode(page, "replace")))
    # Western text has accents one or two at a time, and too few for statistics to tell.
    if re.search(rb"[\x80-\xff]{3}|([\x80-\xff].){3}", words) or _oddities(
        words.decode(ranked[0], "replace")
    ):
        from charset_normalizer import from_bytes

        if best := from_bytes(words, cp_isolation=_WESTERN + _OTHER).best():
            ranked.insert(0, best.encoding)
    accented = [fold(name) for name in names if not name.isascii()][:200]

    def names_found(page: str) -> int:
        text = fold(words.decode(page, "replace"))
        return sum(name in text for name in accented)

    return sorted(ranked + _OTHER, key=names_found, reverse=True)


def _oddities(text: str) -> int:
    """Count the characters that are unusual in Western European names and units."""
    return len(re.findall(r"[^\x00-\x7fÀ-ÏÑ-Üß-ïñ-üœµ°²³±€£–—’“”\xa0]|(?<=[a-z])[À-Ü]", text))
