"""A weak attack from finite differences, under which the paper's baseline figures reproduce."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted
from torch import Tensor

from sdrht.detector import Detector
from sdrht.errors import InputError
from sdrht.evaluation.arguments import check_ball, seed_of
from sdrht.evaluation.masking import score_noise, warn_if_noisy
from sdrht.evaluation.space import Space, space_of
from sdrht.evaluation.threat import Threat
from sdrht.inference.hypotheses import hypotheses_of
from sdrht.support.torch_state import torch_defaults

H = 1e-3  # half the width of a difference
CHUNK_ELEMENTS = 2**21
Score = Callable[[Any], np.ndarray]


@torch_defaults()
def spsa(
    detector: Any,
    X: ArrayLike,
    y: ArrayLike,
    *,
    norm: str = "linf",
    budget: float,
    step: float | None = None,
    steps: int = 5,
    probes: int = 8,
    bounds: tuple[Any, Any] | None = None,
    random_state: int | np.random.RandomState | np.random.Generator | None = 0,
) -> Any:
    """Move each row by a few steps along a random estimate of the score's gradient (Spall, 1992).

    The defaults are our inference of the paper's attack. It is far weaker than `pgd`, so accuracy
    under it is no measure of robustness.

    Parameters
    ----------
    detector : fitted estimator
        Any binary classifier with `decision_function` or `predict_proba`.
    X : array or data frame of shape (n_rows, n_features)
        As the model takes them. Only numbers move: a category stays as it is.
    y : array of shape (n_rows,)
        Their true labels.
    norm : {"linf", "l2"}, default="linf"
        The norm in which a row's move is measured.
    budget : float
        The largest move, in the units of `X`. A benchmark's model takes it in standardised units.
    step : float or None, default=None
        The length of each step. None is a quarter of the budget.
    steps : int, default=5
        The number of steps. The last point is kept, even if an earlier one was worse.
    probes : int, default=8
        Random directions for each step. Each costs two scores, at ±0.001 in every feature.
    bounds : (lowest, highest) or None, default=None
        The values that a feature can take, such as (0, 1) for pixels. Each is a number, one for
        each column, a Series or dict by name, or None.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the directions.

    Returns
    -------
    array of shape (n_rows, n_features)
        The attacked rows, in a form that the model takes. Our own detectors' are encoded. A
        pipeline gets a data frame if it needs one.
    """
    check_ball(norm, budget)
    if step is not None and not (isinstance(step, Real) and 0 < float(step) < math.inf):
        raise InputError(f"step is {step!r}. Give a positive number, or None.")
    if not all(isinstance(n, Integral) and n > 0 for n in (steps, probes)):
        raise InputError("Give whole numbers of at least 1 for steps and probes.")
    score = _score_of(detector)
    warn_if_noisy(score_noise(score(X), score(X)))
    space = space_of(detector, X)
    rows, limits = space.rows, space.bounds(bounds)
    signs = torch.from_numpy(2.0 * hypotheses_of(y, detector.classes_, len(rows)) - 1)
    generator = torch.Generator().manual_seed(seed_of(random_state))
    size, attacked = max(1, CHUNK_ELEMENTS // (2 * probes * rows.shape[1])), []
    for origin, sign in zip(torch.from_numpy(rows).split(size), signs.split(size), strict=True):
        ball, stride = (
            Threat.around(origin.numpy(), norm, radius, limits, space.movable)
            for radius in (budget, budget / 4 if step is None else step)
        )
        points = origin
        for _ in range(steps):
            u = torch.randint(2, (probes, *points.shape), generator=generator, dtype=torch.float64)
            gradient = sign[:, None] * _estimated_gradient(
                score, space, points, ball.allowed(2 * u - 1)
            )
            points = ball.project(points + stride.steepest(-gradient, points))
        attacked.append(points.numpy())
    return space.returned(np.concatenate(attacked))


def _estimated_gradient(score: Score, space: Space, points: Tensor, u: Tensor) -> Tensor:
    """Σ [s(x + h·u) − s(x − h·u)]·u, over vectors u of ±1."""
    both = torch.stack([points + H * u, points - H * u]).flatten(0, 2)
    ahead, behind = torch.tensor(score(space.given(both.numpy()))).view(2, len(u), -1, 1)
    return ((ahead - behind) * u).sum(0)


def _score_of(detector: Any) -> Score:
    if not any(hasattr(detector, name) for name in ("decision_function", "predict_proba")):
        raise InputError(
            f"{detector!r} has no score to attack. Give a classifier with decision_function or "
            "predict_proba."
        )
    check_is_fitted(detector)
    if len(detector.classes_) != 2:
        raise InputError(f"{detector!r} has {len(detector.classes_)} classes. Fit it on two.")

    needs_names = hasattr(detector, "feature_names_in_") and not isinstance(detector, Detector)

    def score(rows: Any) -> np.ndarray:
        if needs_names and isinstance(rows, np.ndarray):
            from pandas import DataFrame

            rows = DataFrame(rows, columns=detector.feature_names_in_)
        if hasattr(detector, "decision_function"):
            return detector.decision_function(rows)
        return detector.predict_proba(rows)[:, 1]

    return score
