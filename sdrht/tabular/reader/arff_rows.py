"""The rows of an ARFF file, as Weka, OpenML and KEEL write it."""

import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise, takewhile

import arff

from sdrht.errors import InputError
from sdrht.tabular.cells import Row, quote
from sdrht.tabular.reader import limits
from sdrht.tabular.reader.grid import Sheet

_ATTRIBUTE = re.compile(
    r"""@attribute\s+('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[^\s{]+)\s*(.*)""", re.I
)
_TOKEN = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|%.*|[,{}]|[^\s,{}]+""")
_SPECIAL = re.compile(r"[\s%{]")
_MAX_LINE = 10_000_000


class _Lines:
    """The file as liac-arff wants it. It refuses dates and KEEL's ranges, and truncates decimals
    declared as integers, so each attribute but a nominal one is declared to it as a string."""

    def __init__(self, content: bytes, encoding: str) -> None:
        self.source = io.TextIOWrapper(io.BytesIO(content), encoding)
        self.number, self.text = 0, ""
        self.names: list[str] = []
        self.has_weights = False

    def __iter__(self) -> Iterator[str]:
        yield "@relation table"
        in_data = False
        for line in self.source:
            self.number += 1
            limits.require(len(line), _MAX_LINE, "characters in a line")
            self.text = line.strip().replace("\0", "")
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
    return "".join(
        "," * ("," not in (before, token)) + token for before, token in pairwise([",", *tokens])
    )


def arff_sheet(content: bytes, encoding: str, notes: list[str]) -> Sheet:
    lines = _Lines(content, encoding)
    with lines.reading():
        decoded = arff.ArffDecoder().decode(iter(lines), return_type=arff.DENSE_GEN)

    limits.require(content.count(b"\n{") * len(lines.names), limits.MAX_CELLS, "cells")

    def rows() -> Iterator[Row]:
        yield lines.number, lines.names
        characters = 0
        with lines.reading():
            for values in decoded["data"]:
                cells = ["?" if value is None else value.replace("\0", "") for value in values]
                if lines.text.startswith("{"):  # A sparse row stands for cells that it omits.
                    characters += sum(map(len, cells))
                    limits.require(characters, limits.MAX_UNPACKED_BYTES, "characters")
                yield lines.number, cells
        if lines.has_weights:
            notes.append("The rows have weights, which are ignored: each counts once.")

    kinds = zip(lines.names, decoded["attributes"], strict=True)
    nominal = [name for name, (_, kind) in kinds if isinstance(kind, list)]
    return Sheet(rows(), ",", starts_with_names=True, categories=nominal)
