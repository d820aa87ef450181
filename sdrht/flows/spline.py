"""A smooth increasing map of each feature onto the whole line."""

from typing import NamedTuple

import torch
from torch import Tensor

from sdrht.component import Component


class Spline(Component):
    """Passes through (knots[j, k], values[j, k]) in feature j, and is linear beyond the ends.

    Both rise strictly along each row. The pieces are the rational quadratics of Gregory and
    Delbourgo (1982), which keep the derivative continuous and invert in closed form.

    >>> warp = Spline(torch.tensor([[0.0, 1.0, 4.0]]), torch.tensor([[0.0, 2.0, 3.0]]))
    >>> warp(torch.tensor([[-1.0], [1.0], [7.0]]))[:, 0].tolist()
    [-2.0, 2.0, 4.0]
    """

    knots: Tensor
    values: Tensor

    def __init__(self, knots: Tensor, values: Tensor) -> None:
        super().__init__()
        self.register_buffer("knots", knots.contiguous())
        self.register_buffer("values", values.contiguous())

    def forward(self, x: Tensor) -> Tensor:
        piece = self._pieces(self.knots, x)
        along = (x - piece.x) / piece.width
        share = along.clamp(0, 1)
        bend = share * (1 - share)
        inside = (share.square() + piece.first * bend) / (1 + piece.excess * bend)
        # An end piece meets its tail at its own mean slope.
        return piece.u + piece.rise * (inside + (along - share))

    def inverse(self, u: Tensor) -> Tensor:
        piece = self._pieces(self.values, u)
        along = (u - piece.u) / piece.rise
        height = along.clamp(0, 1)
        linear = piece.first - height * piece.excess
        root = (linear.square() + 4 * height * (1 - linear)).clamp(min=0).sqrt()
        return piece.x + piece.width * (2 * height / (linear + root) + (along - height))

    def log_jacobian(self, x: Tensor) -> Tensor:
        piece = self._pieces(self.knots, x)
        share = ((x - piece.x) / piece.width).clamp(0, 1)
        bend, last = share * (1 - share), piece.excess + 2 - piece.first
        numerator = last * share.square() + 2 * bend + piece.first * (1 - share).square()
        slope = numerator / (1 + piece.excess * bend).square()
        return (slope * piece.rise / piece.width).log().sum(1)

    def _pieces(self, edges: Tensor, points: Tensor) -> "_Piece":
        widths, rises = self.knots.diff(), self.values.diff()
        secants = rises / widths
        # At a knot, the harmonic mean of the two pieces' slopes.
        share = secants[:, :-1] / (secants[:, :-1] + secants[:, 1:])
        one = torch.ones_like(secants[:, :1])
        first, last = torch.cat([one, 2 * share], 1), torch.cat([2 - 2 * share, one], 1)
        tables = (self.knots[:, :-1], widths, self.values[:, :-1], rises, first, first + last - 2)
        inner = edges[:, 1:-1].detach().contiguous()
        index = torch.searchsorted(inner, points.detach().T.contiguous()).T
        return _Piece(*(table.T.gather(0, index) for table in tables))


class _Piece(NamedTuple):
    """Where each value's piece starts and its size. Slopes are relative to the piece's mean.

    `first` is the slope at its start, and `excess` the sum of both ends' slopes less 2.
    """

    x: Tensor
    width: Tensor
    u: Tensor
    rise: Tensor
    first: Tensor
    excess: Tensor
