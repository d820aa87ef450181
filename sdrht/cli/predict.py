"""`sdrht predict`: a label and a score for each row."""

from pathlib import Path

from sdrht.cli.console import Console
from sdrht.cli.inputs import ModelFile, Reader, scoring
from sdrht.cli.outputs import checked_csv_output, write_csv
from sdrht.inference.extrapolation import warn_of_far_rows


def run(
    model_path: Path, path: Path, output: Path | None, reader: Reader, console: Console
) -> None:
    output = checked_csv_output(output, [model_path, path])
    stored = ModelFile(model_path)
    table, X = reader.read_for(stored, path)
    model = stored.load()
    with scoring(path):
        scores = model.decision_function(X).tolist()
    warn_of_far_rows(model, X.values)
    labels = [stored.labels[score > 0] for score in scores]
    ids = list(range(1, len(scores) + 1)) if table.ids is None else table.ids.tolist()
    rows = list(zip(ids, labels, scores, strict=True))
    h0, h1 = stored.labels
    console.note(f"A positive score favours H1 ({h1!r}) over H0 ({h0!r}).")
    if output is not None or not console.as_json:
        write_csv(output, [table.id_column or "row", "prediction", "score"], rows, console)
    if console.as_json:
        records = [{"id": name, "prediction": label, "score": score} for name, label, score in rows]
        console.result({"h0": h0, "h1": h1, "predictions": records})
