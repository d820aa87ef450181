"""Results go to standard output, and everything else to standard error, as plain text."""

import json
import logging
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, TextIO

from sdrht.errors import InputError, SdrhtError

# Control characters, marks that reorder text, and the bytes of an undecodable file name.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class ClosedPipeError(SdrhtError):
    """The reader of standard output has gone, as `head` does."""


def printable(text: str) -> str:
    r"""Spell out the characters that a terminal would act on.

    >>> print(printable("\x1b[31mred"))
    \x1b[31mred
    """
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


@dataclass
class Console:
    as_json: bool = False
    quiet: bool = False
    warnings: list[str] = field(default_factory=list)

    def note(self, message: str) -> None:
        if not self.quiet:
            self.tell(message)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self.tell(f"Warning: {message}")

    @contextmanager
    def relaying(self) -> Iterator[None]:
        """Show what the library logs as notes, and its warnings as this command's own."""
        logger, handler = logging.getLogger("sdrht"), _Notes(self)
        logger.addHandler(handler)
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: self.warn(str(message))
                warnings.simplefilter("always", UserWarning)
                yield
        finally:
            logger.removeHandler(handler)

    def tell(self, message: str) -> None:
        """Losing standard error is no reason to lose the result."""
        if sys.stderr is not None:
            try:
                print(_fitted_to(sys.stderr, message), file=sys.stderr, flush=True)
            except OSError:
                _discard(sys.stderr)

    def result(self, value: dict[str, Any], lines: Iterable[str] = ()) -> None:
        """Print `value` under --json, and otherwise `lines`."""
        if self.as_json:
            value = {**value, "warnings": self.warnings}
            self.write([json.dumps(value, allow_nan=False).encode(), b"\n"])
        else:
            self.lines(lines)

    def lines(self, lines: Iterable[str]) -> None:
        self.write(
            f"{_fitted_to(sys.stdout, line)}\n".encode(_encoding(sys.stdout)) for line in lines
        )

    def write(self, chunks: Iterable[bytes]) -> None:
        if sys.stdout is None:
            raise ClosedPipeError
        try:
            sys.stdout.flush()  # What the caller has printed comes first.
            for chunk in chunks:
                if hasattr(sys.stdout, "buffer"):
                    sys.stdout.buffer.write(chunk)
                else:  # A notebook's, or a StringIO, takes text alone.
                    sys.stdout.write(chunk.decode())
            sys.stdout.flush()
        except OSError as error:
            _discard(sys.stdout)
            if isinstance(error, BrokenPipeError):
                raise ClosedPipeError from None
            raise InputError(f"Standard output cannot be written: {error.strerror}.") from error


class _Notes(logging.Handler):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self.console = console

    def emit(self, record: logging.LogRecord) -> None:
        self.console.note(record.getMessage())


def _encoding(stream: TextIO) -> str:
    return (stream.encoding if hasattr(stream, "buffer") else None) or "utf-8"


def _fitted_to(stream: TextIO, text: str) -> str:
    encoding = _encoding(stream)
    return printable(text).encode(encoding, "backslashreplace").decode(encoding)


def _discard(stream: TextIO) -> None:
    """Python flushes the stream again at exit, which would print a second error."""
    with suppress(OSError, AttributeError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
