"""`sdrht fit`: train, calibrate, cross-validate and save."""

import re
import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sdrht.cli import calibration
from sdrht.cli.console import Console
from sdrht.cli.inputs import Reader, scoring
from sdrht.cli.outputs import checked_output, write_file
from sdrht.cli.summary import summary_lines
from sdrht.errors import DivergenceError, InputError
from sdrht.inference.crossval import cross_validate
from sdrht.inference.record import make_record
from sdrht.inference.splits import Rows, shuffled
from sdrht.reference.request import ContradictionError, resolve_reference
from sdrht.robust.limits import check_size
from sdrht.tabular.cells import counted, label_key
from sdrht.tabular.features import Encoding, Features
from sdrht.tabular.reader import Table
from sdrht.tabular.reader.classes import Classes, choose_classes
from sdrht.tabular.reader.inspection import column_notes, wild_values

REMEDY = "Try other values of --lam and --epsilon, or none, and check the table for huge values."


@dataclass(frozen=True)
class Plan:
    """The user's choices. `params` are arguments of `SDRHT` or, with a budget, of `DualSDRHT`."""

    label: str
    h0: list[str] | None
    h1: list[str] | None
    features: list[str] | None
    categories: list[str] | None
    holdout: float | None
    calibration: Path | None
    folds: int
    seed: int
    params: dict[str, Any]


@dataclass(frozen=True)
class Trained:
    """A model that takes rows as `table` codes them, which is how the splits hold them."""

    model: Any
    table: Features

    def encode(self, values: np.ndarray) -> np.ndarray:
        return self.model.encoding_.encode(replace(self.table, values=values))

    def predict(self, values: np.ndarray) -> np.ndarray:
        return self.model.predict(self.encode(values))


def run(path: Path, output: Path, plan: Plan, reader: Reader, console: Console) -> None:
    if plan.folds == 1:
        raise InputError("--folds is 1. Give at least 2, or 0 to skip cross-validation.")
    if plan.calibration is not None and plan.holdout is not None:
        raise InputError("--holdout and --calibration both supply calibration rows. Give one.")
    _check_options(plan.params)
    output = checked_output(output, [path, plan.calibration])
    classes = _read(path, plan, reader)
    table, features = classes.table, classes.table.features
    check_size(len(classes.y), len(table.columns))
    rows = shuffled(features.values, classes.y, plan.seed, features.names)
    calibration.report_duplicates(rows, console)
    if plan.calibration is None:
        rows, values = calibration.from_holdout(rows, plan.holdout, console)
        others = replace(features, values=values)
    else:
        others = calibration.from_file(plan.calibration, classes, reader)

    h0, h1 = classes.names
    train = partial(_train, table=table, plan=plan, console=console)
    trained = train(rows, f"Fitting {counted(len(rows.y), 'row')}, with {h0!r} as H0")
    model, encoding = trained.model, trained.model.encoding_
    if plan.calibration is None:
        held = encoding.encode(others)
    else:
        held = reader.encode(others, encoding, plan.calibration)
    if len(held):
        with scoring(plan.calibration or path):
            model.calibrate(held)
    errors = cross_validate(train, rows, plan.folds, console, len(encoding.sources))
    # Training on 0 and 1 is what lets H0 be the label that sorts second.
    model.classes_ = _classes(h0, h1)
    X = trained.encode(rows.X)
    model.record_ = make_record(X, held, X[rows.y == 0], plan.params.get("budget"))
    write_file(output, [model.to_bytes()])
    report = {
        "model": str(output),
        **dict(zip(("h0", "h1"), model.classes_.tolist(), strict=True)),
        "h0_reason": _reason(plan, h0, h1),
        "labels": [classes.h0, classes.h1],
        "features": features.names,
        "categories": {
            n: own for n, own in zip(encoding.names, encoding.levels, strict=True) if own
        },
        "missing": features.missing(),
        "training_rows": np.bincount(rows.y).tolist(),
        "calibration": calibration.describe(len(held), plan.calibration),
        "cross_validation": errors,
        **_settings(model, plan),
    }
    console.result(report, summary_lines(report))


