"""What `fit` keeps of its rows, so that `test` can know them again and explain a rejection."""

from typing import Any

import numpy as np

from sdrht.inference.splits import common_rows, find_copies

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
    pooled = np.concatenate(list(marks.values()))
    _, equal, counts = np.unique(pooled, return_inverse=True, return_counts=True)
    common = np.unique(pooled[common_rows(equal)])  # New batches will hold these too.
    rows = min(MAX_TYPICAL_ROWS, MAX_TYPICAL_VALUES // training.shape[1])
    return {
        **{name: np.setdiff1d(own, common) for name, own in marks.items()},
        "common": common,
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


def remember(training: np.ndarray) -> dict[str, Any]:
    """What `looks_seen` needs. `twins` counts the rows that tie with another by chance."""
    marks, equal, counts = np.unique(
        fingerprints(training), return_inverse=True, return_counts=True
    )
    twins = 0
    if len(marks) < len(training):
        twins = int(np.sum(np.bincount(origin := find_copies(training))[origin] < counts[equal]))
    return {"marks": marks, "rows": len(training), "twins": twins}


def looks_seen(memory: dict[str, Any], rows: np.ndarray) -> int:
    """How many of `rows` were trained on, or 0 if so many could have tied by chance."""
    marks = fingerprints(rows)
    seen, twins = int(np.isin(marks, memory["marks"]).sum()), memory["twins"]
    if not seen or (not twins and len(np.unique(rows)) > rows.size / 2):  # too fine to tie
        return seen
    from scipy.stats import betabinom  # The command line's first checks do without its import.

    chance = betabinom.sf(seen - 1, len(rows), twins / 2 + 1, (memory["rows"] - twins) / 2 + 1)
    return seen if chance < 1e-3 else 0
