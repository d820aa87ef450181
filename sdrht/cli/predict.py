"""`sdrht predict`: a label and a score for each row."""

from pathlib import Path

import numpy as np

from sdrht.cli.console import Console
from sdrht.cli.inputs import ModelFile, Reader, scoring
from sdrht.cli.outputs import checked_csv_output, write_csv
from sdrht.cli.summary import hypothesis_names
from sdrht.inference.extrapolation import warn_of_far_rows
from sdrht.inference.probability import by_class


def run(
    model_path: Path, path: Path, output: Path | None, reader: Reader, console: Console
) -> None:
    output = checked_csv_output(output, [model_path, path])
    stored = ModelFile(model_path)
    table, X = reader.read_for(stored, path)
    model = stored.load()
    with scoring(path):
        scores = model.decision_function(X)
    warn_of_far_rows(model, X.values)
    decided, names = by_class(scores).argmax(1), hypothesis_names(stored.labels, 0)
    columns = {
        "id": list(range(1, len(scores) + 1)) if table.ids is None else table.ids.tolist(),
        "prediction": [stored.labels[k] for k in decided],
        "score": (scores if scores.ndim == 1 else scores.max(1)).tolist(),
    }
    if scores.ndim == 1:
        console.note(f"A positive score favours H1 ({names['h1']!r}) over H0 ({names['h0']!r}).")
    else:
        console.note("The score is the log-probability of the predicted class.")
        for label, chances in zip(stored.labels, np.exp(scores).T, strict=True):
            columns[f"p({label})"] = chances.tolist()
    rows = list(zip(*columns.values(), strict=True))
    if output is not None or not console.as_json:
        write_csv(output, [table.id_column or "row", *list(columns)[1:]], rows, console)
    if console.as_json:
        console.result(
            names | {"predictions": [dict(zip(columns, row, strict=True)) for row in rows]}
        )
