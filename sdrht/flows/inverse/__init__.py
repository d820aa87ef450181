"""Solve ∇f(z) = ω. Each row is held to a bound on its own residual, whatever its batch."""

from dataclasses import dataclass

import torch
from torch import Tensor

from sdrht.flows.closed_form import ClosedForm
from sdrht.flows.hessian.dense import DenseHessian
from sdrht.flows.inverse.newton import HessianAt, invert_by_newton
from sdrht.flows.inverse.secant import invert_by_secants
from sdrht.flows.inverse.shallow import invert_shallow
from sdrht.flows.potential import Derivatives

TOLERANCE = {torch.float32: 1e-4, torch.float64: 1e-10}


@dataclass(frozen=True)
class Inverse:
    """`converged` marks the rows where ‖∇f(z) − ω‖ ≤ tolerance·(1 + ‖ω‖)."""

    z: Tensor
    converged: Tensor


@torch.no_grad()
def invert(f: Derivatives, target: Tensor, hessian_at: HessianAt = DenseHessian) -> Inverse:
    """Cheap steps settle most rows, and Newton's method finishes the rest."""
    allowed = TOLERANCE[target.dtype] * (1 + target.norm(dim=1))
    if isinstance(f, ClosedForm) and len(f.layers) == 1:
        z, rows = invert_shallow(f, target, allowed)
        if len(rows):
            z[rows], left = invert_by_secants(f, target[rows], allowed[rows])
            rows = rows[left]
    else:
        z, rows = invert_by_secants(f, target, allowed)
    if len(rows):
        z[rows], left = invert_by_newton(f, target[rows], allowed[rows], z[rows], hessian_at)
        rows = rows[left]
    return Inverse(z, z.sum(1).isfinite().index_fill(0, rows, False))
