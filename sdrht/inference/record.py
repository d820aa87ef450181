"""What `fit` keeps of its rows, so that `test` can know them again and explain a rejection."""

from typing import Any

import numpy as np

MAX_TYPICAL_ROWS = 64
MAX_TYPICAL_VALUES = 100_000
_ODD = np.uint64(0x9E3779B97F4A7C15)


def fingerprints(X: np.ndarray) -> np.ndarray:
    """64 bits for each row, blind to the last digits, which programs round differently."""
    marks = np.zeros(len(X), np.uint64)
    for column in X.T:
        bits = (column + 0.0).view(np.uint64)
        marks = (marks ^ ((bits + np.uint64(1 << 15)) >> np.uint64(16))) * _ODD
        marks ^= marks >> np.uint64(29)
    return marks


def make_record(
    training: np.ndarray, held: np.ndarray, typical: np.ndarray, budget: float | None
) -> dict[str, Any]:
    """All rows are encoded, and `typical` are H0 rows in random order. `budget` is as typed."""
    marks = {"training": fingerprints(training), "calibration": fingerprints(held)}
    counts = np.unique(np.concatenate(list(marks.values())), return_counts=True)[1]
    rows = min(MAX_TYPICAL_ROWS, MAX_TYPICAL_VALUES // training.shape[1])
    return {
        **{name: np.unique(own) for name, own in marks.items()},
        "tied_share": float(counts[counts > 1].sum() / counts.sum()),
        "typical": typical[:rows],
        "means": typical.mean(0),
        "budget": budget,
    }


def count_seen(record: dict[str, Any], batch: np.ndarray) -> dict[str, int]:
    marks = fingerprints(batch)
    trained = np.isin(marks, record["training"])
    held = np.isin(marks, record["calibration"]) & ~trained
    return {"training": int(trained.sum()), "calibration": int(held.sum())}
