"""`sdrht sample`: rows from a least-favourable distribution, or from a detector's worst case."""

from pathlib import Path

import numpy as np

from sdrht.cli.console import Console
from sdrht.cli.inputs import ModelFile
from sdrht.cli.outputs import checked_csv_output, write_csv
from sdrht.errors import InputError
from sdrht.robust.limits import check_sample_size
from sdrht.tabular.cells import counted, find_label


def run(
    model_path: Path, hypothesis: str, count: int, seed: int, output: Path | None, console: Console
) -> None:
    output = checked_csv_output(output, [model_path])
    stored = ModelFile(model_path)
    k = _choose(hypothesis, stored.labels, console)
    check_sample_size(count, len(stored.encoding.sources))
    label = stored.labels[k]
    console.note(f"Drawing {counted(count, 'row')} under H{k} ({label!r}).")
    rows = _drawn(stored, count, k, seed)
    if output is not None or not console.as_json:
        write_csv(output, stored.encoding.names, (row.tolist() for row in rows), console)
    if console.as_json:
        console.result(
            {
                "hypothesis": k,
                "label": label,
                "columns": stored.encoding.names,
                "rows": rows.tolist(),
            }
        )


def _drawn(stored: ModelFile, count: int, k: int, seed: int) -> np.ndarray:
    """`SDRHT` has its own distributions. Any other detector has those of its worst case."""
    from sdrht import SDRHT, worst_case

    model = stored.load()
    if isinstance(model, SDRHT):
        return model.encoding_.decode(model.sample(count, k, random_state=seed))
    X = model.encoding_.restored(model.training_.examples)
    y = model.classes_[model.training_.hypotheses]
    if not np.isin(model.classes_, y).all():
        raise InputError(
            f"{stored.path} keeps no training rows to draw from. Fit it again, or give your table "
            "to sdrht stress with -n."
        )
    return model.encoding_.decode(worst_case(model, X, y, random_state=seed).sample(count, k, seed))


def _choose(wanted: str, labels: list[object], console: Console) -> int:
    """Of two classes, 0 and 1 always name hypotheses, so that a script suits every model."""
    matches, places = find_label(wanted, labels), list(map(str, range(len(labels))))
    if wanted in places and (len(labels) == 2 or not matches):
        k = int(wanted)
        if matches and k not in matches:
            console.warn(
                f"--hypothesis {k} means H{k}, whose label is {labels[k]!r}. "
                f"For the label {wanted}, give --hypothesis {1 - k}."
            )
        return k
    if not matches:
        choices = (f"{label!r} for H{k}" for k, label in enumerate(labels))
        raise InputError(
            f"There is no hypothesis {wanted!r}. Give {', '.join(choices)}, or its number."
        )
    return matches[0]
