"""For one hidden layer of U units, the inverse is solved in U dimensions rather than d.

There ∇f(z) = αz + shift + Jᵀ(w·σ(g)), with gaps g = Jz + b. So at the solution g = a − M·σ(g),
where a are the gaps of (ω − shift)/α, and M = JJᵀ·diag(w)/α. The slope of σ lies in [0, 1/4].
Solving for a slope of 1/8 leaves a contraction, which Polyak's heavy ball speeds up.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from sdrht.flows.closed_form import ClosedForm
from sdrht.flows.hessian.small_inverse import inverse_and_log_det

MAX_RATE = 0.75  # of the error in each step. A stiffer network is left to the other methods.
MAX_STEPS = 40
ROUNDS = 3
FIRST_CUT, MAX_CUT = 1e5, 1e7  # of the error, in one round of steps in single precision


def invert_shallow(f: ClosedForm, target: Tensor, allowed: Tensor) -> tuple[Tensor, Tensor]:
    """z, and the rows whose residual is not yet within `allowed`.

    Gaps and gates have a row for each unit and a column for each point, which is faster.
    """
    ball, gap = f.derived(_HeavyBall), f.layers[0].gap
    if not ball.rate <= MAX_RATE:
        return torch.empty_like(target), torch.arange(len(target), device=target.device)
    z = torch.add(ball.origin, target, alpha=1 / ball.alpha)
    free = torch.addmm(gap.b[:, None], gap.W, z.T)

    gaps = ball.guess(free)
    for rounds in range(ROUNDS + 1):
        gates = gaps.sigmoid()
        implied = torch.addmm(free, ball.coupling, gates, alpha=-1)
        change = implied.sigmoid().sub_(gates)
        # The residual that these gates leave, over what is allowed.
        excess = (ball.metric @ change).mul_(change).sum(0).abs_().sqrt_().div_(allowed)
        worst = float(excess.nan_to_num(0, 0).max()) if len(excess) else 0
        if worst <= 1 or rounds == ROUNDS:
            break
        gaps += ball.correction(gates, implied.sub_(gaps), min(4 * worst, MAX_CUT))
    z.addmm_(gates.T, ball.pushes, alpha=-1 / ball.alpha)
    return z, (~(excess <= 1)).nonzero()[:, 0]


class _HeavyBall:
    def __init__(self, f: ClosedForm) -> None:
        (layer,), self.alpha = f.layers, f.alpha.item()
        weights = f.tau * f.V_L[:, None]
        self.origin, self.pushes = f.shift() / -self.alpha, weights * layer.gap.W
        self.coupling = coupling = layer.gap.W @ self.pushes.T / self.alpha
        self.metric = coupling * (self.alpha * weights)
        identity = torch.ones_like(coupling[0]).diag()
        preconditioner = inverse_and_log_det(identity + coupling / 8)[0]
        mixing = coupling @ preconditioner
        self.preconditioner, self.mixing = preconditioner.float(), mixing.float()
        # Its eigenvalues lie in [0, 8), so the trace of a high power bounds the largest closely.
        power = torch.linalg.matrix_power(mixing.double() / 8, 16)
        contraction = min(abs(float(power.trace())) ** (1 / 16), 1.0)
        self.rate = max(contraction / (1 + math.sqrt(1 - contraction**2)), 1e-8)

    def guess(self, free: Tensor) -> Tensor:
        """The gaps, to single precision."""
        anchor = self.preconditioner @ free.float()
        start = anchor - self.mixing.sum(1, keepdim=True) / 2
        gaps = self._roll(lambda g: g.sigmoid().sub_(g, alpha=1 / 8), start, anchor, FIRST_CUT)
        return gaps.to(free).nan_to_num_(0, 0, 0)

    def correction(self, gates: Tensor, mismatch: Tensor, factor: float) -> Tensor:
        """Newton's step for the gaps. It is so small that single precision serves."""
        gates, anchor = gates.float(), self.preconditioner @ mismatch.float()
        derivatives = gates.addcmul(gates, gates, value=-1).sub_(1 / 8)
        return self._roll(derivatives.mul, anchor, anchor, factor).to(mismatch)

    def _roll(
        self, excess: Callable[[Tensor], Tensor], gaps: Tensor, anchor: Tensor, factor: float
    ) -> Tensor:
        """Cut the error of `gaps` by about `factor`, in gaps = anchor − mixing·excess(gaps)."""
        momentum, before = self.rate**2, gaps
        anchor = (1 + momentum) * anchor
        for _ in range(min(math.ceil(-math.log(factor) / math.log(self.rate)), MAX_STEPS)):
            following = torch.sub(anchor, before, alpha=momentum)
            before, gaps = gaps, following.addmm_(self.mixing, excess(gaps), alpha=-1 - momentum)
        return gaps
