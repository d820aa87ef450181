"""The two ways in which `sdrht fit` trains and calibrates: with a holdout, or across folds."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sdrht.cli.calibration import CalibrationTable
from sdrht.cli.console import Console
from sdrht.cli.inputs import Reader, scoring
from sdrht.cli.methods import Method
from sdrht.errors import DivergenceError, InputError
from sdrht.inference.calibration import calibrated, warn_of_shortfalls
from sdrht.inference.crossval import cross_validate, out_of_fold_errors
from sdrht.inference.splits import Rows, hold_out, shuffled
from sdrht.inference.structure import Structure, Structured
from sdrht.support.spread import moments, usual_cells
from sdrht.tabular.cells import counted
from sdrht.tabular.features import Encoded, Encoding, Features
from sdrht.tabular.reader import Table
from sdrht.tabular.reader.classes import Classes

REMEDY = "Try other values of --lam and --epsilon, or none, and check the table for huge values."
DEFAULT_FOLDS = 5


@dataclass(frozen=True)
class Plan:
    """The user's choices."""

    label: str
    h0: list[str] | None
    h1: list[str] | None
    features: list[str] | None
    categories: list[str] | None
    holdout: float | None
    calibration: Path | None
    folds: int
    seed: int
    method: Method
    group: str | None
    time: str | None
    independent: bool


class Fitted(NamedTuple):
    """`y` has the hypotheses of the rows that were trained on."""

    model: Any
    y: np.ndarray
    errors: dict[str, Any] | None


@dataclass(frozen=True)
class Trained:
    """A model that takes rows as `table` codes them, which is how the splits hold them."""

    model: Any
    table: Features

    def predict(self, values: np.ndarray) -> np.ndarray:
        return self.model.predict(
            Encoded.of(replace(self.table, values=values), self.model.encoding_)
        )


def fit_independent(
    classes: Classes, structure: Structure, plan: Plan, reader: Reader, console: Console
) -> Fitted:
    features = classes.table.features
    rows = shuffled(features.values, classes.y, plan.seed, features.names)
    _report_duplicates(rows, console)
    others = plan.calibration and CalibrationTable(plan.calibration, classes, structure, reader)
    rows, held = hold_out(rows, 0 if others else plan.holdout)
    train = partial(_train, table=classes.table, plan=plan, console=console)
    model = train(rows, _title(len(rows.y), classes)).model
    if others:
        others.calibrate(model, classes.names)
    elif np.any(held.y == 0):
        encoded = Encoded.of(replace(features, values=held.X), model.encoding_)
        with scoring("The holdout"):
            model.calibration_ = calibrated(model, encoded, held.y, structure, [])
        warn_of_shortfalls(model.calibration_, list(classes.names))
    elif plan.holdout != 0:
        console.warn(
            "There are too few H0 rows to hold any out, so the model can predict but not test. "
            "Add H0 rows, or give --calibration."
        )
    errors = cross_validate(train, rows, plan.folds, console, len(model.encoding_.sources))
    return Fitted(model, rows.y, errors)


def fit_dependent(
    classes: Classes, structure: Structure, plan: Plan, reader: Reader, console: Console
) -> Fitted:
    """The folds that calibrate also give the error rates."""
    from sdrht.inference.cross import across_folds

    table, y, errors = classes.table, classes.y, None
    others = plan.calibration and CalibrationTable(plan.calibration, classes, structure, reader)
    if plan.holdout:
        console.note("Every row calibrates, so --holdout has no effect.")
    console.note(f"{_title(len(y), classes)}.")
    encoded = _encoded(table.features, table)
    detector = _detector(encoded, table.features.values, plan, console)
    calibrates = not others and plan.holdout != 0

    def on_fold(fold: int, folds: int) -> None:
        console.note(f"Fitting fold {fold} of {folds}.")

    with _with_remedy():
        if calibrates or plan.folds:
            folds = plan.folds or DEFAULT_FOLDS
            model = across_folds(detector, encoded, y, structure, folds, plan.seed, on_fold)
        else:
            model = detector.fit(Structured(**vars(encoded), structure=structure), y)
    if plan.folds:
        errors = out_of_fold_errors(model.out_of_fold_scores_, y, len(model.calibration_.folds))
    if calibrates:
        warn_of_shortfalls(model.calibration_, list(classes.names))
    else:
        model.calibration_ = None
    if others:
        others.calibrate(model, classes.names)
    return Fitted(_quiet(model), y, errors)


def _report_duplicates(rows: Rows, console: Console) -> None:
    repeats, are_copies = rows.duplicates()
    if are_copies:
        console.note(
            f"The table has {counted(repeats, 'duplicate row')}. Copies are kept on one side of "
            "each split, and count once in calibration and in the error rates."
        )
    elif repeats:
        console.warn(
            f"The table has {counted(repeats, 'duplicate row')}, taken as separate samples since "
            "the values could tie by chance. If they are copies, delete them: copies make "
            "p-values and error rates too small."
        )


def _title(rows: int, classes: Classes) -> str:
    return f"Fitting {counted(rows, 'row')}, with {classes.names[0]!r} as H0"


def _train(rows: Rows, title: str, table: Table, plan: Plan, console: Console) -> Trained:
    """The levels and the fills come from `rows` alone, so held-out rows stay unseen."""
    console.note(f"{title}.")
    encoded = _encoded(replace(table.features, values=rows.X), table)
    with _with_remedy():
        model = _detector(encoded, rows.X, plan, console)
        model.fit(Structured(**vars(encoded)), rows.y)
    return Trained(_quiet(model), table.features)


def _encoded(training: Features, table: Table) -> Encoded:
    encoding = Encoding.learn(training, table.layouts)
    if not len(encoding.sources):
        raise InputError("Every feature is missing from the training rows. Choose other columns.")
    return Encoded.of(training, encoding)


def _detector(encoded: Encoded, rows: np.ndarray, plan: Plan, console: Console) -> Any:
    encoding = encoded.encoding
    assert encoding is not None
    units = moments(rows, usual_cells(rows))[1][encoding.sources] * encoding.numeric
    show_bar = not console.quiet and sys.stderr is not None and sys.stderr.isatty()
    return plan.method.build(units, plan.seed, show_bar)


def _quiet(model: Any) -> Any:
    return model.set_params(verbose=False) if "verbose" in model.get_params() else model


@contextmanager
def _with_remedy() -> Iterator[None]:
    """The library's remedy names arguments that have no option here."""
    try:
        yield
    except DivergenceError as error:
        raise DivergenceError(f"{str(error).partition('. ')[0]}. {REMEDY}") from error
