"""The tuned geometry that every method measures distances in: a warp, gains and a mirror."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import normalize

from sdrht.component import Component
from sdrht.flows.spline import Spline
from sdrht.reference.gains import class_shares, fullness, learned_relevance, relevance
from sdrht.reference.mirror import suits_a_mirror
from sdrht.reference.warp import are_like_pixels, fit_warp, varies

MIRROR_ROWS = 500
ROWS_TO_LEARN = 600, 1600  # the fewest that gains are learned from, and the most that it takes
LEARNING_SHARE = 0.8  # The other rows stay unseen, to calibrate on.


class ScaledWarp(Component):
    """(warp(x) − origin)·gain. With `unit_length`, a row's ink is first scaled to length 1."""

    origin: Tensor
    gain: Tensor

    def __init__(
        self, warp: Spline, origin: Tensor, gain: Tensor, unit_length: bool = False
    ) -> None:
        super().__init__()
        self.warp, self.unit_length = warp, unit_length
        self.register_buffer("origin", origin)
        self.register_buffer("gain", gain)

    def forward(self, x: Tensor) -> Tensor:
        return self.behind(self.front(x))

    def front(self, x: Tensor) -> Tensor:
        return self.warp(x)

    def behind(self, u: Tensor) -> Tensor:
        if self.unit_length:
            u = normalize((u + 1) * (self.gain > 0))  # A blank pixel is warped to −1.
        return (u - self.origin) * self.gain


@dataclass(frozen=True)
class Geometry:
    """`standard` gives the `points` of the training rows, with a mean variance of 1 per feature.

    If `mirrored`, x and −x count as one point. With `learned` gains, `unseen` marks the rows that
    they were not learned from.
    """

    standard: ScaledWarp
    points: Tensor
    y: Tensor
    mirrored: bool
    learned: Tensor | None
    unseen: Tensor

    @classmethod
    def of(cls, rows: Tensor, y: Tensor, may_learn: bool = True) -> Self:
        """`y` counts the classes from 0. A feature that is constant gets no gain.

        Gains that were learned from dependent rows would favour what tells their groups apart.
        """
        shares, kept, like_pixels = class_shares(y), varies(rows), are_like_pixels(rows)
        standard = ScaledWarp(fit_warp(rows), torch.zeros_like(rows[0]), kept.to(rows), like_pixels)
        warped = standard(rows)
        standard.origin = shares @ warped
        variance = shares @ (warped - standard.origin).square()
        variance = variance[kept].mean() if like_pixels else variance
        standard.gain = torch.where(kept & (variance > 0), variance.rsqrt(), 0)
        points = (warped - standard.origin) * standard.gain

        few = even_sample(y, MIRROR_ROWS)
        mirrored = suits_a_mirror(rows[few][:, kept], points[few][:, kept], y[few])
        learned, unseen = None, torch.ones_like(y, dtype=torch.bool)
        has_enough = 1 / float(shares @ shares) > ROWS_TO_LEARN[0] - 1
        if may_learn and has_enough and kept.any() and not (like_pixels or mirrored):
            chosen = even_sample(y, ROWS_TO_LEARN[1], LEARNING_SHARE)
            learned = learned_relevance(points[chosen] * fullness(points, shares).sqrt(), y[chosen])
            unseen[chosen] = False
        return cls(standard, points, y, mirrored, learned, unseen)

    def gains(self, rows: Tensor | slice = slice(None)) -> Tensor:
        """What each feature's squared distance is multiplied by, judged on these `rows` alone."""
        if self.standard.unit_length or self.mirrored:
            return (self.standard.gain > 0).to(self.points)
        points, y = self.points[rows], self.y[rows]
        importance = relevance(points, y) if self.learned is None else self.learned
        return fullness(points, class_shares(y)) * importance


def even_sample(y: Tensor, most: int, largest_share: float = 1.0) -> Tensor:
    """The places of at most `most` rows, from all classes as evenly as their sizes allow."""
    order = torch.randperm(len(y), generator=torch.Generator().manual_seed(0)).to(y.device)
    classes = sorted((order[y[order] == k] for k in range(int(y.max()) + 1)), key=len)
    chosen: list[Tensor] = []
    for place, own in enumerate(classes):
        room = (most - sum(map(len, chosen))) // (len(classes) - place)
        chosen.append(own[: max(1, min(room, int(largest_share * len(own))))])
    return torch.cat(chosen).sort().values
