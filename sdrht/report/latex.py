"""A table as LaTeX floats that fit an 11 pt page with margins of an inch, with booktabs alone.

A table that is too wide or too long is cut into parts, since scaling it would make it unreadable.
"""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sdrht.report.table import Cell, Table

# In points, at \footnotesize, and a little generous.
PAGE_WIDTH, PADDING, TEXT_WIDTH = 465, 6, 130
PAGE_LINES, RULE_LINES, CAPTION_CHARACTERS = 52, 3, 65
HEADING_CHARACTERS, UNBROKEN = 12, 12
SYMBOLS = (
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {mark: f"${mark}$" for mark in "<>|"}
    | {mark: f"{{{mark}}}" for mark in "[]*`"}
    | {"±": r"$\pm$", "∞": r"$\infty$", "−": "$-$", "×": r"$\times$", "→": r"$\to$"}
    | {"≤": r"$\leq$", "≥": r"$\geq$", "–": "--", "—": "---", "’": "'", "…": r"\dots{}"}
    | {"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "æ": r"\ae{}"}
)
GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def escape(text: str) -> str:
    r"""Plain ASCII that pdflatex sets as `text`, or as the code of a letter that it lacks.

    >>> print(escape("α_1 & é 中"))
    $\alpha$\_1 \& \'{e} {[}U+4E2D{]}
    """
    return "".join(map(_letter, " ".join(unicodedata.normalize("NFC", text).split())))


def _letter(letter: str) -> str:
    if letter in SYMBOLS or " " <= letter <= "~":
        return SYMBOLS.get(letter, letter)
    if letter in GREEK:
        name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.capitalize() if letter.isupper() else name}$"
    parts = unicodedata.normalize("NFD", letter)
    if parts[0].isascii() and parts[1:] in ACCENTS:
        return f"\\{ACCENTS[parts[1:]]}{{{parts[0]}}}"
    return f"{{[}}U+{ord(letter):04X}{{]}}"


@dataclass(frozen=True)
class _Column:
    heading: list[str]  # in lines
    cells: list["Cell"]
    group: str = ""

    @cached_property
    def wraps(self) -> bool:
        return max(map(_width, self.cells), default=0) > TEXT_WIDTH

    @cached_property
    def width(self) -> float:
        cells = min(max(map(_width, self.cells), default=0), TEXT_WIDTH)
        return max([cells, *map(_width, [*self.heading, self.group])]) + PADDING

    def lines(self, row: int) -> int:
        return math.ceil(1.25 * _width(self.cells[row]) / TEXT_WIDTH) if self.wraps else 1


def to_latex(table: "Table") -> str:
    groups = ["", *(column.group for column in table.columns)]
    names, *columns = (
        _Column(textwrap.wrap(str(heading), HEADING_CHARACTERS), cells, group)
        for (heading, *cells), group in zip(zip(*table.grid(), strict=True), groups, strict=True)
    )
    room = PAGE_LINES - math.ceil(len(table.full_caption) / CAPTION_CHARACTERS)
    floats: list[list[str]] = []
    used = room
    for part in _side_by_side(names, columns):
        for piece, lines in _by_page(part, room):
            if used + lines > room:
                floats.append([])
                used = 0
            floats[-1].append(_tabular(piece))
            used += lines
    return "".join(_float(table, number, own) for number, own in enumerate(floats, 1))


def _side_by_side(names: _Column, columns: list[_Column]) -> list[list[_Column]]:
    """As few parts as fit, of even widths. Each repeats the rows' names."""
    room, total = PAGE_WIDTH - names.width, sum(column.width for column in columns)
    even, parts = total / max(1, math.ceil(total / room)), [[names]]
    for column in columns:
        taken = sum(own.width for own in parts[-1][1:])
        if taken and (taken + column.width > room or taken + column.width / 2 > even + PADDING):
            parts.append([names])
        parts[-1].append(column)
    return parts


