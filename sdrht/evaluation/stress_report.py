"""A detector's errors as the distance grows, and the columns that its worst case moves most."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdrht.errors import InputError
from sdrht.evaluation.stress import WorstCase, worst_case

MULTIPLES = (0.5, 1, 2)  # of the distance
MIN_ROWS = 4  # of each class
SHOWN = 5


@dataclass(frozen=True, eq=False)
class StressTest:
    """`start` and `moved` hold the `case`'s columns of every row, and `y` their hypotheses."""

    case: WorstCase
    errors: list[dict[str, float]]
    start: np.ndarray
    moved: np.ndarray
    y: np.ndarray

    def largest_moves(self, names: Sequence[str]) -> list[dict[str, Any]]:
        moves = np.ma.masked_invalid(self.moved - self.start)
        sizes = np.sqrt(np.square(moves / self.case.spread).mean(0)).filled(0)
        h0, h1 = (moves[self.y == k].mean(0).filled(0) for k in (0, 1))
        return [
            {"column": names[at], "deviations": sizes[at], "h0": h0[at], "h1": h1[at]}
            for at in np.argsort(-sizes, kind="stable")[:SHOWN]
        ]


def stress_test(detector: Any, X: Any, y: np.ndarray, distance: float, seed: int) -> StressTest:
    """`X` is a pandas frame or an array, and `y` is 0 or 1.

    For the errors, each half of the rows is moved by the map that the other half gave.
    """
    if np.bincount(y, minlength=2).min() < MIN_ROWS:
        raise InputError(f"A stress test needs at least {MIN_ROWS} rows of each class. Give more.")
    labels, rng = detector.classes_[y], np.random.default_rng(seed)
    half = np.empty(len(y), dtype=bool)
    for k in (0, 1):
        half[y == k] = rng.permutation(np.sum(y == k)) % 2

    def learned(rows: np.ndarray, size: float) -> WorstCase:
        return worst_case(detector, X[rows], labels[rows], distance=size, random_state=seed)

    def rates(numbers: np.ndarray) -> list[float]:
        rows = X.copy()
        rows[columns] = numbers
        wrong = detector.predict(rows) != labels
        return [float(wrong[y == k].mean()) for k in (0, 1)]

    def move(by: WorstCase, rows: np.ndarray, numbers: np.ndarray) -> None:
        for k in (0, 1):
            numbers[rows & (y == k)] = by.transport(X[rows & (y == k)], k)[columns]

    everything = np.ones(len(y), dtype=bool)
    case = learned(everything, distance)
    columns = np.s_[:, case.columns] if case.names is None else case.columns
    start, errors = np.asarray(X[columns], dtype=float), []
    for size in (0, *(multiple * distance for multiple in MULTIPLES)):
        moved = start.copy()
        for rows in (half, ~half) if size else ():
            move(learned(~rows, size), rows, moved)
        first, second = rates(moved)
        noise = float(np.mean(rates(start + size * case.spread * rng.normal(size=start.shape))))
        row = {"distance": size, "type_i": first, "type_ii": second, "mean": (first + second) / 2}
        errors.append(row | {"noise": noise})
    move(case, everything, moved := start.copy())
    return StressTest(case, errors, start, moved, y)
