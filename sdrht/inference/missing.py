"""Keep the level when a batch has other missing cells than the calibration rows had.

A filled cell moves a row's score, so the two sides are compared only once they lack cells alike.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.stats import hypergeom

from sdrht.inference.null import NullDistribution
from sdrht.inference.pvalue import CalibrationWarning, TestResult
from sdrht.support.seeds import derive_seed
from sdrht.tabular.cells import listing, quote
from sdrht.tabular.features import Encoded

SURPRISE = 0.01
_LISTED = 5


class MissingCellsWarning(CalibrationWarning):
    """A batch that lacks cells more often than the calibration rows did."""


def allowing_for_missing_cells(
    null: NullDistribution,
    result: TestResult,
    table: Encoded,
    retest: Callable[[Encoded, Encoded], float],
) -> TestResult:
    """The larger of `result`, and of `retest(known rows, batch)` once they lack cells alike."""
    if (encoding := table.encoding) is None or table.missing is None:
        return result
    if null.rows is None or null.missing is None:
        if not table.missing.any():
            return result
        names = listing(np.array(encoding.names)[table.missing.any(0)].tolist())
        _warn(
            f"The batch lacks cells of {names}, and this model keeps no calibration rows to "
            "compare that with. The p-value holds only if they lacked those cells as often. "
            "Calibrate again on a data frame, or leave those rows out."
        )
        return replace(result, exact=False)
    # The batch seeds it, so that the draws differ between batches and repeat for one.
    rng = np.random.default_rng(derive_seed(0, f"{result.statistic:.6g}"))
    theirs = cells_to_blank(null.missing, table.missing, rng)
    ours = cells_to_blank(table.missing, null.missing, rng)
    if not theirs.any() and not ours.any():
        return result
    if columns := surprising_columns(table.missing, null.missing, encoding.names):
        _warn(
            f"The batch lacks cells of {columns}. The test allows for that only if they went "
            "missing at random: check why they did."
        )
    with warnings.catch_warnings(action="ignore", category=CalibrationWarning):  # told already
        known = Encoded(null.rows, encoding, null.missing).blanked(theirs)
        return result.at_least(retest(known, table.blanked(ours)), exact=not columns)


def _warn(message: str) -> None:
    warnings.warn(message, MissingCellsWarning, stacklevel=5)


def cells_to_blank(own: np.ndarray, other: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Random cells that bring each column's share of missing cells in `own` up to `other`'s."""
    # Rounded at random, or a batch of a few rows would never lose a cell.
    wanted = np.floor(other.mean(0) * len(own) + rng.random(own.shape[1])) - own.sum(0)
    places = np.where(own, 2, rng.random(own.shape)).argsort(0).argsort(0)
    return places < wanted


def surprising_columns(batch: np.ndarray, calibration: np.ndarray, names: list[str]) -> str:
    """In words, the columns that the batch lacks more often than chance would explain."""
    count, total = batch.sum(0), batch.sum(0) + calibration.sum(0)
    chance = hypergeom.sf(count - 1, len(batch) + len(calibration), total, len(batch))
    columns = np.flatnonzero(chance < SURPRISE / max(1, int(np.count_nonzero(total))))
    return ", ".join(
        f"{quote(names[at])} ({batch[:, at].mean():.0%} of the batch, and "
        f"{calibration[:, at].mean():.0%} of the calibration rows)"
        for at in columns[:_LISTED]
    ) + (f" and {len(columns) - _LISTED:,} more" if len(columns) > _LISTED else "")
