"""Quadrature against every kernel of both references, in one or two dimensions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from sdrht.errors import LimitError
from sdrht.flows.pushforward import Pushforward

MAX_NODES = 400_000
MAX_WEIGHTS = 3 * 10**7


@dataclass(frozen=True)
class Grid:
    """`weights[k][i] @ g(nodes)` is E g under kernel i of H_k. At most `outside` lies beyond.

    `shares[k][i]` is that kernel's probability.
    """

    nodes: Tensor
    log_weights: tuple[Tensor, ...]
    shares: tuple[Tensor, ...]
    outside: float

    @cached_property
    def weights(self) -> list[Tensor]:
        return [matrix.exp() for matrix in self.log_weights]


def lay_grid(lfds: Sequence[Pushforward], reach: float, fineness: float) -> Grid:
    """Cover `reach` standard deviations around each centre, with `fineness` nodes to each."""
    dimension = lfds[0].mixture.centres.shape[1]
    if dimension > 2:
        raise LimitError(f"A grid needs one or two features, not {dimension}.")
    axes = torch.ones_like(lfds[0].mixture.centres[0]).diag()
    lows, highs, narrowest = [], [], math.inf
    for lfd in lfds:
        root = lfd.metric.inverse(axes) * math.sqrt(lfd.mixture.variance)
        centres = lfd.metric.inverse(lfd.mixture.centres)
        lows.append(centres.amin(0) - reach * root.norm(dim=0))
        highs.append(centres.amax(0) + reach * root.norm(dim=0))
        narrowest = min(narrowest, float(torch.linalg.svdvals(root)[-1]))
    low, high = torch.stack(lows).amin(0), torch.stack(highs).amax(0)
    spacing = narrowest / fineness
    counts = [math.ceil(length / spacing) + 1 for length in (high - low).tolist()]
    kernels = sum(len(lfd.mixture.centres) for lfd in lfds)
    if math.prod(counts) > min(MAX_NODES, MAX_WEIGHTS / kernels):
        raise LimitError(
            f"A grid of {math.prod(counts):,} nodes for {kernels:,} kernels is too large. "
            "Use fewer samples or a larger epsilon."
        )
    ticks = [spacing * torch.arange(count).to(low) for count in counts]
    nodes = low + torch.cartesian_prod(*ticks).reshape(-1, dimension)
    log_weights = tuple(
        torch.log_softmax(
            torch.cdist(lfd.mixture.centres, lfd.metric(nodes)).square()
            / (-2 * lfd.mixture.variance),
            dim=1,
        )
        for lfd in lfds
    )
    shares = tuple(lfd.mixture.shares for lfd in lfds)
    return Grid(nodes, log_weights, shares, dimension * math.erfc(reach / math.sqrt(2)))
