"""Take a file from the first mirror that works, check it, and keep it."""

import hashlib
import io
import os
import re
import tempfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeVar

import gdown
import requests
import urllib3
from gdown.parse_url import is_google_drive_url
from tqdm import tqdm

from sdrht.datasets.pool import public_name
from sdrht.errors import InputError
from sdrht.support.files import NO_ROOM, atomic, sha256, write_bytes

TIMEOUT_SECONDS = 30.0
RETRIES = 2
_FAULTS = (
    OSError,
    ValueError,
    EOFError,
    zlib.error,
    gdown.DownloadError,
    urllib3.exceptions.HTTPError,
)
_HTML = re.compile(
    rb"(\xef\xbb\xbf)?\s*<(!doctype|!--|\?xml|html|head|body|meta|script|title|h1)", re.I
)
Result = TypeVar("Result")


def from_mirrors(sources: str | Sequence[str], get: Callable[[str], Result], what: str) -> Result:
    """Return `get(source)` for the first URL or local path at which it finds no fault."""
    failures = []
    for source in listed(sources):
        try:
            if is_url(source) and not source.lower().startswith(("http://", "https://")):
                raise InputError("only http(s) URLs and local paths are read")
            return get(source)
        except _FAULTS as error:
            if getattr(error, "errno", None) in NO_ROOM:
                raise
            shown = public_name(source) if is_url(source) else source
            failures.append(f"\n  {shown}: {_reason(error)}")
    raise InputError(
        f"Could not get {what}:{''.join(failures) or ' no source is listed.'}\n"
        "Check the network, or give another mirror or the path of a sound local copy."
    )


def listed(sources: str | Sequence[str]) -> list[str]:
    return [sources] if isinstance(sources, str) else list(map(os.fspath, sources))


def is_url(source: str) -> bool:
    return "://" in source


def download(url: str, path: Path, md5: str | None = None) -> None:
    """Copy the whole file, also from Google Drive. `path` is written only if the copy is sound."""
    with atomic(path) as scratch, tempfile.TemporaryDirectory(dir=path.parent) as folder:
        # gdown leaves its partial files beside the one that it is asked for.
        copy = Path(folder, "copy")
        with tqdm(desc=public_name(url), unit="B", unit_scale=True, disable=None) as bar:
            gdown.download(
                url,
                str(copy),
                quiet=True,  # It would print the URL's password or token.
                progress=lambda received, _: bar.update(received - bar.n),
                use_cookies=False,
                timeout=TIMEOUT_SECONDS,
                retries=RETRIES,
            )
        with copy.open("rb") as file:
            refuse_page(file)
        if md5 is not None and not has_md5(copy, md5):
            raise InputError(f"its checksum is not {md5}")
        copy.replace(scratch)


def has_md5(path: Path, md5: str) -> bool:
    return hashlib.md5(path.read_bytes(), usedforsecurity=False).hexdigest() == md5


@contextmanager
def streamed(source: str) -> Iterator[io.BufferedReader]:
    """A file or a URL, of which no more is transferred than is read."""
    with ExitStack() as stack:
        if is_url(source) and is_google_drive_url(source):  # It cannot be read in part.
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "copy")
            download(source, copy)
            source = str(copy)
        if is_url(source):
            session = stack.enter_context(requests.Session())
            retry = urllib3.Retry(
                RETRIES,
                status_forcelist=(429, 502, 503, 504),
                backoff_factor=0.5,
                raise_on_status=False,
            )
            for scheme in ("http://", "https://"):
                session.mount(scheme, requests.adapters.HTTPAdapter(max_retries=retry))
            response = session.get(source, stream=True, timeout=TIMEOUT_SECONDS)
            stack.enter_context(response).raise_for_status()
            response.raw.auto_close = False  # as urllib3 asks of whoever buffers it
            body = io.BufferedReader(response.raw)
        else:
            body = stack.enter_context(Path(source).expanduser().open("rb"))
        refuse_page(body)
        yield body


def refuse_page(body: io.BufferedReader) -> None:
    if _HTML.match(body.peek()):
        raise InputError("it is a web page (HTML), not data")


class Cache:
    """What was made from each URL, in `folder`, beside its checksum. `key` tells kinds apart."""

    def __init__(self, folder: Path, key: str = "") -> None:
        self.folder, self.key = folder, key

    def ordered(self, sources: str | Sequence[str]) -> list[str]:
        """A URL that has a copy comes before those that have none."""
        places = listed(sources)
        kept = [source for source in places if self._path(source).exists()]
        first = next((at for at, source in enumerate(places) if is_url(source)), 0)
        return list(dict.fromkeys([*places[:first], *kept, *places]))

    def get(self, url: str, make: Callable[[Path], object]) -> Path:
        """The sound copy, which `make` writes if there is none."""
        path = self._path(url)
        record = path.with_suffix(".sha256")
        if path.exists() and record.exists() and record.read_bytes() == sha256(path).encode():
            print(f"Took {public_name(url)} from {path}. Delete that to download it again.")
        else:
            with atomic(path) as scratch:
                make(scratch)
            write_bytes(record, sha256(path).encode())
        return path

    def _path(self, url: str) -> Path:
        return self.folder / hashlib.sha256(f"{self.key} {url}".encode()).hexdigest()[:16]


def _reason(error: Exception) -> str:
    """In our words, since the libraries' own would show a URL's password or token."""
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"HTTP {error.response.status_code} {error.response.reason}"
    if isinstance(error, gdown.FileURLRetrievalError):
        return "Google Drive would not give it, as when it is private or its quota is spent"
    if "timed out" in str(error):
        return "it timed out"
    if isinstance(error, EOFError | gdown.DownloadError | urllib3.exceptions.HTTPError):
        return "it is cut off"
    if isinstance(error, requests.RequestException):
        return f"no connection ({type(error).__name__})"
    return getattr(error, "strerror", None) or str(error)
