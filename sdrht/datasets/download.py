"""Read from the first mirror that works, with retries, progress and checks."""

import base64
import hashlib
import http.client
import io
import os
import re
import shutil
import time
import urllib.error
import urllib.parse
import urllib.request
import zlib
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from tqdm import tqdm

from sdrht.datasets.drive import confirmed_link, direct_link
from sdrht.datasets.kept import CHUNK_BYTES, KeptCopy
from sdrht.datasets.pool import public_name
from sdrht.errors import InputError
from sdrht.support.files import NO_ROOM, atomic

TIMEOUT_SECONDS = 30.0
RETRY_PAUSES = (0.5, 2.0)
_FAULTS = (OSError, ValueError, EOFError, zlib.error, http.client.HTTPException)
_HTML = re.compile(
    rb"(\xef\xbb\xbf)?\s*<(!doctype|!--|\?xml|html|head|body|meta|script|title|h1)", re.I
)
Result = TypeVar("Result")


def download(
    urls: str | Sequence[str],
    path: str | os.PathLike[str],
    *,
    checksum: str | None = None,
    check: Callable[[Path], object] | None = None,
) -> str:
    """Copy the first sound mirror to `path` atomically, and return that mirror's public name.

    `checksum` is "algorithm:hex", or bare hex for SHA-256. `check` is given the finished file
    and raises ValueError to refuse it.
    """

    def save(body: BinaryIO, name: str) -> str:
        with atomic(path) as scratch:
            with scratch.open("wb") as file:
                shutil.copyfileobj(body, file)
            if checksum and not has_checksum(scratch, checksum):
                raise InputError(f"its checksum is not {checksum}")
            if check:
                check(scratch)
        return name

    return stream(urls, save, what=Path(path).name)


def has_checksum(path: Path, checksum: str) -> bool:
    algorithm, _, expected = checksum.lower().rpartition(":")
    digest = hashlib.new(algorithm or "sha256", usedforsecurity=False)
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: digest).hexdigest() == expected


def stream(
    sources: str | Sequence[str],
    read: Callable[[io.BufferedReader, str], Result],
    *,
    what: str,
    cache: Path | None = None,
) -> Result:
    """Return `read(body, public name)` for the first http(s) URL or local path that succeeds.

    `read` may stop early, and raises ValueError to move on to the next source. What it read from
    a URL is kept in `cache`, and is tried before any server is asked.
    """
    places = [sources] if isinstance(sources, str) else map(os.fspath, sources)
    links, failures = list(map(direct_link, places)), []
    copies = {link: KeptCopy(cache, link) for link in links if cache and "://" in link}
    untried = dict(copies)
    for source in links:
        while "://" in source and untried:
            copy = untried.pop(link := next(iter(untried)))
            with suppress(*_FAULTS):
                if copy.is_sound():
                    result = _read(copy.chunks(), link, read)
                    print(f"Took {what} from {copy.path}. Delete that to download it again.")
                    return result
        for pause in (*RETRY_PAUSES, None):
            try:
                with closing(_chunks(source)) as chunks:
                    if source not in copies:
                        return _read(chunks, source, read)
                    with copies[source].keeping(chunks) as copied:
                        return _read(copied, source, read)
            except _FAULTS as error:
                if getattr(error, "errno", None) in NO_ROOM:
                    raise
                if isinstance(error, urllib.error.HTTPError):
                    error.close()
                if pause is None or "://" not in source or not _may_pass(error):
                    shown = public_name(source) if "://" in source else source
                    failures.append(f"\n  {shown}: {_reason(error)}")
                    break
                time.sleep(pause)
    raise InputError(
        f"Could not get {what}:{''.join(failures) or ' no source is listed.'}\n"
        "Check the network, or give another mirror or the path of a sound local copy."
    )


def _read(
    chunks: Iterator[bytes], source: str, read: Callable[[io.BufferedReader, str], Result]
) -> Result:
    with closing(as_file(chunks)) as body:
        if _HTML.match(body.peek()):
            raise InputError("it is a web page (HTML), not data")
        return read(body, public_name(source))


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

    def close(self) -> None:
        self.chunks = iter(())  # Releasing the generator closes its connection.
        super().close()


def _chunks(source: str) -> Generator[bytes, None, None]:
    """Of the file, or of the one behind it if it is a page that asks for confirmation."""
    with closing(_body(source)) as chunks:
        first = next(chunks)
        if "://" in source and _HTML.match(first) and (link := confirmed_link(first, source)):
            yield from _body(link)
        else:
            yield first
            yield from chunks


def _body(source: str) -> Generator[bytes, None, None]:
    body, length = _open(source)
    name, received = public_name(source).rpartition("/")[2], 0
    with body, tqdm(desc=name, total=length, unit="B", unit_scale=True, disable=None) as progress:
        while chunk := body.read(CHUNK_BYTES):
            received += len(chunk)
            progress.update(len(chunk))
            yield chunk
    if length is not None and received < length:
        raise EOFError(f"{received:,} of {length:,} bytes arrived")
    if not received:
        raise InputError("it is empty")


def _open(source: str) -> tuple[BinaryIO, int | None]:
    if "://" not in source:
        path = Path(source).expanduser()
        return path.open("rb"), path.stat().st_size or None
    url = urllib.parse.urlsplit(source)
    if url.scheme not in ("http", "https"):
        raise InputError("only http(s) URLs and local paths are read")
    credentials, _, host = url.netloc.rpartition("@")
    address = urllib.parse.quote(url._replace(netloc=host).geturl(), safe="%/:=&?~#+!$,;'@()*[]")
    request = urllib.request.Request(address, headers={"User-Agent": "sdrht"})
    if credentials:
        token = base64.b64encode(urllib.parse.unquote_to_bytes(credentials)).decode()
        request.add_unredirected_header("Authorization", f"Basic {token}")
    # The default opener would also follow a redirect to ftp.
    opener = urllib.request.OpenerDirector()
    for handler in (
        urllib.request.ProxyHandler(),
        urllib.request.HTTPHandler(),
        urllib.request.HTTPSHandler(),
        urllib.request.HTTPRedirectHandler(),
        urllib.request.HTTPDefaultErrorHandler(),
        urllib.request.HTTPErrorProcessor(),
        urllib.request.UnknownHandler(),
    ):
        opener.add_handler(handler)
    response = opener.open(request, timeout=TIMEOUT_SECONDS)
    return response, response.length


def _may_pass(error: Exception) -> bool:
    """Whether asking the same mirror again could help."""
    if isinstance(error, urllib.error.HTTPError):
        return error.code in (408, 429) or error.code >= 500
    transient = (urllib.error.URLError, ConnectionError, TimeoutError, http.client.IncompleteRead)
    return isinstance(error, (*transient, EOFError))


def _reason(error: Exception) -> str:
    if isinstance(error, EOFError | http.client.IncompleteRead):
        return f"it is cut off ({error})"
    if isinstance(error, urllib.error.HTTPError):
        return f"HTTP {error.code} {http.client.responses.get(error.code, '')}"
    if isinstance(error, urllib.error.URLError):
        return f"no connection ({error.reason})"
    return getattr(error, "strerror", None) or str(error)
