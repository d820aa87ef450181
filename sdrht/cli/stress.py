"""`sdrht stress`: how a model's errors grow as a table's rows move to their worst case."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sdrht.cli import picture
from sdrht.cli.console import Console
from sdrht.cli.inputs import ModelFile, Reader, scoring
from sdrht.cli.outputs import checked_csv_output, write_csv
from sdrht.cli.summary import hypothesis_names
from sdrht.errors import InputError
from sdrht.tabular.cells import TRUTH_VALUES, counted, find_label, find_names, listing, quote, tidy
from sdrht.tabular.numbers import with_decimal_points
from sdrht.tabular.reader import Table
from sdrht.tabular.reader.classes import Classes, choose_classes, classes_of


@dataclass(frozen=True)
class Request:
    """With `rows`, that many of each class are drawn, and the table's own are not written."""

    label: str
    h0: list[str] | None
    h1: list[str] | None
    distance: float
    rows: int | None
    seed: int
    output: Path | None
    plot: Path | None


def run(model_path: Path, path: Path, request: Request, reader: Reader, console: Console) -> None:
    inputs = [model_path, path]
    output = checked_csv_output(request.output, inputs)
    plot = request.plot and picture.checked_picture(request.plot, inputs)
    if output is None and (request.rows or request.output):
        raise InputError("The rows need a file, since the errors are printed. Give -o a name.")
    stored = ModelFile(model_path)
    table, _ = reader.read_for(stored, path, label=request.label, keep_text=True)
    model = stored.load()
    classes = _classes(table, stored, request)
    for note in classes.notes:
        console.note(f"{path}: {note}")
    from sdrht.evaluation.stress_report import stress_test

    frame, is_named = _frame(classes.table), stored.encoding.named
    X = frame if is_named else frame.to_numpy(float)
    with scoring(path):
        found = stress_test(model, X, classes.y, request.distance, request.seed)
    names = [own if is_named else frame.columns[own] for own in found.case.columns]
    moves = found.largest_moves(names)
    if output is not None and request.rows:
        write_csv(output, *_sampled(found.case, classes, request.rows, request.seed), console)
    elif output is not None:
        write_csv(output, *_moved(classes.table, names, found.moved, reader.decimal), console)
    if plot:
        picture.draw_stress(plot, found.errors, moves, request.distance)
        console.note(f"Wrote {plot}.")
    report = hypothesis_names(stored.labels, 0) | {"rows": len(classes.y)}
    report |= {"distance": request.distance, "errors": found.errors, "columns": moves}
    console.result(report, _lines(report))


def _classes(table: Table, stored: ModelFile, request: Request) -> Classes:
    """By default the model's own labels, where a hypothesis of several is named "3 or 4"."""
    if request.h0 or request.h1:
        if len(stored.labels) > 2:
            raise InputError("--h0 and --h1 are for a model of two classes. Leave them out.")
        return choose_classes(table, request.h0, request.h1)
    assert table.labels is not None
    present = np.unique(table.labels).tolist()
    chosen = [
        [present[at] for own in {name, *name.split(" or ")} for at in find_label(own, present)]
        for name in map(str, stored.labels)
    ]
    if not all(chosen):
        raise InputError(
            f"The model's labels are {listing([*map(str, stored.labels)])}, and the table needs "
            "rows of each. If it names them otherwise, say which is H0 with --h0."
        )
    return classes_of(table, [sorted(set(own), key=present.index) for own in chosen])


def _cells(table: Table, names: list[str]) -> tuple[np.ndarray, list[int]]:
    """The table's text, and the places in it of the named columns."""
    assert table.text is not None
    return table.text, [places[0] for places in find_names(names, table.layouts[0]).values()]


def _frame(table: Table) -> Any:
    """A model that was fitted on a frame reads booleans as numbers, and they must not move."""
    from sdrht.tabular.frames import to_frame

    frame = to_frame(table.features)
    text, places = _cells(table, table.features.names)
    for name, levels, at in zip(frame, table.features.levels, places, strict=True):
        if levels is None and not TRUTH_VALUES.keys().isdisjoint(text[:, at]):
            frame[name] = frame[name].astype("boolean")
    return frame


def _moved(
    table: Table, names: list[str], moved: np.ndarray, mark: str | None
) -> tuple[list[str], list[Any]]:
    """Every column of the table, with the moved numbers in place of its own."""
    text, places = _cells(table, names)
    rows = np.vectorize(tidy, [object])(with_decimal_points(text, mark))
    rows[:, places] = np.where(np.isnan(moved), rows[:, places], moved.astype(object))
    return table.layouts[0], rows.tolist()


def _sampled(case: Any, classes: Classes, count: int, seed: int) -> tuple[list[str], list[Any]]:
    table, rows = classes.table, []
    for k, label in enumerate(classes.names):
        drawn = np.asarray(case.sample(count, k, seed + k), dtype=object).tolist()
        rows += [[*("" if cell != cell else cell for cell in row), label] for row in drawn]
    return [*table.features.names, table.label_column or "label"], rows


def _lines(report: dict[str, Any]) -> Iterator[str]:
    yield f"Errors on {counted(report['rows'], 'row')}, each moved by a map that has not seen it:"
    count = len(report["classes"])
    titles = ["Type I", "Type II"] if count == 2 else [f"H{k}" for k in range(count)]
    yield "  " + ", ".join(f"H{k} is {label!r}" for k, label in enumerate(report["classes"]))
    header = "".join(f"{title:>9}" for title in [*titles, "Mean"])
    yield f"  Distance{header}  Mean under noise of that size"
    for row in report["errors"]:
        rates = "".join(f"{rate:9.1%}" for rate in (*row["by_class"], row["mean"], row["noise"]))
        yield f"{row['distance']:10.3g}{rates}"
    yield f"Columns that move most at a distance of {report['distance']:g}, and their mean moves:"
    for column in report["columns"]:
        means = ", ".join(f"{column[f'h{k}']:+.3g} under H{k}" for k in range(count))
        yield f"  {quote(column['column'])}: {column['deviations']:.2f} deviations; {means}"
