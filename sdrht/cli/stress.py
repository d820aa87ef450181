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
from sdrht.errors import InputError
from sdrht.tabular.cells import counted, find_label, fold, quote, tidy
from sdrht.tabular.reader import Table
from sdrht.tabular.reader.classes import Classes, choose_classes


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
    table, encoded = reader.read_for(stored, path, label=request.label, keep_text=bool(output))
    model = stored.load()
    if seen := model.training_.looks_seen(encoded.values):
        console.warn(f"{path} holds {counted(seen, 'training row')}, so the errors are optimistic.")
    classes = _classes(table, stored, request)
    for note in classes.notes:
        console.note(f"{path}: {note}")
    from sdrht.evaluation.stress_report import stress_test
    from sdrht.tabular.frames import to_frame

    frame, is_named = to_frame(classes.table.features), stored.encoding.named
    X = frame if is_named else frame.to_numpy(float)
    with scoring(path):
        found = stress_test(model, X, classes.y, request.distance, request.seed)
    names = [own if is_named else frame.columns[own] for own in found.case.columns]
    moves = found.largest_moves(names)
    if output is not None and request.rows:
        write_csv(output, *_sampled(found.case, classes, request.rows, request.seed), console)
    elif output is not None:
        write_csv(output, *_moved(classes.table, names, found.moved), console)
    if plot:
        picture.draw_stress(plot, found.errors, moves, request.distance)
        console.note(f"Wrote {plot}.")
    h0, h1 = stored.labels
    report = {"h0": h0, "h1": h1, "rows": len(classes.y), "distance": request.distance}
    report |= {"errors": found.errors, "columns": moves}
    console.result(report, _lines(report))


def _classes(table: Table, stored: ModelFile, request: Request) -> Classes:
    """By default the model's own labels, where a hypothesis of several is named "3 or 4"."""
    if request.h0 or request.h1:
        return choose_classes(table, request.h0, request.h1)
    assert table.labels is not None
    present = np.unique(table.labels)
    chosen = [
        [own for own in (name, *name.split(" or ")) if find_label(own, present)]
        for name in map(str, stored.labels)
    ]
    if not all(chosen):
        raise InputError(
            f"The model's labels are {stored.labels[0]!r} and {stored.labels[1]!r}, and the table "
            "needs rows of both. If it names them otherwise, say which is H0 with --h0."
        )
    return choose_classes(table, *chosen)


def _moved(table: Table, names: list[str], moved: np.ndarray) -> tuple[list[str], list[Any]]:
    """Every column of the table, with the moved numbers in place of its own."""
    assert table.text is not None
    header, rows = table.layouts[0], np.vectorize(tidy, [object])(table.text)
    places = {fold(name): place for place, name in enumerate(header)} | {
        name: place for place, name in enumerate(header)
    }
    for name, values in zip(names, moved.T, strict=True):
        at = places.get(name, places.get(fold(name)))
        rows[:, at] = np.where(np.isnan(values), rows[:, at], values.astype(object))
    return header, rows.tolist()


def _sampled(case: Any, classes: Classes, count: int, seed: int) -> tuple[list[str], list[Any]]:
    table, rows = classes.table, []
    for k, label in enumerate(classes.names):
        drawn = np.asarray(case.sample(count, k, seed + k), dtype=object).tolist()
        rows += [[*("" if cell != cell else cell for cell in row), label] for row in drawn]
    return [*table.features.names, table.label_column or "label"], rows


def _lines(report: dict[str, Any]) -> Iterator[str]:
    yield f"Errors on {counted(report['rows'], 'row')}, each moved by a map that has not seen it:"
    yield "  Distance   Type I  Type II     Mean  Mean under noise of that size"
    for row in report["errors"]:
        rates = "".join(f"{row[key]:9.1%}" for key in ("type_i", "type_ii", "mean", "noise"))
        yield f"{row['distance']:10.3g}{rates}"
    yield f"Columns that move most at a distance of {report['distance']:g}, and their mean moves:"
    for column in report["columns"]:
        yield (
            f"  {quote(column['column'])}: {column['deviations']:.2f} deviations; "
            f"{column['h0']:+.3g} under H0, and {column['h1']:+.3g} under H1"
        )
