"""The learned worst case beside its controls, on the packaged tables at 30 rows per class."""

import tracemalloc
import warnings
from collections.abc import Sequence

import numpy as np
from joblib import Parallel, delayed
from sklearn.ensemble import ExtraTreesClassifier

from benchmarks.common import load_trial, seconds, show
from sdrht import KernelDetector, worst_case
from sdrht.datasets.packaged import load_packaged
from sdrht.evaluation.stress_controls import stressed
from sdrht.pipeline.params import read
from sdrht.report.table import Number
from sdrht.support.seeds import derive_seed

DISTANCE, TRAINING_ROWS, TEST_ROWS = 0.15, 30, 300
SEEDS = range(2000, 2005)  # No rule was set on these.
MOVES = ("unmoved", "same_noise", "same_shift", "worst_case")


def measure(X: np.ndarray, labels: np.ndarray, seed: int) -> list[float]:
    """Each move's error for the detector and for extra trees, the move, and the share in range."""
    rng = np.random.default_rng(seed)
    classes = [rng.permutation(np.flatnonzero(labels == k)) for k in (0, 1)]
    count = min(TEST_ROWS, min(map(len, classes)) - TRAINING_ROWS)
    train, test = (
        np.concatenate([own[part] for own in classes])
        for part in (slice(TRAINING_ROWS), slice(TRAINING_ROWS, TRAINING_ROWS + count))
    )
    known, (new, y) = (X[train], labels[train]), (X[test], labels[test])
    with warnings.catch_warnings(action="ignore"):
        models = [
            kind(random_state=seed).fit(*known) for kind in (KernelDetector, ExtraTreesClassifier)
        ]
    moved = {"unmoved": new} | stressed(models[0], known, (new, y), DISTANCE, None, seed)
    errors = [100 * np.mean(model.predict(moved[move]) != y) for model in models for move in MOVES]
    case = worst_case(models[0], *known, distance=DISTANCE, random_state=seed)
    size = np.sqrt(np.square((moved["worst_case"] - new)[:, case.columns] / case.spread).mean())
    drawn, margin = np.vstack([case.sample(200, k, seed) for k in (0, 1)]), np.ptp(X, axis=0) / 4
    inside = (drawn >= X.min(0) - margin) & (drawn <= X.max(0) + margin)
    return [*errors, size, 100 * inside.mean()]


def by_table(names: Sequence[str], seeds: Sequence[int]) -> np.ndarray:
    pools = {name: load_packaged(name) for name in names}
    calls = (
        delayed(measure)(pool.X.astype(float), pool.labels, derive_seed(seed, name))
        for name, pool in pools.items()
        for seed in seeds
    )
    return np.reshape(Parallel(n_jobs=-1)(calls), (len(names), len(seeds), -1))


def run() -> None:
    results = by_table(read("experiment.tables.data.packaged", list[str]), SEEDS)
    by_seed = results.mean(0)
    rows = []
    for name, errors in (("Its own detector", by_seed[:, :4]), ("Extra trees", by_seed[:, 4:8])):
        gains = (Number.of(errors[:, 3] - errors[:, control]) for control in (0, 2))
        rows.append([name, *(f"{error:.1f}" for error in errors.mean(0)), *gains])
    show(("Error (%)", *MOVES, "over unmoved", "over same_shift"), rows)
    moves, inside = results.mean(1)[:, 8:].T
    summary = [moves.mean(), moves.min(), moves.max(), inside.mean(), inside.min()]
    show(("Move", "least", "most", "In range (%)", "least"), [[f"{own:.4g}" for own in summary]])
    show(("Rows moved", "Fit on 200 (s)", "Memory beside its result (MB)"), _costs())


def _costs() -> list[tuple[str, float, float]]:
    trial, rows = load_trial("gaussian", 100, 20, 20), []
    model = KernelDetector(random_state=0).fit(trial.X, trial.y)
    fit, case = seconds(worst_case, model, trial.X, trial.y), worst_case(model, trial.X, trial.y)
    for count in (100_000, 1_000_000):
        X = np.resize(trial.X, (count, 20))
        tracemalloc.start()
        case.transport(X, 0)
        rows.append((f"{count:,}", fit, (tracemalloc.get_traced_memory()[1] - X.nbytes) / 1e6))
        tracemalloc.stop()
    return rows
