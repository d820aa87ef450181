"""`sdrht test`: a p-value for "this batch comes from H0", and for each other class."""

from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from sdrht.cli import picture
from sdrht.cli.console import Console
from sdrht.cli.inputs import ModelFile, Reader, scoring
from sdrht.cli.summary import hypothesis_names
from sdrht.cli.verdict import decision, describe_seen, measure_of, verdict_lines
from sdrht.errors import InputError
from sdrht.inference.calibration import Calibration
from sdrht.inference.drivers import counted_scores, find_drivers
from sdrht.inference.hypotheses import are_words, place_of
from sdrht.inference.pvalue import reuse_caution
from sdrht.tabular.cells import counted
from sdrht.tabular.features import Encoded
from sdrht.tabular.reader import Table
from sdrht.tabular.reader.names import MissingColumnError


@dataclass(frozen=True)
class Request:
    alpha: float
    outliers: int
    group: str | None
    h0: str | None
    independent: bool
    fail_on_reject: bool
    plot: Path | None


def run(model_path: Path, path: Path, request: Request, reader: Reader, console: Console) -> bool:
    """Return whether H0 is rejected."""
    plot = request.plot and picture.checked_picture(request.plot, [model_path, path])
    stored, outliers = ModelFile(model_path), request.outliers
    if (calibration := stored.calibration) is None:
        raise InputError(
            f"{model_path} is not calibrated, so it gives no p-value. Fit it with --holdout or "
            "--calibration, or in Python call calibrate() on held-out H0 rows before save()."
        )
    k = _null_hypothesis(stored, request)
    table, batch = _read_batch(stored, calibration, path, request.group, reader)
    if outliers >= len(batch):
        raise InputError(
            f"--outliers is {outliers}, but {path} has {counted(len(batch), 'row')}. "
            "Lower it, so that some are left to test."
        )
    model, seen = stored.load(), None
    if model.training_.rows:
        seen = model.training_.count_seen(batch.values, calibration.marks)
        if any(seen.values()):
            console.warn(f"{path} {describe_seen(model.training_, seen)}")
    with scoring(path):
        options = {"h0": stored.labels[k], "independent": request.independent}
        result = model.test(batch, request.alpha, outliers, table.groups, **options)
        scores, dropped = counted_scores(model, batch, outliers, k)
        drivers = None
        if result.reject:
            drivers = find_drivers(model, batch.values, scores, table.ids, k, result.novel)
    null = calibration.nulls[k]
    if null.is_independent and (caution := reuse_caution(len(null.scores), len(batch))):
        console.note(caution)
    groups = 1 if table.groups is None else len(np.unique(table.groups))
    report = {
        **asdict(result),
        "can_reject": result.smallest_pvalue <= request.alpha,
        **hypothesis_names(stored.labels, k),
        "outliers": outliers,
        "dropped": [row + 1 for row in dropped],
        "has_budget": hasattr(model, "score_bounds"),
        "rows": len(batch),
        "groups": None if null.groups is None else groups,
        "calibration_rows": len(null.scores),
        "seen": seen,
        "drivers": drivers,
    }
    if plot is not None:
        picture.draw(
            plot,
            report,
            decision(report),
            np.delete(scores, dropped),
            null.scores,
            measure_of(report),
        )
        console.note(f"Wrote {plot}.")
    console.result(report, verdict_lines(report, null, model))
    return result.reject


def _null_hypothesis(stored: ModelFile, request: Request) -> int:
    if request.h0 is not None:
        return place_of(request.h0, stored.labels)
    if request.fail_on_reject and not stored.is_h0_named and are_words(stored.labels):
        raise InputError(
            f"H0 would be {stored.labels[0]!r} only because it sorts first, and --fail-on-reject "
            "would pass every batch of that class. Name the normal class with --h0, here or in "
            "sdrht fit."
        )
    return 0


def _read_batch(
    stored: ModelFile, calibration: Calibration, path: Path, group: str | None, reader: Reader
) -> tuple[Table, Encoded]:
    """A model of groups finds their column by its name in training, if the batch has it."""
    if group is None and calibration.group_column is not None:
        with suppress(MissingColumnError):
            return reader.read_for(stored, path, group=calibration.group_column)
    return reader.read_for(stored, path, group=group)
