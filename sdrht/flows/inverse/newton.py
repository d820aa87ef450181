"""Damped Newton steps on the convex problem min f(z) − ω·z (equation 9), for any potential."""

from collections.abc import Callable

import torch
from torch import Tensor

from sdrht.flows.hessian import Expansion, Hessian
from sdrht.flows.potential import Derivatives

STEPS = 200
HALVINGS = 40
HessianAt = Callable[[Expansion], Hessian]


def invert_by_newton(
    f: Derivatives, target: Tensor, allowed: Tensor, start: Tensor, hessian_at: HessianAt
) -> tuple[Tensor, Tensor]:
    """z, and the rows whose residual is not yet within `allowed`."""
    # Cheaper steps may have overshot, to where f overflows.
    is_better = f.value(start) - (target * start).sum(1) <= f.value(torch.zeros_like(start[:1]))
    z, rows = start.where(is_better[:, None], 0), torch.arange(len(start), device=start.device)
    for _ in range(STEPS):
        if len(rows) == 0 or not z[rows].isfinite().all(1).any():
            break
        expansion = f.at(z[rows])
        residual = expansion.gradient() - target[rows]
        step = hessian_at(expansion).solve(residual)
        z[rows] = _backtrack(f, z[rows], target[rows], step, (step * residual).sum(1))
        size = (f.at(z[rows]).gradient() - target[rows]).norm(dim=1)
        rows = rows[~(size <= allowed[rows])]
    return z, rows


def _backtrack(f: Derivatives, z: Tensor, target: Tensor, step: Tensor, gain: Tensor) -> Tensor:
    """Halve each row's step until f(z) − ω·z falls, to within rounding (Armijo's rule)."""
    value, pull = f.value(z), (target * z).sum(1)
    rounding = 100 * torch.finfo(z.dtype).eps * (1 + value.abs() + pull.abs())
    length = torch.ones_like(gain)
    for _ in range(HALVINGS):
        moved = z - length[:, None] * step
        change = f.value(moved) - (target * moved).sum(1) - (value - pull)
        too_long = ~(change <= rounding - 0.2 * length * gain)
        if not too_long.any():
            break
        length = torch.where(too_long, length / 2, length)
    return moved
