"""A table of estimates, and its forms as CSV, LaTeX and Markdown."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sdrht.evaluation.intervals import half_width, winner
from sdrht.report.results import TRUTH
from sdrht.tabular.spreadsheet import spreadsheet_safe

LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "±": r"$\pm$", "∞": r"$\infty$", "−": "$-$"}
    | {"λ": r"$\lambda$", "ε": r"$\epsilon$", "×": r"$\times$", "–": "--", "\n": " "}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)


@dataclass(frozen=True)
class Number:
    """A mean, with half of its 95% interval if there is one."""

    mean: float
    spread: float = math.nan
    digits: int = 1
    bold: bool = False

    @classmethod
    def of(cls, trials: ArrayLike, digits: int = 1, bold: bool = False) -> "Number":
        return cls(float(np.mean(np.asarray(trials))), float(half_width(trials)), digits, bold)

    def __str__(self) -> str:
        mean = f"{self.mean:z.{self.digits}f}"
        return mean if math.isnan(self.spread) else f"{mean} ± {self.spread:.{self.digits}f}"


Cell = Number | str


@dataclass(frozen=True)
class Column:
    """Cells by row name. A `reported` column holds the paper's figures, and nothing measured."""

    title: str
    cells: Mapping[str, Cell]
    reported: bool = False

    @property
    def is_text(self) -> bool:
        return all(isinstance(cell, str) for cell in self.cells.values())

    @classmethod
    def contest(cls, title: str, trials: Mapping[str, np.ndarray]) -> "Column":
        """Bold marks a row only if it beats every other one on the same trials."""
        best = winner({row: values for row, values in trials.items() if row != TRUTH})
        return cls(title, {row: Number.of(v, bold=row == best) for row, v in trials.items()})

    @classmethod
    def from_paper(cls, title: str, values: Mapping[str, float], digits: int = 1) -> "Column":
        cells = {row: Number(value, digits=digits) for row, value in values.items()}
        return cls(f"{title} (reported)", cells, reported=True)


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    corner: str
    rows: Sequence[str]
    given_columns: Sequence[Column]

    @property
    def columns(self) -> list[Column]:
        return [c for c in self.given_columns if any(row in c.cells for row in self.rows)]

    def grid(self) -> list[list[Cell]]:
        header: list[Cell] = [self.corner, *(column.title for column in self.columns)]
        return [
            header,
            *([row, *(c.cells.get(row, "–") for c in self.columns)] for row in self.rows),
        ]

    def csv(self) -> str:
        """An estimate takes two columns: its mean, and half of its 95% interval."""
        lines: list[list[str]] = [[self.corner], *([row] for row in self.rows)]
        for column in self.columns:
            cells = [column.cells.get(row, "") for row in self.rows]
            texts = [f"{c.mean:z.4f}" if isinstance(c, Number) else c for c in cells]
            spreads = [c.spread if isinstance(c, Number) else math.nan for c in cells]
            parts = [[column.title, *texts]]
            if not np.isnan(spreads).all():
                texts = ["" if math.isnan(spread) else f"{spread:.4f}" for spread in spreads]
                parts.append([f"{column.title} ci95", *texts])
            for line, *values in zip(lines, *parts, strict=True):
                line.extend(values)
        return to_csv(lines)

    def latex(self) -> str:
        """Needs the booktabs package."""
        header, *body = (
            " & ".join(_marked(cell, str(cell).translate(LATEX), "\\textbf{%s}") for cell in line)
            + r" \\"
            for line in self.grid()
        )
        return "\n".join(
            [
                r"\begin{table}\centering",
                f"\\caption{{{self.caption.translate(LATEX)}}}",
                f"\\begin{{tabular}}{{l{'r' * len(self.columns)}}}",
                *(r"\toprule", header, r"\midrule", *body, r"\bottomrule"),
                "\\end{tabular}\n\\end{table}\n",
            ]
        )

    def markdown(self) -> str:
        """Padded, so that it also reads well in a terminal."""
        lines = [[_marked(cell, str(cell), "**%s**") for cell in line] for line in self.grid()]
        first, *others = (max(map(len, column)) for column in zip(*lines, strict=True))
        lines.insert(1, ["-" * first, *("-" * (width - 1) + ":" for width in others)])
        padded = ([line[0].ljust(first), *map(str.rjust, line[1:], others)] for line in lines)
        return f"{self.caption}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in padded)


def to_csv(lines: Sequence[Sequence[object]]) -> str:
    buffer = io.StringIO()
    safe = ([spreadsheet_safe(str(value)) for value in line] for line in lines)
    csv.writer(buffer, lineterminator="\n").writerows(safe)
    return buffer.getvalue()


def trial_count(count: int) -> str:
    return f"{count} trials, with 95% intervals" if count > 1 else "1 trial, so no interval"


def _marked(cell: Cell, text: str, bold: str) -> str:
    return bold % text if isinstance(cell, Number) and cell.bold else text
