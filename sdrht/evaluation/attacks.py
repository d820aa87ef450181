"""Attacks on single observations: projected gradient descent, and a search with no gradient."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist
from torch import Tensor

from sdrht.detector import Detector
from sdrht.errors import InputError
from sdrht.evaluation.arguments import check_ball, margins, seed_of
from sdrht.evaluation.masking import score_noise, warn_if_noisy
from sdrht.evaluation.threat import NORMS, Margin, Threat, Worst, margin_and_gradient
from sdrht.evaluation.unmasking import Split, best_responses
from sdrht.evaluation.wrappers import differentiable
from sdrht.inference.hypotheses import hypotheses_of
from sdrht.inference.probability import by_class
from sdrht.support.tensors import mask
from sdrht.support.thinning import spaced
from sdrht.support.torch_state import torch_defaults

CHUNK_ROWS = 512
STACKED_ELEMENTS = 2**17  # Descents this small share each call of the score.
KEPT_ELEMENTS = 2**24
METRICS = {"l2": "euclidean", "linf": "chebyshev"}
MAX_HALVINGS = 20
STUCK = 1e-3  # of the gradient at the row itself
LAST_STEP = {"l2": 0.1, "linf": 0.04}


@torch_defaults()
def pgd(
    detector: Any,
    X: ArrayLike,
    y: ArrayLike,
    *,
    norm: str = "linf",
    budget: float,
    steps: int = 50,
    restarts: int = 2,
    bounds: tuple[Any, Any] | None = None,
    random_state: int | np.random.RandomState | np.random.Generator | None = 0,
) -> Any:
    """Move each row of `X` by at most `budget`, to push its score furthest the wrong way.

    Each row keeps its worst iterate of projected gradient descent (Madry et al., 2018). A row
    that resists is tried in smaller balls, and moved toward the nearest row of `X` with the other
    decision. If the score changes between calls, `AttackWarning` says so.

    Parameters
    ----------
    detector : fitted estimator
        A method with a gradient, alone or inside scikit-learn's pipelines and searches.
    X : array or data frame of shape (n_rows, n_features)
        As the model takes them. Only numbers move: a category stays as it is.
    y : array of shape (n_rows,)
        Their true labels.
    norm : {"linf", "l2"}, default="linf"
        The norm in which a row's move is measured.
    budget : float
        The largest move, in the units of `X`, before any step of a pipeline. A benchmark's
        model takes it in standardised units.
    steps : int, default=50
        Steps of each descent.
    restarts : int, default=2
        Descents that start at random, after the one from the row itself.
    bounds : (lowest, highest) or None, default=None
        The values that a feature can take, such as (0, 1) for pixels. Each is a number, one for
        each column, a Series or dict by name, or None.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the restarts.

    Returns
    -------
    array of shape (n_rows, n_features)
        The attacked rows, in a form that the model takes. Our own detectors' are encoded. A
        pipeline gets a data frame if it needs one.
    """
    check_ball(norm, budget)
    if not all(isinstance(n, Integral) for n in (steps, restarts)) or steps < 1 or restarts < 0:
        raise InputError("Give whole numbers: at least 1 for steps, and at least 0 for restarts.")
    target, space = differentiable(detector, X, "pgd")
    truth = hypotheses_of(y, target.classes_, len(scores := detector.decision_function(X)))
    warn_if_noisy(score_noise(scores, detector.decision_function(X)))
    rows, limits, decisions = space.rows, space.bounds(bounds), by_class(scores).argmax(1)
    generator, attacked = torch.Generator().manual_seed(seed_of(random_state)), []
    for start in range(0, len(rows), CHUNK_ROWS):
        part = slice(start, start + CHUNK_ROWS)
        threat = Threat.around(rows[part], norm, budget, limits, space.movable)
        worst = white_box(target, truth[part], threat, steps, restarts, generator)
        rivals = threat.project(_nearest_rivals(rows[part], truth[part], rows, decisions, norm))
        worst.offer(rivals, margin_of(target, truth[part])(rivals).detach())
        attacked.append(worst.points.numpy())
    return space.returned(np.concatenate(attacked))


def _nearest_rivals(
    rows: np.ndarray, truth: np.ndarray, pool: np.ndarray, decisions: np.ndarray, norm: str
) -> Tensor:
    """For each row, the nearest one of `pool` with another decision, or else itself."""
    rivals = rows.copy()
    for side in np.unique(truth):
        if (is_rival := decisions != side).any():
            others = spaced(pool[is_rival], CHUNK_ROWS)
            distances = cdist(rows[truth == side], others, METRICS[norm])
            rivals[truth == side] = others[distances.argmin(1)]
    return torch.from_numpy(rivals)


def white_box(
    detector: Detector,
    truth: np.ndarray,
    threat: Threat,
    steps: int,
    restarts: int,
    generator: torch.Generator,
) -> Worst:
    """Descent on the score and, if it starts with a warp, the attacks that see through that."""
    margin, score = margin_of(detector, truth), getattr(detector, "score_", None)
    worst = descend(margin, threat, steps, restarts, generator)
    _retry_in_smaller_balls(detector, truth, threat, worst, steps, generator)
    if score is None or score.front(threat.origin[:1].to(detector._score_device())) is None:
        return worst
    labels, device = torch.from_numpy(truth).long(), detector._score_device()
    split = Split(
        lambda x: score.front(x.to(device)).cpu(),
        lambda u: margins(score.behind(u.to(device)).cpu(), labels),
    )
    for found in (
        descend(split.straight_through, threat, steps, 0, generator),
        best_responses(split, threat, max(1, steps // 4)),
    ):
        worst.offer(found.points, found.margins)
    return worst


def _retry_in_smaller_balls(
    detector: Detector,
    truth: np.ndarray,
    threat: Threat,
    worst: Worst,
    steps: int,
    generator: torch.Generator,
) -> None:
    """Long steps can leap over the other class, to where the score is flat or turns back.

    So a row that is still right gets half its budget, again and again, while the gradient says
    that the boundary may be within that, or while its descent ends on flat ground.
    """
    if not len(rows := (worst.margins > 0).nonzero()[:, 0]):
        return

    def slopes(points: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
        leads, gradient = margin_and_gradient(margin_of(detector, truth[rows.numpy()]), points)
        return leads, gradient.norm(2 if threat.norm == "l2" else 1, dim=1)

    (leads, slope), ends = slopes(threat.origin[rows], rows), worst.points[rows]
    for halvings in range(1, MAX_HALVINGS + 1):
        budget = threat.budget[rows] / 2**halvings
        is_open = (leads < slope * budget[:, 0]) | (slopes(ends, rows)[1] < STUCK * slope)
        is_open &= worst.margins[rows] > 0
        rows, leads, slope, budget = (own[is_open] for own in (rows, leads, slope, budget))
        if not len(rows):
            return
        smaller = replace(threat, origin=threat.origin[rows], budget=budget)
        found = descend(margin_of(detector, truth[rows.numpy()]), smaller, steps, 0, generator)
        worst.offer_for(rows, found)
        ends = found.points


def margin_of(detector: Detector, truth: np.ndarray) -> Margin:
    """The score itself, signed by the truth. Its exponential would overflow or go flat.

    It takes the rows, or several copies of them one after another.
    """
    labels = torch.from_numpy(truth).long()
    return lambda x: margins(detector.torch_score(x), labels.repeat(len(x) // len(labels)))


@torch.no_grad()
def descend(
    margin: Margin, threat: Threat, steps: int, restarts: int, generator: torch.Generator
) -> Worst:
    """Steepest descent with momentum, in steps that shrink geometrically from twice the budget."""
    worst = Worst(threat.origin, margin(threat.origin))
    starts = (threat.random(generator) if start else threat.origin for start in range(1 + restarts))
    while together := list(islice(starts, max(1, STACKED_ELEMENTS // threat.origin.numel()))):
        copies = len(together)
        found = _descend_from(torch.cat(together), margin, threat.repeated(copies), steps)
        for points, leads in zip(
            found.points.chunk(copies), found.margins.chunk(copies), strict=True
        ):
            worst.offer(points, leads)
    return worst


def _descend_from(points: Tensor, margin: Margin, threat: Threat, steps: int) -> Worst:
    worst = Worst(points, torch.full_like(points[:, 0], torch.inf))
    velocity = torch.zeros_like(points)
    for step, length in enumerate(np.geomspace(2, LAST_STEP[threat.norm], steps)):
        leads, gradient = margin_and_gradient(margin, points)
        worst.offer(points, leads)
        gradient = threat.allowed(gradient.nan_to_num(0, 0, 0))
        if step == 0 and not gradient.any():  # No point would ever move.
            break
        velocity.mul_(0.5).addcdiv_(gradient, gradient.norm(dim=1, keepdim=True) + 1e-300, value=-1)
        points = threat.project(points.add(threat.steepest(velocity, points), alpha=length))
    worst.offer(points, margin(points))
    return worst


@torch.no_grad()
def search(margin: Margin, threat: Threat, target_points: Tensor, queries: int, seed: int) -> Worst:
    """Use scores alone. Head for each of `target_points` (count, rows, d), then mutate."""
    worst = Worst(threat.origin, margin(threat.origin))
    for target in target_points[: queries // 4]:
        points = threat.project(target)
        worst.offer(points, margin(points))
    count = queries - min(queries // 4, len(target_points))
    draw = _kept_mutations if count * threat.origin.numel() <= KEPT_ELEMENTS else _mutations
    for share, noise in draw(threat.origin.shape, count, seed):
        length = 2 if threat.norm == "linf" else 2 * share**0.5
        step = threat.steepest(noise.double(), worst.points)
        points = threat.project(worst.points.add(step, alpha=length))
        worst.offer(points, margin(points))
    return worst


def _mutations(shape: torch.Size, count: int, seed: int) -> Iterator[tuple[float, Tensor]]:
    """Normal noise on a falling share of each row's features, and on one at least."""
    generator = torch.Generator().manual_seed(seed)
    for share in np.geomspace(0.4, 0.02, count):
        draws = torch.rand(shape, generator=generator)
        least = draws.amin(1, keepdim=True).clamp_(min=np.nextafter(np.float32(share), 0).item())
        yield share, torch.randn(shape, generator=generator).mul_(mask(torch.le, draws, least))


@lru_cache(maxsize=len(NORMS))
def _kept_mutations(shape: torch.Size, count: int, seed: int) -> list[tuple[float, Tensor]]:
    """Every method meets the same ones in a trial."""
    return list(_mutations(shape, count, seed))
