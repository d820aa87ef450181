"""White-box attacks on a score that starts with a warp or a threshold of each feature.

Where that map is flat, the gradient is zero although a larger move would count. These attacks
differentiate only the part behind it, and evaluate the map itself.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from sdrht.evaluation.threat import Margin, Threat, Worst, margin_and_gradient
from sdrht.support.tensors import mask

LEVELS = 8  # sizes of one feature's move
BISECTIONS = 12


@dataclass(frozen=True)
class Split:
    """A margin as `behind(front(x))`, where `front` rises in each feature alone."""

    front: Callable[[Tensor], Tensor]
    behind: Margin

    def straight_through(self, points: Tensor) -> Tensor:
        """The margin, with the gradient that it would have if `front` had slope 1."""
        return self.behind(self.front(points.detach()) + (points - points.detach()))


@torch.no_grad()
def best_responses(split: Split, threat: Threat, rounds: int) -> Worst:
    """Each round takes the best move against the running mean of the gradients behind the front.

    A feature picks one of a few moves, down or up. Under L∞ that is a corner of the warped box.
    Under L2 it is a knapsack, solved by bisection on the price of squared length.
    """
    start = split.front(threat.origin)
    worst = Worst(threat.origin, split.behind(start))
    sizes = torch.ones(1) if threat.norm == "linf" else torch.logspace(-LEVELS / 4.5, 0, LEVELS)
    reach = threat.budget * sizes.to(start)[:, None, None]
    if threat.norm == "l2" and threat.bounds is not None:
        reach = reach * ((threat.bounds[1] - threat.bounds[0]) / threat.budget).clamp(max=1)
    sides = []
    for sign in (-1, 1):
        moved = threat.clip(threat.origin + sign * reach)
        sides.append((moved - threat.origin, torch.stack([split.front(x) for x in moved]) - start))
    warped, slope = start, torch.zeros_like(start)
    for index in range(rounds):
        gradient = margin_and_gradient(split.behind, warped)[1].nan_to_num(0, 0, 0)
        slope = slope.lerp(torch.nn.functional.normalize(gradient, eps=1e-300), 2 / (index + 2))
        down = mask(torch.gt, slope, 0)
        move = torch.lerp(sides[1][0], sides[0][0], down)
        if threat.norm == "l2":
            changes = torch.lerp(sides[1][1], sides[0][1], down)
            move = _knapsack(move, changes.mul_(-slope), threat.budget)
        else:
            move = move[0]
        points = threat.project(threat.origin + move)
        warped = split.front(points)
        worst.offer(points, split.behind(warped))
    return worst


def _knapsack(moves: Tensor, gains: Tensor, budget: Tensor) -> Tensor:
    """One of `moves` (levels, rows, d) or none for each feature, within `budget` in L2."""
    costs, gains = moves.float().square_(), gains.float()  # Single precision is twice as fast.
    allowed = budget.square() * (1 + 1e-6)  # for rounding, which the projection then takes back
    # A feature buys each step along the upper hull of its gains, at any price below its slope.
    prices, steps = _hull(costs, gains)
    dearest = prices.amax((0, 2))[:, None].clamp(min=1e-20)
    low, high = (1e-4 * dearest).log(), (1.01 * dearest).log()
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        fits = mask(torch.gt, prices, middle.exp()).mul_(steps).sum(2).sum(0)[:, None] <= allowed
        low, high = torch.where(fits, low, middle), torch.where(fits, middle, high)
    # What is left buys some of the moves that tie at that price, the cheapest first.
    sure, wanted = (mask(torch.gt, prices, end.exp()).sum(0).long() for end in (high, low))
    moves = torch.cat([torch.zeros_like(moves[:1]), moves])
    paid, asked = (moves.gather(0, pick[None])[0] for pick in (sure, wanted))
    extra, order = (asked.square() - paid.square()).sort(1)
    affordable = extra.cumsum(1) + paid.square().sum(1, keepdim=True) <= allowed
    return torch.where(torch.empty_like(affordable).scatter_(1, order, affordable), asked, paid)


def _hull(costs: Tensor, gains: Tensor) -> tuple[Tensor, Tensor]:
    """The price below which a feature takes at least each level, and the cost that each adds."""
    costs, gains = (torch.cat([torch.zeros_like(part[:1]), part]) for part in (costs, gains))
    prices = torch.full_like(costs[1:], torch.inf)
    for below in range(len(prices)):
        slopes = (gains[below + 1 :] - gains[below]).div_(
            (costs[below + 1 :] - costs[below]).clamp_(min=1e-20)
        )
        # To pass this level at a price, some higher one must beat it there.
        for above in reversed(range(len(slopes) - 1)):
            slopes[above].clamp_min_(slopes[above + 1])
        prices[below:].clamp_max_(slopes)
    return prices, costs.diff(dim=0)
