"""Where an attacker may move each point, and the best that it has found so far."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import normalize

NORMS = ("l2", "linf")
Margin = Callable[[Tensor], Tensor]


def margin_and_gradient(margin: Margin, points: Tensor) -> tuple[Tensor, Tensor]:
    with torch.enable_grad():
        points = points.detach().requires_grad_()
        margins = margin(points)
        return margins.detach(), torch.autograd.grad(margins.sum(), points)[0]


@dataclass(frozen=True)
class Threat:
    """Balls of radius `budget` (a column) around the rows of `origin`, cut to `bounds`."""

    origin: Tensor
    norm: str
    budget: Tensor
    bounds: tuple[float, float] | None = None

    def project(self, points: Tensor) -> Tensor:
        """The nearest allowed points."""
        move = points - self.origin
        if self.norm == "linf":
            return self.clip(self.origin + move.clamp_(-self.budget, self.budget))
        factor = (self.budget / move.norm(dim=1, keepdim=True)).nan_to_num(0).clamp(max=1)
        if self.bounds is not None:
            # Clipping frees some budget. Hand it to the coordinates that can still move: each
            # round grows the factor, and none overshoots.
            room = torch.where(move > 0, self.bounds[1] - self.origin, self.origin - self.bounds[0])
            room, wanted = room.square_(), move.square()
            for _ in range(3):
                stuck = wanted * factor.square() >= room
                spare = self.budget.square() - (room * stuck).sum(1, keepdim=True)
                free = (wanted * ~stuck).sum(1, keepdim=True)
                factor = (spare / free).nan_to_num(1).clamp(0, 1).sqrt().maximum(factor)
        return self.clip(torch.addcmul(self.origin, factor, move))

    def steepest(self, direction: Tensor, points: Tensor) -> Tensor:
        """The move of size `budget` that goes furthest along `direction` from `points`."""
        if self.norm == "linf":
            return self.budget * direction.sign()
        if self.bounds is not None:
            direction = direction * torch.where(
                direction > 0, points < self.bounds[1], points > self.bounds[0]
            )
        return self.budget * normalize(direction, dim=1, eps=1e-300)

    def random(self, generator: torch.Generator) -> Tensor:
        """A random point on the edge of each ball."""
        noise = torch.randn(self.origin.shape, generator=generator).to(self.origin)
        return self.project(self.origin + self.steepest(noise, self.origin))

    def contains(self, points: Tensor) -> bool:
        size = (points - self.origin).norm(2 if self.norm == "l2" else torch.inf, dim=1)
        rounding = 1e-12 + 1e-15 * self.origin.norm(dim=1)
        inside = (size <= self.budget[:, 0] * (1 + 1e-9) + rounding).all()
        return bool(inside) and torch.equal(points, self.clip(points))

    def clip(self, points: Tensor) -> Tensor:
        return points if self.bounds is None else points.clamp(*self.bounds)


@dataclass
class Worst:
    """Each row's lowest margin so far. A margin is positive where the detector is right."""

    points: Tensor
    margins: Tensor

    def offer(self, points: Tensor, margins: Tensor) -> Tensor:
        """Keep the rows that improve on the record, and return which they were."""
        better = margins < self.margins
        self.points = torch.where(better[:, None], points, self.points)
        self.margins = torch.where(better, margins, self.margins)
        return better
