"""A table of estimates, and its forms as CSV and Markdown."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sdrht.evaluation.intervals import half_width, winner
from sdrht.report.choices import name_of
from sdrht.report.latex import to_latex
from sdrht.report.names import TRUTH
from sdrht.tabular.spreadsheet import spreadsheet_safe

LONG_ROWS, LONG_COLUMNS = 12, 9
BOLD = (
    "Bold beats every other row on the same trials, by a paired 95% interval that is not "
    "corrected for the number of comparisons."
)


@dataclass(frozen=True)
class Number:
    """A mean, with half of its 95% interval if there is one."""

    mean: float
    spread: float = math.nan
    digits: int = 1
    bold: bool = False
    reported: bool = False

    @classmethod
    def of(cls, trials: ArrayLike, digits: int = 1, bold: bool = False) -> "Number":
        return cls(float(np.mean(np.asarray(trials))), float(half_width(trials)), digits, bold)

    def __str__(self) -> str:
        mean = f"{self.mean:z.{self.digits}f}"
        return mean if math.isnan(self.spread) else f"{mean} ± {self.spread:.{self.digits}f}"


Cell = Number | str


@dataclass(frozen=True)
class Column:
    """Cells by row name. A `reported` column holds the paper's figures, and nothing measured.

    Neighbours with one `group` share a heading above their titles. A title may be a method's key.
    """

    title: str
    cells: Mapping[str, Cell]
    reported: bool = False
    group: str = ""
    is_method: bool = False

    @property
    def heading(self) -> str:
        return name_of(self.title) if self.is_method else self.title

    @property
    def is_text(self) -> bool:
        return all(isinstance(cell, str) for cell in self.cells.values())

    @classmethod
    def of(cls, title: str, trials: Mapping[str, np.ndarray], digits: int = 1) -> "Column":
        return cls(title, {row: Number.of(values, digits) for row, values in trials.items()})

    @classmethod
    def contest(cls, title: str, trials: Mapping[str, np.ndarray]) -> "Column":
        """Bold marks a row only if it beats every other one on the same trials."""
        best = winner({row: values for row, values in trials.items() if row != TRUTH})
        return cls(title, {row: Number.of(v, bold=row == best) for row, v in trials.items()})

    @classmethod
    def from_paper(cls, title: str, values: Mapping[str, float], digits: int = 1) -> "Column":
        cells = {row: Number(value, digits=digits, reported=True) for row, value in values.items()}
        return cls(f"{title} (reported)", cells, reported=True)


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    corner: str
    rows: Sequence[str]
    given_columns: Sequence[Column]
    labels: Mapping[str, str] = field(default_factory=dict)  # for rows that are not shown by key

    def label(self, row: str) -> str:
        return self.labels.get(row) or (name_of(row) if self.corner == "Method" else row)

    @property
    def is_long(self) -> bool:
        return len(self.rows) > LONG_ROWS or len(self.columns) > LONG_COLUMNS

    @property
    def topic(self) -> str:
        """What the caption says that it holds, without the data set and the caveats."""
        sentence = self.caption.split(". ")[0].rstrip(".")
        return re.split(", (?:over|under|with) ", sentence.split(": ", 1)[-1])[0]

    @cached_property
    def full_caption(self) -> str:
        """With what a reader needs to know of it, wherever it is pasted."""
        numbers = [cell for line in self.grid() for cell in line if isinstance(cell, Number)]
        parts = [self.caption]
        if any(number.bold for number in numbers):
            parts.append(BOLD)
        if any(number.reported for number in numbers):
            parts.append("Italic figures are as Zhang, Liu and Wang report them.")
        return " ".join(parts)

    @property
    def groups(self) -> list[tuple[str, int]]:
        """Each heading above the columns, and how many it spans."""
        spans = [(name, len(list(own))) for name, own in groupby(c.group for c in self.columns)]
        return spans if any(name for name, _ in spans) else []

    @cached_property
    def columns(self) -> list[Column]:
        return [c for c in self.given_columns if any(row in c.cells for row in self.rows)]

    def grid(self) -> list[list[Cell]]:
        header: list[Cell] = [self.corner, *(column.heading for column in self.columns)]
        return [
            header,
            *(
                [self.label(row), *(c.cells.get(row, "–") for c in self.columns)]
                for row in self.rows
            ),
        ]

    def csv(self) -> str:
        """Methods go by their keys. An estimate takes two columns: its mean, and its ±."""
        lines: list[list[str]] = [[self.corner], *([row] for row in self.rows)]
        for column in self.columns:
            cells = [column.cells.get(row, "") for row in self.rows]
            texts = [f"{c.mean:z.4f}" if isinstance(c, Number) else c for c in cells]
            spreads = [c.spread if isinstance(c, Number) else math.nan for c in cells]
            title = f"{column.group} {column.title}".strip()
            parts = [[title, *texts]]
            if not np.isnan(spreads).all():
                texts = ["" if math.isnan(spread) else f"{spread:.4f}" for spread in spreads]
                parts.append([f"{title} ci95", *texts])
            for line, *values in zip(lines, *parts, strict=True):
                line.extend(values)
        return to_csv(lines)

    def latex(self) -> str:
        """Needs the booktabs package."""
        return to_latex(self)

    def markdown(self) -> str:
        """Padded, so that it also reads well in a terminal."""
        lines = [list(map(_markdown, line)) for line in self.grid()]
        first, *others = (max(map(len, column)) for column in zip(*lines, strict=True))
        lines.insert(1, ["-" * first, *("-" * (width - 1) + ":" for width in others)])
        padded = ([line[0].ljust(first), *map(str.rjust, line[1:], others)] for line in lines)
        return f"{self.caption}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in padded)


def to_csv(lines: Sequence[Sequence[object]]) -> str:
    buffer = io.StringIO()
    safe = ([spreadsheet_safe(str(value)) for value in line] for line in lines)
    csv.writer(buffer, lineterminator="\n").writerows(safe)
    return buffer.getvalue()


def trial_count(trials: int | pd.DataFrame) -> str:
    count = trials if isinstance(trials, int) else trials["trial"].max() + 1
    return f"{count} trials, with 95% intervals" if count > 1 else "1 trial, so no interval"


def _markdown(cell: Cell) -> str:
    if isinstance(cell, Number):
        return f"**{cell}**" if cell.bold else str(cell)
    return re.sub(r"[\\`*|<>\[\]]", r"\\\g<0>", " ".join(cell.split()))
