"""Scores that are a rising function of another score."""

import torch
from torch import Tensor

from sdrht.component import Component

NEWTON_STEPS = 8
RISE = 1e-6  # past a clip, so that an attack still finds the way back


class Bent(Component):
    """`bend` of `slope` times `score`. Each subclass has one `size`."""

    def __init__(self, score: Component, slope: float, size: float) -> None:
        super().__init__()
        self.score, self.slope, self.size = score, slope, size

    def bend(self, t: Tensor) -> Tensor:
        raise NotImplementedError

    def forward(self, x: Tensor) -> Tensor:
        return self.bend(self.slope * self.score(x))

    def front(self, x: Tensor) -> Tensor | None:
        return self.score.front(x)

    def behind(self, u: Tensor) -> Tensor:
        return self.bend(self.slope * self.score.behind(u))


class Clipped(Bent):
    def bend(self, t: Tensor) -> Tensor:
        return t.clamp(-self.size, self.size) + RISE * t.asinh()


class Softened(Bent):
    def bend(self, t: Tensor) -> Tensor:
        return softened(t, self.size)


def softened(t: Tensor, price: float) -> Tensor:
    """The s with s + sinh(s/2)/price = t. Newton's method cannot overshoot from beyond it."""
    beyond = 2 * (price * t).asinh()
    s = torch.where(beyond.abs() < t.abs(), beyond, t)
    for _ in range(NEWTON_STEPS):
        s = s - (s + (s / 2).sinh() / price - t) / (1 + (s / 2).cosh() / (2 * price))
    return s
