"""`sdrht test`: a p-value for "this batch comes from H0"."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from sdrht.cli import picture
from sdrht.cli.console import Console
from sdrht.cli.inputs import ModelFile, Reader, scoring
from sdrht.errors import InputError
from sdrht.inference.calibration import Calibration
from sdrht.inference.drivers import counted_scores, find_drivers
from sdrht.inference.pvalue import CalibrationWarning, TestResult, reuse_caution
from sdrht.inference.structure import unnamed_structure
from sdrht.inference.summary import TrainingSummary
from sdrht.tabular.cells import counted, quote
from sdrht.tabular.features import Encoded
from sdrht.tabular.reader import Table
from sdrht.tabular.reader.names import MissingColumnError

MAX_LISTED = 10


def run(
    model_path: Path,
    path: Path,
    alpha: float,
    outliers: int,
    plot: Path | None,
    reader: Reader,
    console: Console,
    group: str | None = None,
) -> bool:
    """Return whether H0 is rejected."""
    if plot is not None:
        plot = picture.checked_picture(plot, [model_path, path])
    stored = ModelFile(model_path)
    if (calibration := stored.calibration) is None:
        raise InputError(
            f"{model_path} is not calibrated, so it gives no p-value. Fit it with --holdout or "
            "--calibration, or in Python call calibrate() on held-out H0 rows before save()."
        )
    table, batch = _read_batch(stored, calibration, path, group, reader)
    model = stored.load()
    if calibration.is_independent and (copies := model.training_.count_copies(batch.values)):
        console.warn(
            f"{path} has {counted(copies, 'duplicate row')}. Each counts as new evidence, so the "
            "p-value is too small if they are copies of one measurement."
        )
    seen = None
    if model.training_.rows:
        seen = model.training_.count_seen(batch.values, calibration.marks)
        if any(seen.values()):
            console.warn(f"{path} {_describe_seen(model.training_, seen)}")
    if outliers >= len(batch):
        raise InputError(
            f"--outliers is {outliers}, but {path} has {counted(len(batch), 'row')}. "
            "Lower it, so that some are left to test."
        )
    with scoring(path), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CalibrationWarning)
        result = model.test(batch, alpha, outliers, table.groups)
    for warning in caught:
        console.warn(str(warning.message))
    h0, h1 = stored.labels
    rows, calibration_rows = len(batch), len(model.calibration_scores_)
    if calibration.is_independent and (caution := reuse_caution(calibration_rows, rows)):
        console.note(caution)
    can_reject = result.smallest_pvalue <= alpha
    if result.reject:
        decision = f"Reject H0 ({h0!r}) in favour of H1 ({h1!r}) at alpha = {alpha:g}."
    elif can_reject:
        decision = f"Do not reject H0 ({h0!r}) at alpha = {alpha:g}."
    else:
        decision = f"Cannot reject H0 ({h0!r}) at alpha = {alpha:g}: too few calibration rows."
    drivers = None
    dropped: list[int] = []
    if result.reject or outliers or plot is not None:
        with scoring(path):
            scores, dropped = counted_scores(model, batch, outliers)
            if result.reject:
                drivers = find_drivers(model, batch.values, scores, table.ids)
    if plot is not None:
        title = f"p = {result.pvalue:.3g}. {decision}"
        columns = drivers["columns"] if drivers else []
        picture.draw(plot, np.delete(scores, dropped), model.calibration_scores_, title, columns)
        console.note(f"Wrote {plot}.")
    groups = None
    if calibration.groups is not None:
        groups = 1 if table.groups is None else len(np.unique(table.groups))
    has_budget = hasattr(model, "score_bounds")
    facts = {
        "h0": h0,
        "h1": h1,
        "outliers": outliers,
        "dropped": [row + 1 for row in dropped],
        "has_budget": has_budget,
        "rows": rows,
        "groups": groups,
        "calibration_rows": calibration_rows,
    }
    console.result(
        {**asdict(result), "can_reject": can_reject, **facts, "seen": seen, "drivers": drivers},
        [
            decision,
            f"p-value:     {result.pvalue:.3g} ({_quality(result)})",
            f"Mean score:  {result.statistic:.4g} over {counted(rows - outliers, 'row')}, "
            f"against {model.calibration_scores_.mean():.4g} over "
            f"{counted(calibration_rows, 'calibration row')}",
            f"Assumes:     {_assumption(calibration, groups)}",
            *_guarantees(_reach(model) if has_budget else None, dropped),
            *(_driver_lines(drivers) if drivers else ()),
        ],
    )
    return result.reject


def _read_batch(
    stored: ModelFile, calibration: Calibration, path: Path, group: str | None, reader: Reader
) -> tuple[Table, Encoded]:
    """A model of groups finds their column by its name in training, if the batch has it."""
    if calibration.groups is None:
        if group is not None:
            raise InputError(f"{stored.path} knows no groups. Give --group to sdrht fit too.")
        table, batch = reader.read_for(stored, path)
        y = np.zeros(len(batch), int)
        cautions = unnamed_structure(table, y, "sdrht fit --group", "sdrht fit --time")
        for warning in cautions if calibration.is_independent else ():
            reader.console.warn(f"{path}: {warning}")
        return table, batch
    if group is None and (known := calibration.group_column):
        with suppress(MissingColumnError):
            return reader.read_for(stored, path, group=known)
    return reader.read_for(stored, path, group=group)


def _quality(result: TestResult) -> str:
    return f"smallest possible: {result.smallest_pvalue:.3g}" if result.exact else "approximate"


def _assumption(calibration: Calibration, groups: int | None) -> str:
    if groups is not None:
        return f"the rows are from {counted(groups, 'new group')}, like those calibrated on"
    if calibration.ordered:
        return "the rows are consecutive, and H0 drifts no more than it did in calibration"
    return "the rows are independent of each other, and so were the calibration rows"


def _describe_seen(training: TrainingSummary, seen: dict[str, int]) -> str:
    found = " and ".join(counted(count, f"{name} row") for name, count in seen.items() if count)
    share = training.twins / training.rows
    chance = f" Some may tie by chance: {share:.0%} of the fitted rows have a twin."
    return (
        f"holds {found}. The p-value is valid only for rows that the model has not seen: "
        f"take them out.{chance * (share >= 0.01)}"
    )


def _driver_lines(drivers: dict[str, Any]) -> Iterator[str]:
    if drivers["rows"]:
        yield "Rows that drove it:"
    for row in drivers["rows"]:
        name = f"data row {row['row']}" + (f" ({quote(row['id'])})" if row["id"] else "")
        yield f"  {name}: score {row['score']:.3g}, above {row['above']:.0%} of calibration rows"
    if drivers["columns"]:
        yield "Columns that drove it:"
    for column in drivers["columns"]:
        if column["level"] is None:
            contrast = "mean {batch:.4g}, against {h0:.4g}".format(**column)
        else:
            contrast = quote(column["level"]) + " in {batch:.0%}, against {h0:.0%}".format(**column)
        yield (
            f"  {quote(column['column'])}: adds {column['contribution']:.3g} to the mean score; "
            f"{contrast} under H0"
        )


def _guarantees(reach: str | None, dropped: list[int]) -> Iterator[str]:
    if reach is not None:
        yield f"Robust to:   {reach}; a row's score here is its lowest within that"
    if dropped:
        numbers = ", ".join(str(row + 1) for row in dropped[:MAX_LISTED])
        yield (
            f"Robust to:   {counted(len(dropped), 'arbitrary row')}; dropped for scoring highest: "
            f"data row{'s' * (len(dropped) > 1)} {numbers}{', …' * (len(dropped) > MAX_LISTED)}"
        )


def _reach(model: Any) -> str:
    """Only `fit` records a budget in deviations. Other models have theirs in their own units."""
    if (budget := model.budget_in_deviations_) is None:
        return "moves within the budget that the model was trained for"
    measure = "in each feature" if model.norm == "linf" else "in L2 length"
    return f"moves of up to {budget:g} standard deviations {measure}"
