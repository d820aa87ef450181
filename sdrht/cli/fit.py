"""`sdrht fit`: train, calibrate, cross-validate and save."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sdrht.cli.console import Console
from sdrht.cli.inputs import Reader
from sdrht.cli.outputs import checked_output, write_file
from sdrht.cli.summary import hypothesis_names, summary_lines
from sdrht.cli.training import Plan, fit_dependent, fit_independent
from sdrht.errors import InputError
from sdrht.inference.hypotheses import are_words
from sdrht.inference.structure import table_structure
from sdrht.robust.limits import check_size
from sdrht.tabular.reader.classes import Classes, choose_classes, every_class, without_clock_columns
from sdrht.tabular.reader.inspection import column_notes, wild_values


def run(path: Path, output: Path, plan: Plan, reader: Reader, console: Console) -> None:
    _check(plan)
    output = checked_output(output, [path, plan.calibration])
    classes = _read(path, plan, reader)
    check_size(len(classes.y), len(classes.table.columns))
    structure = table_structure(classes.table, classes.y, plan.independent)
    if structure.found:
        console.note(f"{path}: {structure.finding()}. If that is wrong, give --independent.")
    if structure.groups is not None and structure.column is not None:
        features = classes.table.features.without([structure.column])
        classes = replace(classes, table=replace(classes.table, features=features))
    fit = fit_independent if structure.is_independent else fit_dependent
    model, y, errors = fit(classes, structure, plan, reader, console)
    # Training on the hypotheses' numbers is what lets one of them have several labels.
    model.classes_, encoding = _classes(*classes.names), model.encoding_
    labels = model.classes_.tolist()
    model.h0 = labels[0] if plan.h0 or plan.h1 else None
    if "budget" in plan.method.params:
        model.budget_in_deviations_ = plan.method.params["budget"]
    write_file(output, [model.to_bytes()])
    calibration, source = model.calibration_, plan.calibration and str(plan.calibration)
    report = {
        "model": str(output),
        **hypothesis_names(labels, 0),
        "h0_reason": _reason(plan, labels),
        "labels": classes.labels,
        "features": encoding.names,
        "categories": {
            n: own for n, own in zip(encoding.names, encoding.levels, strict=True) if own
        },
        "missing": classes.table.features.missing(),
        "training_rows": np.bincount(y).tolist(),
        "group": None if structure.groups is None else structure.column,
        "time": plan.time or (None if structure.order is None else structure.column),
        "found": structure.found,
        "calibration": calibration and calibration.describe() | {"file": source},
        "cross_validation": errors,
        "method": plan.method.name,
        **plan.method.settings(model, plan.seed),
    }
    console.result(report, summary_lines(report))


def _check(plan: Plan) -> None:
    if plan.folds == 1:
        raise InputError("--folds is 1. Give at least 2, or 0 to skip cross-validation.")
    if plan.calibration is not None and plan.holdout is not None:
        raise InputError("--holdout and --calibration both supply calibration rows. Give one.")
    if (plan.group or plan.time) and plan.holdout is not None:
        raise InputError("With --group or --time, every row calibrates. Leave out --holdout.")
    if (plan.group or plan.time) and plan.independent:
        raise InputError("--independent contradicts --group and --time. Give one of them.")


def _read(path: Path, plan: Plan, reader: Reader) -> Classes:
    table = reader.read(
        path,
        label=plan.label,
        select=plan.features or (),
        categories=plan.categories or (),
        group=plan.group,
        time=plan.time,
    )
    keeps_all = plan.method.name == "kernel" and not plan.h0 and not plan.h1
    classes = every_class(table) if keeps_all else choose_classes(table, plan.h0, plan.h1)
    classes = without_clock_columns(classes, keep_all=bool(plan.features))
    for note in [*classes.notes, *column_notes(classes.table.features)]:
        reader.console.note(f"{path}: {note}")
    for warning in wild_values(classes.table):
        reader.console.warn(f"{path}: {warning}")
    return classes


def _classes(*labels: str) -> np.ndarray:
    """Whole numbers stay numbers, as they would in a data frame."""
    whole = all(re.fullmatch(r"-?[0-9]{1,15}", label) for label in labels)
    return np.array([int(label) for label in labels] if whole else labels)


def _reason(plan: Plan, labels: list[Any]) -> str:
    if plan.h0:
        return "chosen with --h0"
    if plan.h1:
        return "not chosen with --h1"
    rule = "first in alphabetical order" if are_words(labels) else "the lower number"
    return f"{rule}; {'test ' * (len(labels) > 2)}--h0 changes it"
