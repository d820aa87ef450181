"""The options that commands share, and checks of values that need no data."""

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option


def text(value: str | None) -> str | None:
    """Recover UTF-8 that an ASCII locale could not decode."""
    if value is not None:
        with suppress(UnicodeError):
            return value.encode(errors="surrogateescape").decode()
    return value


def _texts(values: list[str] | None) -> list[str | None]:
    return [text(value) for value in values or ()]


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise BadParameter(f"{value:g} cannot be used. Give a positive number.")
    return value


def fraction(value: float | None) -> float | None:
    if value is not None and not 0 <= value < 1:
        raise BadParameter(f"{value:g} is not a share. Give one from 0 to below 1, such as 0.25.")
    return value


def choice(noun: str, *names: str) -> Callable[[str | None], str | None]:
    def check(value: str | None) -> str | None:
        if value is not None and value.lower() not in names:
            choices = f"{', '.join(names[:-1])} or {names[-1]}"
            raise BadParameter(f"{value!r} is not a {noun}. Give {choices}.")
        return value and value.lower()

    return check


norm = choice("norm", "linf", "l2")
method = choice("method", "kernel", "sdrht", "dual")


def reference(value: str | None) -> str | None:
    if value == "weighted":
        raise BadParameter("there is no weighted reference. Leave it out, for a kernel regression.")
    return choice("reference", "equal", "learned", "auto")(value)


def level(value: float) -> float:
    if not 1e-12 <= value < 1:
        raise BadParameter(
            f"{value:g} is not a level. Give one from 1e-12 to below 1, such as 0.05."
        )
    return value


Model = Annotated[Path, Argument(help="A model file from sdrht fit, or from save() in Python.")]
CsvOutput = Annotated[
    Path | None, Option("--output", "-o", help="The CSV file to write. Default: standard output.")
]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, help="The seed of every random choice.")]


def several(metavar: str, help: str) -> Any:
    return Option(callback=_texts, metavar=metavar, help=f"{help} Repeat it, or write a,b.")


Ignore = Annotated[list[str] | None, several("COLUMNS", "Columns to leave out.")]
Missing = Annotated[
    list[str] | None, several("CODES", "What stands for a missing cell, such as -200.")
]
Header = Annotated[
    bool | None,
    Option("--header/--no-header", help="Whether the table starts with names. Default: detected."),
]
Encoding = Annotated[str | None, Option(help="Such as cp1250. Default: detected.")]
Delimiter = Annotated[str | None, Option(help="A character, tab or space. Default: detected.")]
Decimal = Annotated[str | None, Option(help="The decimal mark, '.' or ','. Default: detected.")]
Sheet = Annotated[
    str | None, Option(callback=text, help="A workbook's sheet, by name or position from 1.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON value on standard output.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Hide progress and notes, but not warnings.")]
Independent = Annotated[
    bool,
    Option("--independent", help="Take the rows for independent: look for no groups or order."),
]
