"""The worst case's moved rows, beside two plain moves of the same size."""

from typing import Any

import numpy as np
import torch

from sdrht.evaluation.stress import worst_case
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
        moved["worst_case"][y == k] = rows = case.transport(X[y == k], k)
        start = X[y == k][:, columns]
        size = np.sqrt(np.square((rows[:, columns] - start) / case.spread).mean())
        steps = {
            "same_noise": rng.normal(size=start.shape),
            "same_shift": problem.descent(k).numpy(),
        }
        for name, step in steps.items():
            cells = np.ix_(y == k, columns)
            moved[name][cells] = np.clip(start + size * step * case.spread, *case.limits)
    return moved
