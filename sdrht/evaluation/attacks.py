"""Attacks on single observations: projected gradient descent, and a search with no gradient."""

import math
from typing import TYPE_CHECKING

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from sdrht.errors import InputError
from sdrht.evaluation.threat import NORMS, Margin, Threat, Worst, margin_and_gradient
from sdrht.evaluation.unmasking import Split, best_responses

if TYPE_CHECKING:
    from sdrht.detector import Detector

CHUNK_ROWS = 512
LAST_STEP = {"l2": 0.1, "linf": 0.04}


def pgd(
    detector: "Detector",
    X: ArrayLike,
    y: ArrayLike,
    *,
    norm: str = "linf",
    budget: float,
    steps: int = 50,
    restarts: int = 2,
    bounds: tuple[float, float] | None = None,
    random_state: int = 0,
) -> np.ndarray:
    """Move each row of `X` by at most `budget`, to push its score furthest the wrong way.

    The budget is in the units of `X`. One descent starts at the row itself and `restarts` more
    start at random; each row keeps its worst iterate (Madry et al., 2018). Give `bounds=(0, 1)`
    for images.
    """
    if norm not in NORMS:
        raise InputError(f"norm is {norm!r}. Use 'l2' or 'linf'.")
    if not 0 <= budget < math.inf or steps < 1 or restarts < 0:
        raise InputError("budget and restarts must not be negative, and steps must be positive.")
    if not getattr(detector, "has_gradient", True):
        raise InputError(f"{detector!r} has no gradient, which pgd needs. Attack another method.")
    labels = np.asarray(y)
    if (
        labels.shape != detector.decision_function(X).shape
        or not np.isin(labels, detector.classes_).all()
    ):
        raise InputError(f"y needs one label for each row, from {detector.classes_.tolist()}.")
    rows = np.array(X, dtype=np.float64)
    if bounds is not None and not bounds[0] <= rows.min() <= rows.max() <= bounds[1]:
        raise InputError(f"X reaches outside bounds={bounds}. Rescale it, or widen the bounds.")
    generator, attacked = torch.Generator().manual_seed(random_state), []
    with torch.inference_mode(False):
        for start in range(0, len(rows), CHUNK_ROWS):
            part = slice(start, start + CHUNK_ROWS)
            origin = torch.from_numpy(rows[part])
            threat = Threat(origin, norm, torch.full_like(origin[:, :1], budget), bounds)
            is_h1 = labels[part] == detector.classes_[1]
            worst = white_box(detector, is_h1, threat, steps, restarts, generator)
            attacked.append(worst.points.numpy())
    return np.concatenate(attacked)


def white_box(
    detector: "Detector",
    is_h1: np.ndarray,
    threat: Threat,
    steps: int,
    restarts: int,
    generator: torch.Generator,
) -> Worst:
    """Descent on the score and, if it starts with a warp, the attacks that see through that."""
    margin, score = margin_of(detector, is_h1), getattr(detector, "score_", None)
    worst = descend(margin, threat, steps, restarts, generator)
    if score is None or score.front(threat.origin[:1].to(detector._score_device())) is None:
        return worst
    signs, device = torch.from_numpy(np.where(is_h1, 1.0, -1.0)), detector._score_device()
    split = Split(
        lambda x: score.front(x.to(device)).cpu(),
        lambda u: signs * score.behind(u.to(device)).cpu(),
    )
    for found in (
        descend(split.straight_through, threat, steps, 0, generator),
        best_responses(split, threat, max(1, steps // 4)),
    ):
        worst.offer(found.points, found.margins)
    return worst


def margin_of(detector: "Detector", is_h1: np.ndarray) -> Margin:
    """The score itself, signed by the truth. Its exponential would overflow or go flat."""
    signs = torch.from_numpy(np.where(is_h1, 1.0, -1.0))
    return lambda points: signs * detector.torch_score(points)


@torch.no_grad()
def descend(
    margin: Margin, threat: Threat, steps: int, restarts: int, generator: torch.Generator
) -> Worst:
    """Steepest descent with momentum, in steps that shrink geometrically from twice the budget."""
    worst = Worst(threat.origin, margin(threat.origin))
    for start in range(1 + restarts):
        points = threat.random(generator) if start else threat.origin
        velocity = torch.zeros_like(points)
        for length in np.geomspace(2, LAST_STEP[threat.norm], steps):
            margins, gradient = margin_and_gradient(margin, points)
            worst.offer(points, margins)
            heading = torch.nn.functional.normalize(gradient.nan_to_num_(0, 0, 0), eps=1e-300)
            velocity = 0.5 * velocity - heading
            points = threat.project(points + length * threat.steepest(velocity, points))
        worst.offer(points, margin(points))
    return worst


@torch.no_grad()
def search(
    margin: Margin, threat: Threat, lures: Tensor, queries: int, generator: torch.Generator
) -> Worst:
    """Use scores alone. Head for each of `lures` (count, rows, d), then mutate the best point."""
    worst = Worst(threat.origin, margin(threat.origin))
    for lure in lures[: queries // 4]:
        points = threat.project(lure)
        worst.offer(points, margin(points))
    for share in np.geomspace(0.4, 0.02, queries - min(queries // 4, len(lures))):
        draws = torch.rand(threat.origin.shape, generator=generator)
        chosen = (draws < share) | (draws == draws.amin(1, keepdim=True))
        noise = torch.randn(threat.origin.shape, generator=generator).mul_(chosen).double()
        length = 2 if threat.norm == "linf" else 2 * share**0.5
        points = threat.project(worst.points + length * threat.steepest(noise, worst.points))
        worst.offer(points, margin(points))
    return worst
