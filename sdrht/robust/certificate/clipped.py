"""A bounded detector made from the log-ratio, whose own tails have an unbounded worst case.

    φ(x) = clip(g(log p₀(x)/p₁(x)) + Σ_j θ_j·r_j(x))

g is increasing and piecewise linear. r_j is the share of x that falls to kernel j, so θ can
mend the boundary where the networks left it slightly off. The clip is to the range of g.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor

from sdrht.reference.ratio import LikelihoodRatio
from sdrht.support.thinning import spaced

# log(p₀/p₁) at the knots of g: dense near the boundary, and out to well-separated classes.
KNOTS = 0.25 * torch.sinh(torch.linspace(-6, 6, 25, dtype=torch.float64, device="cpu"))
MAX_LEVEL = 10.0
MAX_KERNELS = 24
CHUNK = 2_000
# Small units keep the optimiser's first trial step away from where the loss explodes.
UNIT = 0.05


@dataclass(frozen=True)
class Clipping:
    """g at the knots, and θ."""

    levels: Tensor
    offsets: Tensor


@dataclass(frozen=True)
class Probe:
    """What φ needs to know about fixed points, so that it is cheap to evaluate there again."""

    knot: Tensor
    along: Tensor
    shares: Tensor

    @classmethod
    def at(cls, ratio: LikelihoodRatio, points: Tensor) -> "Probe":
        log_ratio = -torch.cat([ratio.log_ratio(part) for part in points.split(CHUNK)])
        knots = KNOTS.to(points)
        knot = (torch.bucketize(log_ratio, knots) - 1).clamp(0, len(knots) - 2)
        along = ((log_ratio - knots[knot]) / knots.diff()[knot]).clamp(0, 1)
        nearness = []
        for lfd in ratio.pair():
            centres = spaced(lfd.mixture.centres, MAX_KERNELS)
            squares = torch.cdist(lfd.metric(points), centres).square()
            nearness.append(squares / (-2 * lfd.mixture.variance))
        return cls(knot, along, torch.cat(nearness, 1).softmax(1))

    def detector(self, clipping: Clipping) -> Tensor:
        levels = clipping.levels
        along_curve = torch.lerp(levels[self.knot], levels[self.knot + 1], self.along)
        return (along_curve + self.shares @ clipping.offsets).clamp(levels[0], levels[-1])


def tune_clipping(
    bound: Callable[[Clipping], Tensor], probe: Probe, best_response: Callable[[Tensor], Tensor]
) -> Clipping:
    """Minimise `bound`, from a faint copy of the log-ratio and from the `best_response` to it."""
    device, rises = probe.along.device, len(KNOTS) - 1

    def unpack(vector: Tensor) -> Clipping:
        steps, middle, offsets = (UNIT * vector).split([rises, 1, probe.shares.shape[1]])
        heights = torch.cat([steps.new_zeros(1), steps.cumsum(0)])
        levels = (middle + heights - heights[rises // 2]).clamp(-MAX_LEVEL, MAX_LEVEL)
        return Clipping(levels, offsets)

    def value_and_gradient(flat: np.ndarray) -> tuple[float, np.ndarray]:
        vector = torch.tensor(flat, device=device, requires_grad=True)
        with torch.enable_grad():
            value = bound(unpack(vector))
        return value.item(), torch.autograd.grad(value, vector)[0].cpu().numpy()

    free = 1 + probe.shares.shape[1]
    limits = [(0, None)] * rises + [(None, None)] * free
    fits = [
        minimize(
            value_and_gradient,
            np.concatenate([steps, np.zeros(free)]),
            jac=True,
            bounds=limits,
            options={"maxiter": 60},
        )
        for steps in (np.full(rises, 0.02), best_response(KNOTS).clamp(-2, 2).diff().numpy() / UNIT)
    ]
    return unpack(torch.tensor(min(fits, key=lambda fit: fit.fun).x, device=device))
