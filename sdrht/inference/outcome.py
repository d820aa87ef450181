"""From each class's test to one outcome: H0, H1 or neither."""

from dataclasses import replace
from typing import Any

import numpy as np

from sdrht.errors import InputError
from sdrht.inference.calibration import Calibration
from sdrht.inference.decision import Batch, is_far, margin
from sdrht.inference.null import NullDistribution
from sdrht.inference.pvalue import TestResult


def usable_null(
    calibration: Calibration, k: int, labels: list[Any], ordered: bool
) -> NullDistribution:
    if (null := calibration.nulls.get(k)) is None:
        raise InputError(
            f"The model has no calibration rows of {labels[k]!r}, so that cannot be H0. Name it as "
            "H0 when you fit the model, and calibrate on its rows."
        )
    if null.problem:
        raise InputError(
            f"The model cannot test whether a batch is {labels[k]!r}: {null.problem}. Calibrate on "
            "more rows of that class or, if its rows are independent, say so."
        )
    if ordered and null.is_independent:
        raise InputError(
            "The model was calibrated for independent rows. Give ordered=True to calibrate or "
            "cross_calibrate too."
        )
    return null


def is_like_no_other(calibration: Calibration, k: int, batch: Batch) -> bool:
    """Whether the batch lies further from all training rows than any class's own rows do."""
    if (near := calibration.neighbourhood) is None:
        return False
    null, others = calibration.nulls[k], np.delete(near.usual, k)
    return is_far(null, batch) and bool(batch.middle_distance() > margin(null) * others.max())


def concluded(
    results: dict[int, TestResult], h0: int, labels: list[Any], is_novel: bool
) -> TestResult:
    """A class that cannot be tested stays plausible, unless the batch is far from every class."""
    is_novel &= results[h0].reject
    is_rejected = {k: own.reject for k, own in results.items() if own.smallest_pvalue <= own.alpha}
    plausible = [label for k, label in enumerate(labels) if not is_rejected.get(k, is_novel)]
    outcome = "H0"
    if results[h0].reject:
        outcome = "H1" if plausible else "neither"
    pvalues = {labels[k]: results[k].pvalue for k in sorted(results)}
    return replace(
        results[h0], outcome=outcome, pvalues=pvalues, plausible=plausible, novel=is_novel
    )
