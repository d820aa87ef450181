"""Output files, checked before the work starts, and CSV that is safe to open."""

import csv
import io
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from itertools import chain, islice
from pathlib import Path

from sdrht.cli.console import Console, printable
from sdrht.errors import InputError
from sdrht.support.files import atomic
from sdrht.tabular.spreadsheet import spreadsheet_safe


def checked_csv_output(path: Path | None, inputs: Iterable[Path]) -> Path | None:
    """None stands for standard output."""
    if path is None or str(path) in ("-", "/dev/stdout"):
        return None
    if path.suffix.lower() in (".xlsx", ".xls", ".gz"):
        raise InputError(f"The output is plain CSV, not {path.suffix}. Give -o a name ending .csv.")
    return checked_output(path, inputs)


def checked_output(path: Path, inputs: Iterable[Path | None], flag: str = "-o") -> Path:
    if str(path) in ("-", "/dev/stdout"):
        raise InputError("A model cannot go to standard output. Give -o a file name.")
    path = Path(os.path.expanduser(path))
    try:
        if path.is_dir():
            raise InputError(f"The output {path} is a directory. Give {flag} a file name.")
        if path.exists():
            for source in map(os.path.expanduser, filter(None, inputs)):
                if os.path.exists(source) and path.samefile(source):
                    raise InputError(
                        f"The output {path} is also an input. Give {flag} another name."
                    )
            if not os.access(path, os.W_OK):
                raise InputError(f"The output {path} is read-only. Give {flag} another name.")
        if not _is_stream(path):
            parents = Path(os.path.realpath(path)).parents
            tempfile.TemporaryFile(dir=next(filter(Path.exists, parents))).close()
    except OSError as error:
        raise _unwritable(path, error, flag) from error
    return path


def write_file(path: Path, chunks: Iterable[bytes], flag: str = "-o") -> None:
    try:
        place = nullcontext(path) if _is_stream(path) else atomic(path)
        with place as target, target.open("wb") as file:
            file.writelines(chunks)
    except OSError as error:
        raise _unwritable(path, error, flag) from error


def write_csv(
    path: Path | None, header: Sequence[str], rows: Iterable[Sequence[object]], console: Console
) -> None:
    chunks = _csv_chunks(chain([header], rows))
    if path is None:
        console.write(chunks)
    else:
        write_file(path, chunks)
        console.note(f"Wrote {path}.")


def _csv_chunks(rows: Iterator[Sequence[object]]) -> Iterator[bytes]:
    while block := list(islice(rows, 200)):
        buffer = io.StringIO()
        csv.writer(buffer, lineterminator="\n").writerows(
            [spreadsheet_safe(printable(cell)) if isinstance(cell, str) else cell for cell in row]
            for row in block
        )
        yield buffer.getvalue().encode()


def _is_stream(path: Path) -> bool:
    """A pipe or a device such as /dev/null must be written to, not replaced."""
    return path.exists() and not path.is_file()


def _unwritable(path: Path, error: OSError, flag: str) -> InputError:
    return InputError(f"{path} cannot be written: {error.strerror}. Give {flag} another place.")
