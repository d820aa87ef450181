"""The rows of an ARFF file, as Weka, OpenML and KEEL write it."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise, takewhile

import arff

from sdrht.errors import InputError
from sdrht.tabular.cells import quote, tidy
from sdrht.tabular.reader import limits
from sdrht.tabular.reader.grid import Grid, text_frame
from sdrht.tabular.reader.header import Row

_ATTRIBUTE = re.compile(
    r"""@attribute\s+('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[^\s{]+)\s*(.*)""", re.I
)
_TOKEN = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|%.*|[,{}]|[^\s,{}]+""")
_SPECIAL = re.compile(r"[\s%{]")


class _Lines:
    """The file as liac-arff wants it. It refuses dates and KEEL's ranges, and truncates decimals
    declared as integers, so each attribute but a nominal one is declared to it as a string."""

    def __init__(self, source: Iterable[str]) -> None:
        self.source = source
        self.number, self.text = 0, ""
        self.names: list[str] = []
        self.has_weights = False

    def __iter__(self) -> Iterator[str]:
        yield "@relation table"
        in_data = False
        for line in self.source:
            self.number += 1
            self.text = line.strip()
            if in_data:
                yield self._row()
            elif in_data := self.text.lower().startswith("@data"):
                yield "@data"
            elif declared := _ATTRIBUTE.match(self.text):
                name, kind = declared.groups()
                if kind.lower().startswith("relational"):
                    raise InputError(f"{quote(name)} is a relational attribute. Flatten the file.")
                self.names.append(re.sub(r"\\(.)", r"\1", name[1:-1]) if name[0] in "'\"" else name)
                limits.require(len(self.names), limits.MAX_COLUMNS, "columns")
                levels = "string"
                if kind.startswith("{"):
                    levels = "{" + _with_commas(takewhile("}".__ne__, _tokens(kind)[1:])) + "}"
                yield f"@attribute a{len(self.names)} {levels}"

    def _row(self) -> str:
        """Weka also takes blanks between values, a weight in braces after them, and a comment."""
        if not _SPECIAL.search(self.text):
            return self.text
        tokens = _tokens(self.text)
        if len(tokens) > 3 and (tokens[-3], tokens[-1]) == ("{", "}"):
            self.has_weights |= float(tokens[-2]) != 1
            del tokens[-4 if tokens[-4] == "," else -3 :]
        if tokens[:1] != ["{"]:
            return _with_commas(tokens)
        entries = [token for token in tokens[1:-1] if token != ","]
        pairs = zip(entries[::2], entries[1::2], strict=True)
        return "{" + ",".join(map(" ".join, pairs)) + tokens[-1]

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # liac-arff also lets Python's own errors through
            undeclared = isinstance(error, arff.BadNominalValue)
            problem = "has a value that its attribute does not list" if undeclared else "is faulty"
            raise InputError(
                f"row {self.number} of this ARFF file {problem}: {quote(self.text)}. It needs "
                "@attribute lines, @data, and then a value for each attribute in each row."
            ) from error


def _tokens(line: str) -> list[str]:
    return [token for token in _TOKEN.findall(line) if not token.startswith("%")]


def _with_commas(tokens: Iterable[str]) -> str:
    """
    >>> _with_commas(_tokens("1 'a b', ,2 % note"))
    "1,'a b',,2"
    """
    pairs = pairwise([",", *tokens])
    return "".join(token if "," in (before, token) else f",{token}" for before, token in pairs)


def arff_grid(source: Iterable[str], sparse_rows: int, notes: list[str]) -> Grid:
    lines = _Lines(source)
    with lines.reading():
        decoded = arff.ArffDecoder().decode(iter(lines), return_type=arff.DENSE_GEN)
    limits.require(sparse_rows * len(lines.names), limits.MAX_CELLS, "cells")

    def rows() -> Iterator[Row]:
        characters = 0
        with lines.reading():
            for values in decoded["data"]:
                cells = [value or "" for value in values]
                characters += sum(map(len, cells))  # A sparse row stands for cells that it omits.
                limits.require(characters, limits.MAX_UNPACKED_BYTES, "characters")
                yield lines.number, cells

    header_row, frame = lines.number, text_frame(rows(), list(map(tidy, lines.names)))
    for at, (_, kind) in enumerate(decoded["attributes"]):
        if isinstance(kind, list):  # KEEL has a mark of its own for a missing value.
            levels = frame.iloc[:, at]
            frame.isetitem(at, levels.mask(levels.isin(["", "?", "<null>"])).astype("category"))
    if lines.has_weights:
        notes.append("The rows have weights, which are ignored: each counts once.")
    return Grid(frame, header_row)
