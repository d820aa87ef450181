"""Robust accuracy over a range of budgets: the per-point worst of three attacks, self-checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from scipy.spatial.distance import cdist
from torch import Tensor

from sdrht.errors import DivergenceError
from sdrht.evaluation.attacks import margin_of, search, white_box
from sdrht.evaluation.masking import score_noise
from sdrht.evaluation.rules import accuracy
from sdrht.evaluation.threat import Threat, Worst, margin_and_gradient

if TYPE_CHECKING:
    from sdrht.detector import Detector

MAX_TARGET_POINTS = 16


@dataclass(frozen=True)
class Campaign:
    """Attack the rows `X` with hypotheses `y` at every one of the increasing `budgets`."""

    X: np.ndarray
    y: np.ndarray
    norm: str
    budgets: Sequence[float]
    bounds: tuple[float, float] | None
    steps: int
    restarts: int
    queries: int
    seed: int

    def threat(self) -> Threat:
        """One copy of the rows for each budget, so that a step attacks them all at once."""
        budget = torch.tensor(self.budgets, dtype=torch.float64).repeat_interleave(len(self.X))
        origin = torch.tensor(self.X).repeat(len(self.budgets), 1)
        return Threat(origin, self.norm, budget[:, None], self.bounds)

    def truth(self) -> np.ndarray:
        return np.tile(self.y, len(self.budgets))

    def white_box(self, detector: "Detector") -> Worst:
        effort = self.steps, self.restarts, self._generator()
        return white_box(detector, self.truth(), self.threat(), *effort)

    def gradient_free(self, detector: "Detector") -> Worst:
        rows = torch.tensor(self.X)
        distances = torch.tensor(np.where(self.y[:, None] == self.y, np.inf, cdist(self.X, self.X)))
        nearest = distances.argsort(1)[:, : min(MAX_TARGET_POINTS, *np.bincount(self.y))]
        target_points = rows[nearest.T].repeat(1, len(self.budgets), 1)
        margin = margin_of(detector, self.truth())
        return search(margin, self.threat(), target_points, self.queries, self.seed)

    def accuracies(self, margins: Tensor, rule: str = "mean") -> list[float]:
        scores = margins.numpy().reshape(-1, len(self.y)) * (2 * self.y - 1)
        return [accuracy(row, self.y, rule) for row in scores]

    def _generator(self) -> torch.Generator:
        return torch.Generator().manual_seed(self.seed)


@torch.no_grad()
def assess(
    detector: "Detector", campaign: Campaign, transferred: Sequence[np.ndarray], double: bool = True
) -> tuple[dict[str, Any], np.ndarray]:
    """Accuracies by budget under each attack and under their worst, and the worst points.

    `transferred` holds the points that `white_box` found against other detectors. A detector with
    no gradient gets the other two attacks. One with score bounds in this norm is also `certified`.
    With `double`, PGD is checked against itself at twice the steps.
    """
    threat, margin = campaign.threat(), margin_of(detector, campaign.truth())
    clean = margin(threat.origin)
    has_gradient = getattr(detector, "has_gradient", True)
    attacks = {"white_box": campaign.white_box(detector)} if has_gradient else {}
    attacks["gradient_free"] = campaign.gradient_free(detector)
    attacks["transfer"] = Worst(threat.origin, clean)
    for points in map(torch.tensor, transferred):
        attacks["transfer"].offer(points, margin(points))
    worst = Worst(threat.origin, clean)
    for attack in attacks.values():
        worst.offer(attack.points, attack.margins)
    # What a smaller budget achieved is open to every larger one.
    size = len(campaign.X)
    _, best = worst.margins.view(-1, size).cummin(0)
    points = worst.points.view(len(best), size, -1)[best, torch.arange(size)].flatten(0, 1)
    if not threat.contains(points):
        raise DivergenceError("An attack left its budget. Its figures cannot be used.")
    final = margin(points)
    result: dict[str, Any] = {name: campaign.accuracies(a.margins) for name, a in attacks.items()}
    result |= {
        "clean": campaign.accuracies(clean[:size])[0],
        "worst": campaign.accuracies(final),
        "score_noise": score_noise(clean.numpy(), margin(threat.origin).numpy()),
        "worst_vote": campaign.accuracies(final, "vote"),
    }
    if has_gradient:
        result |= _gradient_checks(detector, campaign)
    if has_gradient and double:
        result["doubling_change"] = _doubling_change(
            detector, campaign, attacks["white_box"], worst
        )
    if hasattr(detector, "score_bounds") and detector.get_params()["norm"] == campaign.norm:
        result["certified"] = campaign.accuracies(_certified_margins(detector, campaign))
    return result, points.view(len(best), size, -1).numpy()


def _certified_margins(detector: Any, campaign: Campaign) -> Tensor:
    bounds = [detector.score_bounds(campaign.X, budget=budget) for budget in campaign.budgets]
    return torch.tensor(np.concatenate([np.where(campaign.y, low, -high) for low, high in bounds]))


def _gradient_checks(detector: "Detector", campaign: Campaign) -> dict[str, float]:
    """On the gradient that the attack follows, which is the one behind any warp."""
    rows, warped = torch.tensor(campaign.X), None
    if hasattr(detector, "score_"):
        warped = detector.score_.front(rows.to(detector._score_device()))
    start = (detector.torch_score, rows) if warped is None else (detector.score_.behind, warped)
    gradient = margin_and_gradient(*start)[1]
    return {
        "flat_share": float((gradient == 0).all(1).double().mean()),
        "broken_share": float((~gradient.isfinite()).any(1).double().mean()),
    }


def _doubling_change(detector: "Detector", campaign: Campaign, found: Worst, worst: Worst) -> float:
    """How much further twice the steps lower the figure, at the budget where it is steepest."""
    index = int(np.argmin(np.abs(np.subtract(campaign.accuracies(found.margins), 50))))
    longer = replace(campaign, budgets=[campaign.budgets[index]], steps=2 * campaign.steps)
    before = worst.margins.view(len(campaign.budgets), -1)[index]
    after = before.minimum(longer.white_box(detector).margins)
    return campaign.accuracies(before)[0] - campaign.accuracies(after)[0]
