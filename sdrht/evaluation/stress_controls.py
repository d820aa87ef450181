"""The worst case's moved rows, beside two plain moves of the same size."""

from typing import Any

import numpy as np
import torch

from sdrht.evaluation.stress import WorstCase, worst_case
from sdrht.evaluation.stress_problem import Problem
from sdrht.support.torch_state import torch_defaults

Labelled = tuple[np.ndarray, np.ndarray]


@torch_defaults()
def stressed(
    detector: Any, known: Labelled, new: Labelled, distance: float, bounds: Any, seed: int
) -> dict[str, np.ndarray]:
    """The `new` rows, each moved by what the `known` ones taught. Labels are 0 and 1.

    `same_noise` is Gaussian, and `same_shift` runs down each class's mean gradient. Before
    clipping, each is as large in root mean square as the map's move of that class.
    """
    case = worst_case(detector, *known, distance=distance, bounds=bounds, random_state=seed)
    problem = Problem(detector, *known, bounds, torch.Generator().manual_seed(seed))
    (X, y), columns, rng = new, case.columns, np.random.default_rng(seed)
    moved = {name: X.astype(np.float64) for name in ("worst_case", "same_noise", "same_shift")}
    for k in (0, 1):
        start, cells = X[y == k][:, columns], np.ix_(y == k, columns)
        end = within_distance(case, start, case.transport(X[y == k], k)[:, columns])
        moved["worst_case"][cells], size = end, _size(case, end - start)
        steps = {
            "same_noise": rng.normal(size=start.shape),
            "same_shift": problem.descent(k).numpy(),
        }
        for name, step in steps.items():
            moved[name][cells] = np.clip(start + size * step * case.spread, *case.limits)
    return moved


def within_distance(case: WorstCase, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Shorten the move of new rows if it is too long, so that errors compare at one distance."""
    return start + (end - start) * case.distance / max(case.distance, _size(case, end - start))


def _size(case: WorstCase, move: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(np.square(move / case.spread))))