def _check_options(params: dict[str, Any]) -> None:
    if "budget" not in params:
        if "norm" in params:
            raise InputError("--norm measures a budget. Give --budget too, such as --budget 0.2.")
        _check_reference(params)
    elif clashes := [name for name in ("reference", "lam", "radius", "epsilon") if name in params]:
        raise InputError(f"--{clashes[0]} has no meaning with --budget. Give one of the two.")
    elif params["device"] not in ("auto", "cpu"):
        raise InputError("A model with a --budget trains on the CPU. Leave out --device.")


def _check_reference(params: dict[str, Any]) -> None:
    try:
        resolve_reference(params)
    except ContradictionError as error:
        raise InputError(
            f"--{error.argument} contradicts --reference {params['reference']}. Leave it out, or "
            "use --reference equal."
        ) from error


def _read(path: Path, plan: Plan, reader: Reader) -> Classes:
    table = reader.read(
        path, label=plan.label, select=plan.features or (), categories=plan.categories or ()
    )
    classes = choose_classes(table, plan.h0, plan.h1)
    for note in [*classes.notes, *column_notes(classes.table.features)]:
        reader.console.note(f"{path}: {note}")
    for warning in wild_values(classes.table):
        reader.console.warn(f"{path}: {warning}")
    return classes


def _train(rows: Rows, title: str, table: Table, plan: Plan, console: Console) -> Trained:
    """The levels and the fills come from `rows` alone, so held-out rows stay unseen."""
    console.note(f"{title}.")
    training = replace(table.features, values=rows.X)
    encoding = Encoding.learn(training, table.layouts)
    if not len(encoding.sources):
        raise InputError("Every feature is missing from the training rows. Choose other columns.")
    X = encoding.encode(training)
    try:
        model = _fitted(X, rows.y, encoding, plan, console)
    except DivergenceError as error:
        # The library's remedy names arguments that have no option here.
        raise DivergenceError(f"{str(error).partition('. ')[0]}. {REMEDY}") from error
    return Trained(model.set_encoding(encoding), table.features)


def _fitted(X: np.ndarray, y: np.ndarray, encoding: Encoding, plan: Plan, console: Console) -> Any:
    if "budget" in plan.params:
        import torch

        from sdrht.dual.estimator import DualSDRHT
        from sdrht.reference.warp import usual_deviation

        params = {name: value for name, value in plan.params.items() if name != "device"}
        deviations = usual_deviation(torch.from_numpy(X)).numpy() * encoding.numeric
        if params.get("norm") == "l2":
            params["units"] = deviations
        else:
            params["budget"] *= deviations
        return DualSDRHT(**params, random_state=plan.seed).fit(X, y)
    from sdrht.robust.estimator import SDRHT

    show_bar = not console.quiet and sys.stderr is not None and sys.stderr.isatty()
    model = SDRHT(**plan.params, random_state=plan.seed, verbose=show_bar)
    return model.fit(X, y).set_params(verbose=False)


def _classes(*labels: str) -> np.ndarray:
    """Whole numbers stay numbers, as they would in a data frame."""
    whole = all(re.fullmatch(r"-?[0-9]{1,15}", label) for label in labels)
    return np.array([int(label) for label in labels] if whole else labels)


def _reason(plan: Plan, *labels: str) -> str:
    if plan.h0:
        return "chosen with --h0"
    if plan.h1:
        return "not chosen with --h1"
    has_text = any(label_key(label)[0] for label in labels)
    return f"{'first in alphabetical order' if has_text else 'the lower number'}; --h0 changes it"


def _settings(model: Any, plan: Plan) -> dict[str, dict[str, Any]]:
    """Separate what the data chose from what the user or a default rule fixed."""
    if "budget" in plan.params:
        given = {"budget": plan.params["budget"], "norm": model.norm}
        return {"tuned": {}, "fixed": given | {"steps": model.steps_, "seed": plan.seed}}
    tuned = {**model.reference_, "threshold": model.threshold_}
    fixed = {"steps": len(model.history_["objective"]), "seed": plan.seed}
    if plan.params.get("reference", "auto") != "auto":
        fixed["reference"] = tuned.pop("reference")
    if "epsilon" in plan.params:
        fixed["epsilon"] = tuned.pop("epsilon")
    if "radius" in plan.params:
        return {
            "tuned": tuned | {"lam": model.lam_.tolist()},
            "fixed": fixed | {"radius": model.radius},
        }
    return {"tuned": tuned, "fixed": fixed | {"lam": model.lam_.tolist()}}
