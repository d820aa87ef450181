"""Cross-validated grid search, on the training rows alone."""

import itertools
import random
import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import torch
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import StratifiedKFold

from sdrht import deadline
from sdrht.datasets.trials import Trial
from sdrht.detector import Detector
from sdrht.errors import DivergenceError, FitWarning, LimitError
from sdrht.evaluation.rules import accuracy
from sdrht.pipeline.methods import Plan, Protocol


def tune_and_fit(
    plan: Plan, trial: Trial, protocol: Protocol, device: str
) -> tuple[Detector, dict[str, Any]]:
    """The fitted model and the grid point chosen for it, within the protocol's limits."""
    if len(trial.X) > (limit := plan.max_rows or protocol.max_rows):
        raise LimitError(f"{len(trial.X):,} rows exceed the size limit of {limit:,}")
    if plan.head_start is not None:
        protocol = protocol.model_copy(update={"head_start": plan.head_start})
    model = plan.build(trial, device)
    with deadline.time_limit(protocol.max_seconds):
        chosen = choose(model, plan.grid, trial.X, trial.y, protocol, trial.seed, plan.prefer)
        return model.set_params(**chosen).fit(trial.X, trial.y), chosen


def choose(
    model: Detector,
    grid: Mapping[str, list[Any]],
    X: np.ndarray,
    y: np.ndarray,
    protocol: Protocol,
    seed: int,
    prefer: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """The grid point with the best held-out accuracy, after a head start for those it `prefer`s.

    On a few dozen rows, following every lead costs a baseline up to ten points against a sound
    default. `SDRHT` leans toward its default for the same reason. Chance settles a tie.
    """
    names = sorted(grid)
    values = itertools.product(*(sorted(grid[name], key=repr) for name in names))
    points = [dict(zip(names, own, strict=True)) for own in values]
    random.Random(seed).shuffle(points)
    wanted = {name: own for name, own in (prefer or {}).items() if own in grid.get(name, ())}
    preferred = [point for point in points if wanted and wanted.items() <= point.items()]
    points = preferred + [point for point in points if point not in preferred]
    rng = np.random.default_rng(seed)
    rows = np.concatenate(
        [rng.permutation(np.flatnonzero(y == k))[: protocol.tuning_rows // 2] for k in (0, 1)]
    )
    X, y = X[rows], y[rows]
    smallest = np.bincount(y).min()
    if len(points) == 1 or smallest < 4:
        return points[0]
    splits = list(StratifiedKFold(min(protocol.folds, smallest)).split(X, y))

    @cache
    def rows_for(fold: int, preprocess: str) -> np.ndarray:
        kept = splits[fold][0]
        step = clone(model).set_params(preprocess=preprocess).first_step(X[kept], y[kept])
        return X if step is None else step(torch.from_numpy(X)).numpy()

    def held_out_accuracy(point: dict[str, Any]) -> float:
        scores, candidate, preprocess = np.empty(len(y)), clone(model).set_params(**point), None
        candidate.set_params(**candidate.search_params)
        if hasattr(candidate, "first_step"):
            preprocess, candidate.preprocess = candidate.preprocess, "none"
        for fold, (kept, held) in enumerate(splits):
            deadline.check()
            rows = X if preprocess is None else rows_for(fold, preprocess)
            try:
                scores[held] = candidate.fit(rows[kept], y[kept]).decision_function(rows[held])
            except DivergenceError:
                return -np.inf
        return accuracy(scores, y, batches=4000)

    # The `check` stage has validated the arguments, and the trials hold finite numbers.
    # A point that fits badly just loses. The final fit warns for itself.
    with (
        config_context(assume_finite=True, skip_parameter_validation=True),
        warnings.catch_warnings(action="ignore", category=FitWarning),
    ):
        accuracies = [held_out_accuracy(own) + protocol.head_start / len(y) for own in preferred]
        if max(accuracies, default=0) < 100:  # or else nothing could beat it
            accuracies += map(held_out_accuracy, points[len(preferred) :])
    return points[int(np.argmax(accuracies))]
