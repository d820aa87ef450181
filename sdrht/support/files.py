"""Atomic writes and content hashes."""

import errno
import hashlib
import io
import json
import os
import re
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sdrht.errors import InputError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
RESTORE = "Run `dvc pull` to fetch it, or plain `dvc repro` to make it."
_CACHED = re.compile(r"/[0-9a-f]{2}/[0-9a-f]{30}$")  # how DVC names the files in its cache


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block finishes.

    A link is followed, unless it leads to a read-only file or into DVC's cache.
    """
    target = Path(os.path.realpath(path))
    is_protected = target.is_file() and not target.stat().st_mode & stat.S_IWUSR
    if is_protected or _CACHED.search(target.as_posix()):
        target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    # The suffix is kept because some writers choose their format by it.
    scratch = target.with_name(f".{uuid.uuid4().hex}.partial{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if target.is_file() and not target.is_symlink():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        if error.errno in NO_ROOM or error.filename == str(scratch):
            error.filename = os.fspath(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def buffered(path: str | os.PathLike[str]) -> Iterator[io.BytesIO]:
    """Yield a buffer that is then written atomically. HDF5 crashes if its own write fails."""
    buffer = io.BytesIO()
    yield buffer
    with atomic(path) as scratch:
        scratch.write_bytes(buffer.getbuffer())


def write_bytes(path: str | os.PathLike[str], content: bytes) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    write_bytes(path, text.encode())


def write_json(path: str | os.PathLike[str], value: Any) -> None:
    write_text(path, json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: str | os.PathLike[str]) -> Any:
    with reading(path):
        return json.loads(Path(path).read_bytes())


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[None]:
    """Around the reading of a stage's output, to say what is wrong with it."""
    if not os.path.exists(path):
        raise InputError(f"{path} is missing. {RESTORE}")
    try:
        yield
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:  # Readers report damage through almost every type.
        raise InputError(f"{path} is damaged or out of date ({error}). {RESTORE}") from error


def sha256(path: str | os.PathLike[str]) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
