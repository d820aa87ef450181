"""`sdrht test`: a p-value for "this batch comes from H0"."""

import warnings
from dataclasses import asdict
from pathlib import Path

from sdrht.cli.console import Console, counted
from sdrht.cli.inputs import ModelFile, Reader, scoring
from sdrht.cli.splits import find_copies
from sdrht.errors import InputError
from sdrht.support.pvalue import CalibrationWarning


def run(model_path: Path, path: Path, alpha: float, reader: Reader, console: Console) -> bool:
    """Return whether H0 is rejected."""
    stored = ModelFile(model_path)
    if not stored.is_calibrated:
        raise InputError(
            f"{model_path} is not calibrated, so it gives no p-value. Fit it with --holdout or "
            "--calibration, or in Python call calibrate() on held-out H0 rows before save()."
        )
    batch = reader.read_for(stored, path).X
    if copies := len(batch) - len(set(find_copies(batch).tolist())):
        console.warn(
            f"{path} has {counted(copies, 'duplicate row')}. Each counts as new evidence, so the "
            "p-value is too small if they are copies of one measurement."
        )
    model = stored.load()
    with scoring(path), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CalibrationWarning)
        result = model.test(batch, alpha)
    for warning in caught:
        console.warn(str(warning.message))
    h0, h1 = stored.labels
    rows, calibration_rows = len(batch), len(model.calibration_scores_)
    can_reject = result.smallest_pvalue <= alpha
    if result.reject:
        decision = f"Reject H0 ({h0!r}) in favour of H1 ({h1!r}) at alpha = {alpha:g}."
    elif can_reject:
        decision = f"Do not reject H0 ({h0!r}) at alpha = {alpha:g}."
    else:
        decision = f"Cannot reject H0 ({h0!r}) at alpha = {alpha:g}: too few calibration rows."
    facts = {"h0": h0, "h1": h1, "rows": rows, "calibration_rows": calibration_rows}
    console.result(
        {**asdict(result), "can_reject": can_reject, **facts},
        [
            decision,
            f"p-value:     {result.pvalue:.3g} (smallest possible: {result.smallest_pvalue:.3g})",
            f"Mean score:  {result.statistic:.4g} over {counted(rows, 'row')}, ranked against "
            f"{counted(calibration_rows, 'calibration row')}",
        ],
    )
    return result.reject
