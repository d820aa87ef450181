"""White-box attacks on a score that starts with a warp or a threshold of each feature.

Where that map is flat, the gradient is zero although a larger move would count. These attacks
differentiate only the part behind it, and evaluate the map itself.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from sdrht.evaluation.threat import Margin, Threat, Worst, margin_and_gradient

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
        moves, changes = (torch.where(slope > 0, sides[0][i], sides[1][i]) for i in (0, 1))
        move = moves[0]
        if threat.norm == "l2":
            move = _knapsack(moves, -slope * changes, threat.budget)
        points = threat.project(threat.origin + move)
        warped = split.front(points)
        worst.offer(points, split.behind(warped))
    return worst


def _knapsack(moves: Tensor, gains: Tensor, budget: Tensor) -> Tensor:
    """One of `moves` (levels, rows, d) or none for each feature, within `budget` in L2."""
    moves, gains = (torch.cat([torch.zeros_like(part[:1]), part]) for part in (moves, gains))
    # The levels go last, and into single precision, which makes the search several times faster.
    costs, gains = (part.permute(1, 2, 0).float().contiguous() for part in (moves.square(), gains))
    allowed = budget.square() * (1 + 1e-6)  # for rounding, which the projection then takes back
    dearest = (gains / costs.clamp(min=1e-20)).amax((1, 2))[:, None].clamp(min=1e-20)
    low, high = (1e-4 * dearest).log(), (1.01 * dearest).log()

    def picks(log_price: Tensor) -> Tensor:
        return torch.addcmul(gains, costs, log_price.exp()[..., None], value=-1).argmax(2)

    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        spent = costs.gather(2, picks(middle)[..., None]).sum(1)
        fits = spent <= allowed
        low, high = torch.where(fits, low, middle), torch.where(fits, middle, high)
    # What is left buys some of the moves that tie at that price, the cheapest first.
    sure, wanted = picks(high), picks(low)
    paid, asked = (costs.gather(2, pick[..., None])[..., 0] for pick in (sure, wanted))
    extra, order = (asked - paid).sort(1)
    affordable = extra.cumsum(1) + paid.sum(1, keepdim=True) <= allowed
    bought = torch.empty_like(affordable).scatter_(1, order, affordable)
    return moves.gather(0, torch.where(bought, wanted, sure)[None])[0]
