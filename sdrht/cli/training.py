"""The two ways in which `sdrht fit` trains and calibrates: with a holdout, or across folds."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sdrht.cli import calibration
from sdrht.cli.console import Console
from sdrht.cli.inputs import Reader, scoring
from sdrht.cli.methods import Method
from sdrht.errors import DivergenceError, InputError
from sdrht.inference.crossval import cross_validate, out_of_fold_errors
from sdrht.inference.pvalue import CalibrationWarning
from sdrht.inference.splits import Rows, shuffled
from sdrht.tabular.cells import counted
from sdrht.tabular.features import Encoded, Encoding, Features
from sdrht.tabular.reader import Table
from sdrht.tabular.reader.classes import Classes
from sdrht.tabular.reader.inspection import deviations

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
    group: str | None = None
    time: str | None = None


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


def fit_independent(classes: Classes, plan: Plan, reader: Reader, console: Console) -> Fitted:
    features = classes.table.features
    rows = shuffled(features.values, classes.y, plan.seed, features.names)
    calibration.report_duplicates(rows, console)
    if plan.calibration is None:
        rows, values = calibration.from_holdout(rows, plan.holdout, console)
        others = replace(features, values=values)
    else:
        others = calibration.from_file(plan.calibration, classes, reader).features
    train = partial(_train, table=classes.table, plan=plan, console=console)
    model = train(rows, _title(len(rows.y), classes)).model
    if plan.calibration is None:
        held = Encoded.of(others, model.encoding_)
    else:
        held = reader.encode(others, model.encoding_, plan.calibration)
    if len(held):
        with scoring(plan.calibration or "The holdout"):
            model.calibrate(held)
    errors = cross_validate(train, rows, plan.folds, console, len(model.encoding_.sources))
    return Fitted(model, rows.y, errors)


def fit_dependent(classes: Classes, plan: Plan, reader: Reader, console: Console) -> Fitted:
    """The folds that calibrate also give the error rates."""
    table, y = classes.table, classes.y
    others = plan.calibration and calibration.from_file(plan.calibration, classes, reader)
    console.note(f"{_title(len(y), classes)}.")
    encoded = _encoded(table.features, table)
    detector, errors = _detector(encoded, table.features.values, table, plan, console), None
    with _with_remedy():
        if others and not plan.folds:
            model = detector.fit(encoded, y)
        else:
            from sdrht.inference.cross import cross_calibrate

            with warnings.catch_warnings():
                if others:  # These groups will not be the ones that calibrate.
                    warnings.simplefilter("ignore", CalibrationWarning)
                model = cross_calibrate(
                    detector,
                    encoded,  # type: ignore[arg-type]
                    y,
                    groups=table.groups,
                    ordered=True,
                    folds=plan.folds or DEFAULT_FOLDS,
                    random_state=plan.seed,
                    on_fold=lambda *at: console.note("Fitting fold {} of {}.".format(*at)),
                )
            folds = len(model.calibration_.folds)
            errors = out_of_fold_errors(model.out_of_fold_scores_, y, folds) if plan.folds else None
    if others and plan.calibration:
        held = reader.encode(others.features, model.encoding_, plan.calibration)
        with scoring(plan.calibration):
            model.calibrate(held, others.groups, ordered=True)
    return Fitted(_quiet(model), y, errors)


def _title(rows: int, classes: Classes) -> str:
    return f"Fitting {counted(rows, 'row')}, with {classes.names[0]!r} as H0"


def _train(rows: Rows, title: str, table: Table, plan: Plan, console: Console) -> Trained:
    """The levels and the fills come from `rows` alone, so held-out rows stay unseen."""
    console.note(f"{title}.")
    encoded = _encoded(replace(table.features, values=rows.X), table)
    with _with_remedy():
        model = _detector(encoded, rows.X, table, plan, console).fit(encoded, rows.y)
    return Trained(_quiet(model), table.features)


def _encoded(training: Features, table: Table) -> Encoded:
    encoding = Encoding.learn(training, table.layouts)
    if not len(encoding.sources):
        raise InputError("Every feature is missing from the training rows. Choose other columns.")
    return Encoded.of(training, encoding)


def _detector(
    encoded: Encoded, rows: np.ndarray, table: Table, plan: Plan, console: Console
) -> Any:
    encoding = encoded.encoding
    assert encoding is not None
    units = deviations(rows, table.features)[encoding.sources] * encoding.numeric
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
