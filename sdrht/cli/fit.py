"""`sdrht fit`: train, calibrate, cross-validate and save."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sdrht.cli import calibration
from sdrht.cli.console import Console
from sdrht.cli.inputs import Reader
from sdrht.cli.outputs import checked_output, write_file
from sdrht.cli.summary import summary_lines
from sdrht.cli.training import Plan, fit_dependent, fit_independent
from sdrht.errors import InputError
from sdrht.inference.structure import arranged, unnamed_structure
from sdrht.reference.request import ContradictionError, resolve_reference
from sdrht.robust.limits import check_size
from sdrht.tabular.cells import label_key
from sdrht.tabular.reader.classes import Classes, choose_classes
from sdrht.tabular.reader.inspection import column_notes, wild_values


def run(path: Path, output: Path, plan: Plan, reader: Reader, console: Console) -> None:
    if plan.folds == 1:
        raise InputError("--folds is 1. Give at least 2, or 0 to skip cross-validation.")
    if plan.calibration is not None and plan.holdout is not None:
        raise InputError("--holdout and --calibration both supply calibration rows. Give one.")
    if (plan.group or plan.time) and plan.holdout is not None:
        raise InputError("With --group or --time, every row calibrates. Leave out --holdout.")
    _check_options(plan.params)
    output = checked_output(output, [path, plan.calibration])
    classes = _read(path, plan, reader)
    table, features = classes.table, classes.table.features
    check_size(len(classes.y), len(table.columns))
    fit = fit_dependent if plan.group or plan.time else fit_independent
    model, y, errors = fit(classes, plan, reader, console)
    h0, h1 = classes.names
    # Training on 0 and 1 is what lets H0 be the label that sorts second.
    model.classes_, encoding = _classes(h0, h1), model.encoding_
    if model.calibration_ is not None:
        model.calibration_ = replace(model.calibration_, group_column=table.group_column)
    if "budget" in plan.params:
        model.budget_in_deviations_ = plan.params["budget"]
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
        "training_rows": np.bincount(y).tolist(),
        "group": table.group_column,
        "time": table.time_column,
        "calibration": calibration.describe(model, plan.calibration),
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
        path,
        label=plan.label,
        select=plan.features or (),
        categories=plan.categories or (),
        group=plan.group,
        time=plan.time,
    )
    classes = arranged(choose_classes(table, plan.h0, plan.h1), keep_all=bool(plan.features))
    for note in [*classes.notes, *column_notes(classes.table.features)]:
        reader.console.note(f"{path}: {note}")
    cautions = wild_values(classes.table)
    if not plan.group and not plan.time:
        cautions += unnamed_structure(classes.table, classes.y, "--group", "--time")
    for warning in cautions:
        reader.console.warn(f"{path}: {warning}")
    return classes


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
        moves = model.budget if model.norm == "linf" else model.budget * model.units
        encoding = model.encoding_
        numbers = np.array(encoding.columns)[encoding.numeric].tolist()
        return {
            "tuned": {},
            "fixed": given | {"steps": model.steps_, "seed": plan.seed},
            "largest_moves": dict(zip(numbers, moves[encoding.numeric].tolist(), strict=True)),
        }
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
