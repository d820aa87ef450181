"""Attacks on single observations: projected gradient descent, and a search with no gradient."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from sdrht.detector import Detector, draw_seed
from sdrht.errors import InputError
from sdrht.evaluation.threat import NORMS, Margin, Threat, Worst, margin_and_gradient
from sdrht.evaluation.unmasking import Split, best_responses
from sdrht.evaluation.wrappers import Transformed, unwrap
from sdrht.support.tensors import mask
from sdrht.support.torch_state import torch_defaults

CHUNK_ROWS = 512
STACKED_ELEMENTS = 2**17  # Descents this small share each call of the score.
KEPT_ELEMENTS = 2**24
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
    bounds: tuple[float, float] | None = None,
    random_state: int | np.random.RandomState | np.random.Generator | None = 0,
) -> np.ndarray:
    """Move each row of `X` by at most `budget`, to push its score furthest the wrong way.

    Each row keeps its worst iterate of projected gradient descent (Madry et al., 2018).

    Parameters
    ----------
    detector : fitted estimator
        A method with a gradient, alone or inside scikit-learn's pipelines and searches.
    X : array or data frame of shape (n_rows, n_features)
        Numbers, as `detector` takes them.
    y : array of shape (n_rows,)
        Their true labels.
    norm : {"linf", "l2"}, default="linf"
        The norm in which a row's move is measured.
    budget : float
        The largest move, in the units of `X`, before any step of a pipeline.
    steps : int, default=50
        Steps of each descent.
    restarts : int, default=2
        Descents that start at random, after the one from the row itself.
    bounds : (lowest, highest) or None, default=None
        The values that every feature can take, such as (0, 1) for pixels.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the restarts.

    Returns
    -------
    array of shape (n_rows, n_features)
        The attacked rows.
    """
    if norm not in NORMS:
        raise InputError(f"norm is {norm!r}. Use 'l2' or 'linf'.")
    if not isinstance(budget, Real) or not 0 <= float(budget) < math.inf:
        raise InputError(f"budget is {budget!r}. Give one number that is not negative.")
    if not all(isinstance(n, Integral) for n in (steps, restarts)) or steps < 1 or restarts < 0:
        raise InputError("Give whole numbers: at least 1 for steps, and at least 0 for restarts.")
    transformers, target = unwrap(detector)
    labels, classes = np.ravel(y), target.classes_
    if labels.shape != detector.decision_function(X).shape or not np.isin(labels, classes).all():
        raise InputError(f"y needs one label for each row, from {classes.tolist()}.")
    rows = _numbers(X, None if transformers else target)
    bounds = None if bounds is None else _checked_bounds(bounds, rows)
    if transformers:
        target = Transformed(transformers, target, rows)
    generator, attacked = torch.Generator().manual_seed(_seed(random_state)), []
    for start in range(0, len(rows), CHUNK_ROWS):
        part = slice(start, start + CHUNK_ROWS)
        origin = torch.from_numpy(rows[part])
        threat = Threat(origin, norm, torch.full_like(origin[:, :1], float(budget)), bounds)
        worst = white_box(target, labels[part] == classes[1], threat, steps, restarts, generator)
        attacked.append(worst.points.numpy())
    return np.concatenate(attacked)


def _numbers(X: ArrayLike, detector: Any) -> np.ndarray:
    """A model of a data frame finds its columns by name, and fills their missing cells."""
    if hasattr(detector, "encoding_") and detector.encoding_.numeric.all():
        X = detector._rows(X)
    refusal = InputError("pgd moves numbers, but X has text or missing cells. Encode it first.")
    try:
        rows = np.asarray(X, dtype=np.float64).copy()
    except (TypeError, ValueError) as error:
        raise refusal from error
    if not np.isfinite(rows).all():
        raise refusal
    return rows


def _checked_bounds(bounds: Any, rows: np.ndarray) -> tuple[float, float]:
    if not np.iterable(bounds) or [isinstance(side, Real) for side in bounds] != [True, True]:
        raise InputError(f"bounds is {bounds!r}. Give two numbers, such as (0, 1).")
    low, high = map(float, bounds)
    if not low <= rows.min() <= rows.max() <= high:
        raise InputError(f"X reaches outside bounds={bounds}. Rescale it, or widen the bounds.")
    return low, high


def _seed(random_state: Any) -> int:
    if isinstance(random_state, Integral):
        return int(random_state) % 2**64
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return draw_seed(random_state)
    raise InputError(f"random_state is {random_state!r}. Give a whole number, or None.")


def white_box(
    detector: Detector,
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


def margin_of(detector: Detector, is_h1: np.ndarray) -> Margin:
    """The score itself, signed by the truth. Its exponential would overflow or go flat.

    It takes the rows, or several copies of them one after another.
    """
    signs = torch.from_numpy(np.where(is_h1, 1.0, -1.0))
    return lambda points: (signs * detector.torch_score(points).reshape(-1, len(signs))).flatten()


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
        for points, margins in zip(
            found.points.chunk(copies), found.margins.chunk(copies), strict=True
        ):
            worst.offer(points, margins)
    return worst


def _descend_from(points: Tensor, margin: Margin, threat: Threat, steps: int) -> Worst:
    worst = Worst(points, torch.full_like(points[:, 0], torch.inf))
    velocity = torch.zeros_like(points)
    for step, length in enumerate(np.geomspace(2, LAST_STEP[threat.norm], steps)):
        margins, gradient = margin_and_gradient(margin, points)
        worst.offer(points, margins)
        gradient = gradient.nan_to_num(0, 0, 0)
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
