"""A smooth increasing map of each feature onto the whole line."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from sdrht.component import Component

BLOCK_ELEMENTS = 2**16  # A dozen such arrays stay in the cache.
FEW_KNOTS = 16  # Up to here, comparing with each is faster than a search.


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
        self._tabled: tuple[Tensor, tuple[Tensor, ...]] | None = None

    def forward(self, x: Tensor) -> Tensor:
        if torch.is_grad_enabled() and x.requires_grad:
            return _Warp.apply(x, self)
        return torch.cat([self._at(part, slope=False)[0] for part in _blocks(x)])

    def inverse(self, u: Tensor) -> Tensor:
        piece = self._pieces(self.values, u)
        along = (u - piece.u) / piece.rise
        height = along.clamp(0, 1)
        linear = piece.first - height * piece.excess
        root = (linear.square() + 4 * height * (1 - linear)).clamp(min=0).sqrt()
        return piece.x + piece.width * (2 * height / (linear + root) + (along - height))

    def log_jacobian(self, x: Tensor) -> Tensor:
        return torch.cat([self._slopes(part).log().sum(1) for part in _blocks(x)])

    def _slopes(self, x: Tensor) -> Tensor:
        """The derivatives, which autograd can differentiate again."""
        piece = self._pieces(self.knots, x)
        share = ((x - piece.x) / piece.width).clamp(0, 1)
        return piece.slope(share, 1 + piece.excess * share * (1 - share))

    def _at(self, x: Tensor, slope: bool) -> tuple[Tensor, ...]:
        """The values and, if wanted, the derivatives. It works in place, with no gradient."""
        piece = self._pieces(self.knots, x)
        along = (x.detach() - piece.x).div_(piece.width)
        share = along.clamp(0, 1)
        square = share.square()
        bend = share - square
        divisor = (piece.excess * bend).add_(1)
        inside = torch.addcmul(square, piece.first, bend).div_(divisor)
        # An end piece meets its tail at its own mean slope.
        values = piece.u.addcmul_(piece.rise, along.sub_(share).add_(inside))
        return (values, piece.slope(share, divisor)) if slope else (values,)

    def _pieces(self, edges: Tensor, points: Tensor) -> "_Piece":
        inner, points = edges[:, 1:-1], points.detach()
        if inner.shape[1] <= FEW_KNOTS:
            count, above = torch.zeros_like(points), torch.empty_like(points)
            for edge in inner.T.contiguous():
                count += torch.gt(points, edge, out=above)
        else:
            count = torch.searchsorted(inner.contiguous(), points.T.contiguous()).T
        starts = torch.arange(len(edges), device=edges.device) * (edges.shape[1] - 1)
        index = (count.long() + starts).flatten()
        return _Piece(
            *(table.index_select(0, index).view(points.shape) for table in self._tables())
        )

    def _tables(self) -> tuple[Tensor, ...]:
        """The fields of every `_Piece`, kept until the knots move to another type or device."""
        if self._tabled is None or self._tabled[0] is not self.knots:
            widths, rises = self.knots.diff(), self.values.diff()
            secants = rises / widths
            # At a knot, the harmonic mean of the two pieces' slopes.
            share = secants[:, :-1] / (secants[:, :-1] + secants[:, 1:])
            one = torch.ones_like(secants[:, :1])
            first, last = torch.cat([one, 2 * share], 1), torch.cat([2 - 2 * share, one], 1)
            fields = self.knots[:, :-1], widths, self.values[:, :-1], rises, first, first + last - 2
            self._tabled = self.knots, tuple(field.flatten() for field in fields)
        return self._tabled[1]


class _Warp(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, spline: Spline) -> Tensor:
        parts = [spline._at(part, slope=True) for part in _blocks(x)]
        values, ctx.slopes = map(torch.cat, zip(*parts, strict=True))
        ctx.save_for_backward(x)
        ctx.spline = spline
        return values

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None]:
        slopes = ctx.spline._slopes(*ctx.saved_tensors) if torch.is_grad_enabled() else ctx.slopes
        return upstream * slopes, None


def _blocks(x: Tensor) -> tuple[Tensor, ...]:
    return x.split(max(1, BLOCK_ELEMENTS // x.shape[1]))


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

    def slope(self, share: Tensor, divisor: Tensor) -> Tensor:
        """At a `share` of the width, where the quadratic below the line is `divisor`."""
        top = self.first.addcmul(share, self.excess.mul(share).sub_(self.first, alpha=2).add_(2))
        return top * self.rise / (self.width * divisor.square())