def _by_page(part: list[_Column], room: int) -> Iterator[tuple[list[_Column], int]]:
    top = RULE_LINES + 1 + max(len(column.heading) for column in part)
    start, lines, rows = 0, top, len(part[0].cells)
    for row in range(rows + 1):
        height = max(column.lines(row) for column in part) if row < rows else room
        if lines + height > room and (row > start or not rows):
            yield [replace(column, cells=column.cells[start:row]) for column in part], lines
            start, lines = row, top
        lines += height


def _tabular(part: list[_Column]) -> str:
    def alignment(column: _Column) -> str:
        is_text = all(isinstance(cell, str) for cell in column.cells)
        return f"p{{{TEXT_WIDTH}pt}}" if column.wraps else "l" if is_text else "r"

    def heading(column: _Column) -> str:
        side, lines = (
            "r" if alignment(column) == "r" else "l",
            r"\\".join(map(escape, column.heading)),
        )
        return f"\\shortstack[{side}]{{{lines}}}" if len(column.heading) > 1 else lines

    end = r" \tabularnewline" if part[-1].wraps else r" \\"  # \raggedright redefines \\.
    rows = [
        " & ".join(_cell(column.cells[row], column.wraps) for column in part) + end
        for row in range(len(part[0].cells))
    ]
    top = [
        r"\toprule",
        *_group_headings(part),
        " & ".join(map(heading, part)) + r" \\",
        r"\midrule",
    ]
    opening = f"\\begin{{tabular}}{{{''.join(map(alignment, part))}}}"
    return "\n".join([opening, *top, *rows, r"\bottomrule", r"\end{tabular}"])


def _group_headings(part: list[_Column]) -> Iterator[str]:
    spans: list[tuple[str, int, int]] = []
    for place, column in enumerate(part, 1):
        first = spans.pop()[1] if spans and spans[-1][0] == column.group else place
        spans.append((column.group, first, place))
    if any(name for name, *_ in spans):
        cells = (f"\\multicolumn{{{b - a + 1}}}{{c}}{{{escape(name)}}}" for name, a, b in spans)
        yield " & ".join(cells) + r" \\"
        yield "".join(f"\\cmidrule(lr){{{a}-{b}}}" for name, a, b in spans if name)


def _cell(cell: "Cell", wraps: bool) -> str:
    if not isinstance(cell, str):
        text = escape(str(cell)).replace(r" $\pm$ ", r"\,$\pm$\,")
        return (
            f"\\textbf{{{text}}}" if cell.bold else f"\\textit{{{text}}}" if cell.reported else text
        )
    if not wraps:
        return escape(cell)
    # A hash or an address has no space to break at.
    words = (
        re.findall(f".{{1,{UNBROKEN if word.isascii() else 2}}}", word) for word in cell.split()
    )
    text = " ".join(r"\allowbreak{}".join(map(escape, pieces)) for pieces in words)
    return f"\\raggedright {text}"


def _float(table: "Table", number: int, tabulars: list[str]) -> str:
    caption = table.full_caption if number == 1 else f"(Continued.) {table.full_caption}"
    lines = [
        r"\begin{table}[htbp]\centering",
        f"\\caption{{{escape(caption)}}}",
        f"\\label{{tab:{table.name}{f'-{number}' * (number > 1)}}}",
        f"\\smallskip\\footnotesize\\setlength{{\\tabcolsep}}{{{PADDING // 2}pt}}",
        "\n\n\\medskip\n".join(tabulars),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _width(cell: "Cell") -> float:
    def of(letter: str) -> float:
        if not letter.isascii():
            return 42 if "U+" in _letter(letter) else 7.5
        if letter.isupper() or letter in "mw%&@#<>=+":
            return 9.6 if letter in "MW" else 7.3
        return 3.2 if letter in " .,:;'il" else 5.0

    if isinstance(cell, str):
        return sum(map(of, cell))
    return sum(map(of, str(cell).replace(" ", ""))) * (1.1 if cell.bold else 0.93) + 3
