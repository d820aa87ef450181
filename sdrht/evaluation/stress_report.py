"""A detector's errors as the distance grows, and the columns that its worst case moves most."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sdrht.errors import InputError
from sdrht.evaluation.stress import WorstCase, worst_case
from sdrht.evaluation.stress_controls import within_distance
from sdrht.inference.probability import by_class, refits
from sdrht.inference.summary import fingerprints
from sdrht.support.chunks import CHUNK_ROWS
from sdrht.support.torch_state import torch_defaults

MULTIPLES = (0.5, 1, 2)  # of the distance
MIN_ROWS = 4  # of each class
SHOWN = 5


@dataclass(frozen=True, eq=False)
class StressTest:
    """`start` and `moved` hold the `case`'s columns of every row, and `y` their hypotheses."""

    case: WorstCase
    errors: list[dict[str, Any]]
    start: np.ndarray
    moved: np.ndarray
    y: np.ndarray

    def largest_moves(self, names: Sequence[str]) -> list[dict[str, Any]]:
        moves = np.ma.masked_invalid(self.moved - self.start)
        sizes = np.sqrt(np.square(moves / self.case.spread).mean(0)).filled(0)
        means = [moves[self.y == k].mean(0).filled(0) for k in range(self.y.max() + 1)]
        return [
            {"column": names[at], "deviations": sizes[at]}
            | {f"h{k}": own[at] for k, own in enumerate(means)}
            for at in np.argsort(-sizes, kind="stable")[:SHOWN]
        ]


def stress_test(detector: Any, X: Any, y: np.ndarray, distance: float, seed: int) -> StressTest:
    """`X` is a pandas frame or an array, and `y` has places in the detector's `classes_`.

    For the errors, each half of the rows is moved by the map that the other half gave. A training
    row is scored by a model that did not see it.
    """
    classes, origins = range(len(detector.classes_)), detector._rows(X)
    if np.bincount(y, minlength=len(classes)).min() < MIN_ROWS:
        raise InputError(f"A stress test needs at least {MIN_ROWS} rows of each class. Give more.")
    detector = _with_folds(detector, origins)
    labels, rng = detector.classes_[y], np.random.default_rng(seed)
    half = np.empty(len(y), dtype=bool)
    for k in classes:
        half[y == k] = rng.permutation(np.sum(y == k)) % 2

    def learned(rows: np.ndarray, size: float) -> WorstCase:
        return worst_case(detector, X[rows], labels[rows], distance=size, random_state=seed)

    def rates(numbers: np.ndarray) -> list[float]:
        rows = X.copy()
        rows[columns] = numbers
        wrong = _held_out_decisions(detector, detector._rows(rows), origins) != y
        return [float(wrong[y == k].mean()) for k in classes]

    def move(by: WorstCase, rows: np.ndarray, numbers: np.ndarray) -> None:
        for k in classes:
            end = np.asarray(by.transport(X[own := rows & (y == k)], k)[columns], dtype=float)
            numbers[own] = within_distance(by, numbers[own], end)

    everything = np.ones(len(y), dtype=bool)
    case = learned(everything, distance)
    columns = np.s_[:, case.columns] if case.names is None else case.columns
    start, errors = np.asarray(X[columns], dtype=float), []
    for size in (0, *(multiple * distance for multiple in MULTIPLES)):
        moved = start.copy()
        for rows in (half, ~half) if size else ():
            move(learned(~rows, size), rows, moved)
        own = rates(moved)
        noise = float(np.mean(rates(start + size * case.spread * rng.normal(size=start.shape))))
        kinds = {"type_i": own[0], "type_ii": float(np.mean(own[1:])), "by_class": own}
        errors.append({"distance": size, **kinds, "mean": float(np.mean(own)), "noise": noise})
    move(case, everything, moved := start.copy())
    return StressTest(case, errors, start, moved, y)


def _with_folds(detector: Any, rows: np.ndarray) -> Any:
    """The detector, or a copy that scores its training rows by models fitted without them."""
    training = detector.training_
    if detector.has_folds or not (seen := training.looks_seen(rows)):
        return detector
    fold_of, others = refits(detector) if training.has_every_class else (np.empty(0), [])
    if not others:
        raise InputError(
            f"The model was trained on {seen:,} of these {len(rows):,} rows, so its errors on them "
            "would be too low. Give new rows, or fit the model again on more."
        )
    folds = dict(zip(fingerprints(training.examples).tolist(), fold_of.tolist(), strict=True))

    def held_out_score(X: Tensor, origins: np.ndarray) -> Tensor:
        # A training row that the model did not keep is new to every fold.
        places = np.array([folds.get(mark, 0) for mark in fingerprints(origins).tolist()])
        places[~training.are_trained_on(origins)] = len(others)
        scores = torch.stack([own.torch_score(X) for own in (*others, detector)])
        return scores[torch.from_numpy(places), torch.arange(len(X))]

    folded = copy.copy(detector)
    folded._held_out_score = held_out_score
    return folded


@torch_defaults(grad=False)
def _held_out_decisions(detector: Any, rows: np.ndarray, origins: np.ndarray) -> np.ndarray:
    parts = (slice(start, start + CHUNK_ROWS) for start in range(0, len(rows), CHUNK_ROWS))
    scores = [detector._held_out_score(torch.tensor(rows[at]), origins[at]) for at in parts]
    return by_class(torch.cat(scores).numpy()).argmax(1)
