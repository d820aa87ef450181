"""`sdrht fit`: train, calibrate, cross-validate and save."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from sdrht.cli import calibration
from sdrht.cli.console import Console
from sdrht.cli.inputs import Reader
from sdrht.cli.outputs import checked_output, write_file
from sdrht.cli.summary import summary_lines
from sdrht.cli.training import Plan, fit_dependent, fit_independent
from sdrht.errors import InputError
from sdrht.inference.structure import arranged, unnamed_structure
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
    if "budget" in plan.method.params:
        model.budget_in_deviations_ = plan.method.params["budget"]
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
        "method": plan.method.name,
        **plan.method.settings(model, plan.seed),
    }
    console.result(report, summary_lines(report))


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
