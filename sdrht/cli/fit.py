"""`sdrht fit`: train, calibrate, cross-validate and save."""

import re
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sdrht.cli import calibration
from sdrht.cli.console import Console, counted
from sdrht.cli.crossval import cross_validate
from sdrht.cli.inputs import Reader, scoring
from sdrht.cli.outputs import checked_output, write_file
from sdrht.cli.splits import Rows, shuffled
from sdrht.cli.summary import summary_lines
from sdrht.datasets.table import two_classes
from sdrht.datasets.table.labels import label_key
from sdrht.errors import DivergenceError, InputError
from sdrht.robust.limits import check_size

REMEDY = "Try other values of --lam and --epsilon, or none, and check the table for huge values."


@dataclass(frozen=True)
class Plan:
    """The user's choices. `params` are arguments of `SDRHT`."""

    label: str
    h0: str | None
    holdout: float | None
    calibration: Path | None
    folds: int
    seed: int
    params: dict[str, Any]


def run(path: Path, output: Path, plan: Plan, reader: Reader, console: Console) -> None:
    if plan.folds == 1:
        raise InputError("--folds is 1. Give at least 2, or 0 to skip cross-validation.")
    if plan.calibration is not None and plan.holdout is not None:
        raise InputError("--holdout and --calibration both supply calibration rows. Give one.")
    output = checked_output(output, [path, plan.calibration])
    table = reader.read(path, label=plan.label)
    h0, h1 = two_classes(table, plan.h0)
    check_size(*table.X.shape)
    rows = shuffled(table.X, np.asarray(table.labels == h1, dtype=int), plan.seed, table.columns)
    calibration.report_duplicates(rows, console)
    if plan.calibration is None:
        rows, held = calibration.from_holdout(rows, plan.holdout, console)
    else:
        held = calibration.from_file(plan.calibration, table, plan.label, h0, reader)

    train = partial(_train, plan=plan, console=console)
    model = train(rows, f"Fitting {counted(len(rows.y), 'row')}, with {h0!r} as H0")
    if len(held):
        with scoring(plan.calibration or path):
            model.calibrate(held)
    errors = cross_validate(train, rows, plan.folds, console)
    # Training on 0 and 1 is what lets H0 be the label that sorts second.
    model.classes_ = _classes(h0, h1)
    model.feature_names_in_ = np.array(table.columns, dtype=object)
    write_file(output, [model.to_bytes()])
    report = {
        "model": str(output),
        **dict(zip(("h0", "h1"), model.classes_.tolist(), strict=True)),
        "h0_reason": _reason(plan, h0, h1),
        "features": table.columns,
        "training_rows": np.bincount(rows.y).tolist(),
        "calibration": calibration.describe(len(held), plan.calibration),
        "cross_validation": errors,
        **_settings(model, plan),
    }
    console.result(report, summary_lines(report))


def _train(rows: Rows, title: str, plan: Plan, console: Console) -> Any:
    console.note(f"{title}.")
    from sdrht.robust.estimator import SDRHT

    show_bar = not console.quiet and sys.stderr is not None and sys.stderr.isatty()
    model = SDRHT(**plan.params, random_state=plan.seed, verbose=show_bar)
    try:
        return model.fit(rows.X, rows.y).set_params(verbose=False)
    except DivergenceError as error:
        # The library's remedy names arguments that have no option here.
        raise DivergenceError(f"{str(error).partition('. ')[0]}. {REMEDY}") from error


def _classes(*labels: str) -> np.ndarray:
    """Whole numbers stay numbers, as they would in a data frame."""
    whole = all(re.fullmatch(r"-?[0-9]{1,15}", label) for label in labels)
    return np.array([int(label) for label in labels] if whole else labels)


def _reason(plan: Plan, *labels: str) -> str:
    if plan.h0 is not None:
        return "chosen with --h0"
    has_text = any(label_key(label)[0] for label in labels)
    return f"{'first in alphabetical order' if has_text else 'the lower number'}; --h0 changes it"


def _settings(model: Any, plan: Plan) -> dict[str, dict[str, Any]]:
    """Separate what the data chose from what the user or a default rule fixed."""
    tuned = {**model.reference_, "threshold": model.threshold_}
    fixed = {"steps": len(model.history_["objective"]), "seed": plan.seed}
    if "epsilon" in plan.params:
        fixed["epsilon"] = tuned.pop("epsilon")
    if "radius" in plan.params:
        return {
            "tuned": tuned | {"lam": model.lam_.tolist()},
            "fixed": fixed | {"radius": model.radius},
        }
    return {"tuned": tuned, "fixed": fixed | {"lam": model.lam_.tolist()}}
