"""Where an attacker may move each point, and the best that it has found so far."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sdrht.support.tensors import mask, row_dots

NORMS = ("l2", "linf")
Margin = Callable[[Tensor], Tensor]


def margin_and_gradient(margin: Margin, points: Tensor) -> tuple[Tensor, Tensor]:
    with torch.enable_grad():
        points = points.detach().requires_grad_()
        margins = margin(points)
        return margins.detach(), torch.autograd.grad(margins.sum(), points)[0]


@dataclass(frozen=True)
class Threat:
    """Balls of radius `budget` (a column) around the rows of `origin`, cut to `bounds`.

    If `movable` is given, it is 0 for each column that stays as it is, and else 1.
    """

    origin: Tensor
    norm: str
    budget: Tensor
    bounds: tuple[Any, Any] | None = None  # two numbers, or two rows
    movable: Tensor | None = None

    @classmethod
    def around(
        cls, rows: np.ndarray, norm: str, budget: float, bounds: Any, movable: np.ndarray
    ) -> "Threat":
        origin = torch.from_numpy(rows)
        limits = None if bounds is None else (torch.tensor(bounds[0]), torch.tensor(bounds[1]))
        moves = None if movable.all() else torch.tensor(movable, dtype=origin.dtype)
        return cls(origin, norm, torch.full_like(origin[:, :1], float(budget)), limits, moves)

    def repeated(self, copies: int) -> "Threat":
        origin, budget = (part.repeat(copies, 1) for part in (self.origin, self.budget))
        return replace(self, origin=origin, budget=budget)

    def project(self, points: Tensor) -> Tensor:
        """The nearest allowed points."""
        if self.norm == "linf":
            return points.maximum(self._box[0]).clamp_max_(self._box[1])
        move = self.allowed(points - self.origin)
        factor = (self.budget / move.norm(dim=1, keepdim=True)).nan_to_num(0).clamp(max=1)
        if self.bounds is not None:
            # Clipping frees some budget. Hand it to the coordinates that can still move: each
            # round grows the factor, and none overshoots.
            room = torch.lerp(*self._rooms, mask(torch.gt, move, 0))
            wanted = move.square()
            # The squared factor at which each coordinate meets its bound.
            limit = (room / wanted).nan_to_num_(0)
            for _ in range(3):
                loose = mask(torch.gt, limit, factor.square())
                free = row_dots(wanted, loose)
                spare = self.budget.square() + row_dots(room, loose.sub_(1))
                factor = (spare / free).nan_to_num(1).clamp(0, 1).sqrt().maximum(factor)
        return self.clip(move.mul_(factor).add_(self.origin))

    def steepest(self, direction: Tensor, points: Tensor) -> Tensor:
        """The move of size `budget` that goes furthest along `direction` from `points`."""
        direction = self.allowed(direction)
        if self.norm == "linf":
            return direction.sign().mul_(self.budget)
        if self.bounds is not None:
            down = mask(torch.gt, points, self.bounds[0]).mul_(direction).clamp_(max=0)
            direction = mask(torch.lt, points, self.bounds[1]).mul_(direction).relu_().add_(down)
        return (direction / direction.norm(dim=1, keepdim=True).clamp(min=1e-300)).mul_(self.budget)

    def random(self, generator: torch.Generator) -> Tensor:
        """A random point on the edge of each ball."""
        noise = torch.randn(self.origin.shape, generator=generator).to(self.origin)
        return self.project(self.origin + self.steepest(noise, self.origin))

    def contains(self, points: Tensor) -> bool:
        size = (points - self.origin).norm(2 if self.norm == "l2" else torch.inf, dim=1)
        rounding = 1e-12 + 1e-15 * self.origin.norm(dim=1)
        inside = (size <= self.budget[:, 0] * (1 + 1e-9) + rounding).all()
        return bool(inside) and torch.equal(points, self.clip(points))

    def allowed(self, moves: Tensor) -> Tensor:
        return moves if self.movable is None else moves * self.movable

    def clip(self, points: Tensor) -> Tensor:
        if self.movable is not None:
            points = torch.where(self.movable > 0, points, self.origin)
        return points if self.bounds is None else points.clamp(*self.bounds)

    @cached_property
    def _box(self) -> tuple[Tensor, Tensor]:
        return self.clip(self.origin - self.budget), self.clip(self.origin + self.budget)

    @cached_property
    def _rooms(self) -> tuple[Tensor, Tensor]:
        """The squared distance to each bound, kept finite by a cap that no move reaches."""
        assert self.bounds is not None
        cap = 2 * self.budget + 1
        low, high = ((self.origin - side).abs().minimum(cap) for side in self.bounds)
        return low.square(), high.square()


@dataclass
class Worst:
    """Each row's lowest margin so far. A margin is positive where the detector is right."""

    points: Tensor
    margins: Tensor

    def __post_init__(self) -> None:
        self.points = self.points.clone()

    def offer(self, points: Tensor, margins: Tensor) -> Tensor:
        """Keep the rows that improve on the record, and return which they were."""
        better = margins < self.margins
        rows = better.nonzero()[:, 0]
        self.points.index_copy_(0, rows, points.index_select(0, rows))
        self.margins = torch.where(better, margins, self.margins)
        return better

    def offer_for(self, rows: Tensor, found: "Worst") -> None:
        """Likewise, from an attack on those `rows` alone."""
        self.offer(
            self.points.index_copy(0, rows, found.points),
            self.margins.index_copy(0, rows, found.margins),
        )
