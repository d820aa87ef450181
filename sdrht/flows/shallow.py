"""Invert a network of one hidden layer among its units, at a cost that ignores the dimension.

There ∇f(z) = αz + shift + Jᵀ(w·σ(g)), with gaps g = Jz + b. So at the solution g = a − σ(g)·M,
where a are the gaps of (ω − shift)/α, and M = diag(w)·JJᵀ/α. The slope of σ lies in [0, 1/4].
Solving for a slope of 1/8 leaves a contraction, which Polyak's heavy ball speeds up.
"""

import math

import torch
from torch import Tensor

from sdrht.flows.network import Network

MAX_RATE = 0.5  # of the error in each step. A stiffer network is left to Newton's method.
MAX_STEPS = 40
ROUNDS = 3
SINGLE_REACH = 1e-5  # how far steps in single precision can cut the error


def invert_shallow(network: Network, target: Tensor, allowed: Tensor) -> tuple[Tensor, Tensor]:
    """z, and the rows whose residual is not yet within `allowed`."""
    (layer,), alpha = network.layers, network.alpha.item()
    jacobian, weights, shift = layer.gap.input, network.tau * network.output, network.linear
    if layer.base is not None:
        shift = torch.addmv(shift, layer.base.input.T, network.output)
    pushes = weights[:, None] * jacobian
    coupling = pushes @ jacobian.T / alpha
    ball = _HeavyBall(coupling)
    if not ball.rate <= MAX_RATE:
        return torch.empty_like(target), torch.arange(len(target), device=target.device)
    z = (target - shift).div_(alpha)
    free, metric = layer.gap(z, None), coupling * (alpha * weights)

    def misfit(gaps: Tensor) -> tuple[Tensor, Tensor]:
        """The gates, and the residual that they leave, over what is allowed."""
        gates = gaps.sigmoid()
        change = torch.addmm(free, gates, coupling, alpha=-1).sigmoid_().sub_(gates)
        return gates, (change @ metric).mul_(change).sum(1).abs_().sqrt_().div_(allowed)

    anchor = free @ ball.preconditioner
    gaps = anchor - ball.mixing.sum(0) / 2
    if ball.steps(1 / SINGLE_REACH) > 3:
        gaps = ball.roll(gaps.float(), anchor.float(), 1 / SINGLE_REACH).to(free).nan_to_num_(0)
    else:
        gaps = ball.roll(gaps, anchor, 1 / SINGLE_REACH)
    gates, excess = misfit(gaps)
    for _ in range(ROUNDS):
        if not len(excess) or (worst := float(excess.nan_to_num(0, 0).max())) <= 1:
            break
        gates, excess = misfit(gaps := ball.roll(gaps, anchor, 4 * worst))
    return z.addmm_(gates, pushes, alpha=-1 / alpha), (~(excess <= 1)).nonzero()[:, 0]


class _HeavyBall:
    def __init__(self, coupling: Tensor) -> None:
        identity = torch.ones_like(coupling[0]).diag()
        self.preconditioner = torch.linalg.inv_ex(identity + coupling / 8).inverse
        self.mixing = coupling @ self.preconditioner
        # Its eigenvalues lie in [0, 8), so the trace of a high power bounds the largest closely.
        power = torch.linalg.matrix_power(self.mixing.double() / 8, 16)
        contraction = min(abs(float(power.trace())) ** (1 / 16), 1.0)
        self.rate = max(contraction / (1 + math.sqrt(1 - contraction**2)), 1e-8)

    def steps(self, factor: float) -> int:
        return min(math.ceil(-math.log(factor) / math.log(self.rate)), MAX_STEPS)

    def roll(self, gaps: Tensor, anchor: Tensor, factor: float) -> Tensor:
        """Cut the error of `gaps` by about `factor`."""
        momentum, mixing, before = self.rate**2, self.mixing.to(gaps), gaps
        anchor = (1 + momentum) * anchor
        for _ in range(self.steps(factor)):
            excess = gaps.sigmoid().sub_(gaps, alpha=1 / 8)
            following = torch.sub(anchor, before, alpha=momentum)
            before, gaps = gaps, following.addmm_(excess, mixing, alpha=-1 - momentum)
        return gaps
