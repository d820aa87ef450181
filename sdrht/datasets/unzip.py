"""Read a zip archive from its front, so that a remote one need not be downloaded whole.

stream-unzip does the work. It refuses one form, an unpacked member whose size follows its data,
which is how a server that zips on the fly sends a .gz file. That form is read here.
"""

import io
import re
import zlib
from collections import deque
from collections.abc import Iterator
from itertools import chain
from typing import Any

from stream_unzip import NotStreamUnzippable, TruncatedDataError, UnzipError, stream_unzip

from sdrht.errors import InputError

CHUNK_BYTES = 1 << 16
MAGIC = b"PK\x03\x04"
_DESCRIPTOR = b"PK\x07\x08"
_SIZES = (8, 16)  # bytes that end a descriptor, without and with Zip64


def as_file(chunks: Iterator[bytes]) -> io.BufferedReader:
    """A readable file that draws on `chunks` only as far as it is read."""
    return io.BufferedReader(_ChunkReader(chunks), CHUNK_BYTES)


class _ChunkReader(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self.chunks, self.pending = chunks, b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self.pending = self.pending or next(filter(None, self.chunks), b"")
        size = min(len(buffer), len(self.pending))
        buffer[:size], self.pending = self.pending[:size], self.pending[size:]
        return size


def first_member(archive: io.BufferedReader, suffixes: tuple[str, ...]) -> Iterator[bytes]:
    """Yield the content of the first file whose name ends in one of `suffixes`."""
    try:
        for path, chunks in _members(archive):
            name = path.decode(errors="replace").rpartition("/")[2]
            if name.lower().endswith(suffixes) and not name.startswith("."):
                yield from chunks
                return
            deque(chunks, maxlen=0)
    except TruncatedDataError as error:
        raise EOFError("the archive ends early") from error
    except UnzipError as error:
        raise InputError(
            f"the archive is damaged or encrypted ({type(error).__name__}): unzip it first"
        ) from error
    raise InputError(f"the archive holds no {' or '.join(suffixes)} file")


def _members(archive: io.BufferedReader) -> Iterator[tuple[bytes, Iterator[bytes]]]:
    recent: deque[bytes] = deque(maxlen=8)

    def remembered() -> Iterator[bytes]:
        for chunk in _rest(archive):
            recent.append(chunk)
            yield chunk

    try:
        for path, _, chunks in stream_unzip(remembered()):
            yield path, iter(chunks)
        return
    except NotStreamUnzippable as refused:
        path = refused.args[0]
    seen = b"".join(recent)
    header = re.search(re.escape(MAGIC) + b".{24}(..)" + re.escape(path), seen, re.DOTALL)
    if header is None:
        raise UnzipError
    data = as_file(
        chain([seen[header.end() + int.from_bytes(header[1], "little") :]], _rest(archive))
    )
    yield path, _until_descriptor(data)
    ahead = data.read(max(_SIZES) + len(MAGIC))
    for size in _SIZES:
        if ahead.startswith(MAGIC, size):
            yield from _members(as_file(chain([ahead[size:]], _rest(data))))
            return


def _rest(file: io.BufferedReader) -> Iterator[bytes]:
    return iter(lambda: file.read1(CHUNK_BYTES), b"")


def _until_descriptor(archive: io.BufferedReader) -> Iterator[bytes]:
    """A stored file of unstated size ends at the descriptor that holds its own checksum."""
    crc, held = 0, b""
    while ahead := archive.peek():
        window = held + ahead
        at = window.find(_DESCRIPTOR)
        while 0 <= at <= len(window) - 8:
            if window[at + 4 : at + 8] == zlib.crc32(window[:at], crc).to_bytes(4, "little"):
                archive.read(at + 8 - len(held))
                yield window[:at]
                return
            at = window.find(_DESCRIPTOR, at + 1)
        archive.read(len(ahead))
        chunk, held = window[:-7], window[-7:]
        crc = zlib.crc32(chunk, crc)
        yield chunk
    raise EOFError("the archive ends early")
