"""Barzilai–Borwein steps toward ∇f(z) = ω, under one preconditioner that all points share.

They need gradients alone. On two layers, scoring is 2.5 times as fast as by Newton's method.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from sdrht.flows.hessian.small_inverse import inverse_and_log_det
from sdrht.flows.potential import Derivatives

STEPS = 32
MAX_PRECONDITIONED = 128


def invert_by_secants(f: Derivatives, target: Tensor, allowed: Tensor) -> tuple[Tensor, Tensor]:
    """z, and the rows whose residual is not yet within `allowed`."""
    origin = target.new_zeros(1, f.dimension)
    precondition = _preconditioner(f, origin)
    result, z = torch.empty_like(target), precondition(target - f.at(origin).gradient())
    rows, length = torch.arange(len(z), device=z.device), torch.ones_like(allowed)
    residual = f.at(z).gradient() - target
    direction = precondition(residual)
    size = torch.linalg.vecdot(residual, direction)
    for _ in range(STEPS):
        active = ~(residual.norm(dim=1) <= allowed)
        if not active.any():
            break
        if 2 * active.sum() < len(rows):  # Carry on with the unsettled rows alone.
            result[rows] = z
            state = rows, z, target, allowed, direction, length, size
            rows, z, target, allowed, direction, length, size = (part[active] for part in state)
        else:
            length = length * active
        z = torch.addcmul(z, length[:, None], direction, value=-1)
        residual = f.at(z).gradient().sub_(target)
        before, overlap = size, torch.linalg.vecdot(residual, direction)
        direction = precondition(residual)
        size = torch.linalg.vecdot(residual, direction)
        # s·y/y·y in the preconditioner's inner product, for the step s and the residual's change y.
        length = length * (before - overlap) / (before - 2 * overlap + size)
        length = length.nan_to_num(1).clamp(1e-3, 1e2)
    result[rows] = z
    return result, rows[~(residual.norm(dim=1) <= allowed)]  # NaN is not within it.


def _preconditioner(f: Derivatives, origin: Tensor) -> Callable[[Tensor], Tensor]:
    """The inverse Hessian at the origin, where that matrix is small, and else just 1/α."""
    if f.dimension > MAX_PRECONDITIONED:
        return lambda rows: rows / f.alpha
    axes = torch.eye(f.dimension).to(origin)[:, None]
    inverse = inverse_and_log_det(f.at(origin).hessian_times(axes)[:, 0])[0]
    return lambda rows: rows @ inverse
