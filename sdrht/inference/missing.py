"""Keep the level when a batch has other missing cells than the calibration rows had.

A filled cell moves a row's score, so the two sides are compared only once they lack cells alike.
"""

import numpy as np
from scipy.stats import hypergeom

from sdrht.inference.pvalue import CalibrationWarning
from sdrht.tabular.cells import quote

SURPRISE = 0.01
_LISTED = 5


class MissingCellsWarning(CalibrationWarning):
    """A batch that lacks cells more often than the calibration rows did."""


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
