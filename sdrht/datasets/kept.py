"""A copy of as much of a download as was read, so that it is made once."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sdrht.support.files import atomic, sha256, write_json

CHUNK_BYTES = 1 << 16


class KeptCopy:
    """The bytes, and beside them their checksum and whether the file ended there."""

    def __init__(self, cache: Path, url: str) -> None:
        self.path = cache / hashlib.sha256(url.encode()).hexdigest()[:16]
        self.record = self.path.with_suffix(".json")
        self.is_whole = False

    def is_sound(self) -> bool:
        try:
            record = json.loads(self.record.read_bytes())
            self.is_whole = record["whole"]
            return record["sha256"] == sha256(self.path)
        except (OSError, ValueError, KeyError, TypeError):
            return False

    def chunks(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            yield from iter(lambda: file.read(CHUNK_BYTES), b"")
        if not self.is_whole:
            raise EOFError("only its start was kept")

    @contextmanager
    def keeping(self, chunks: Iterator[bytes]) -> Iterator[Iterator[bytes]]:
        """Yield the same chunks. Those that were drawn are kept if the block finishes."""
        self.is_whole = False
        with atomic(self.path) as scratch, scratch.open("wb") as file:

            def copied() -> Iterator[bytes]:
                for chunk in chunks:
                    file.write(chunk)
                    yield chunk
                self.is_whole = True

            yield copied()
        write_json(self.record, {"sha256": sha256(self.path), "whole": self.is_whole})
