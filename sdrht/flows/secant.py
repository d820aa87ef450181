"""Barzilai–Borwein steps toward ∇f(z) = ω, under one preconditioner that all points share."""

import torch
from torch import Tensor

from sdrht.flows.flat import Flat
from sdrht.flows.network import Network
from sdrht.flows.small_inverse import inverse_and_log_det
from sdrht.support.products import product

STEPS = 24
MAX_PRECONDITIONED = 128
MANY_ROWS = 500  # From here on, it pays to take the first steps in single precision.
ROUGH_STEPS = 8
ROUGH = 1e4  # times the residual that is allowed in the end


def invert_by_secants(network: Network, target: Tensor, allowed: Tensor) -> tuple[Tensor, Tensor]:
    """z, and the rows whose residual is not yet within `allowed`."""
    flat, inverse = network.derived(Flat.of), network.derived(_inverse_hessian)
    wanted = (target.T - flat.linear).contiguous()
    origin = wanted.new_zeros(len(wanted), 1)
    z = _times(inverse, wanted - flat.excess(origin, origin))
    if target.dtype == torch.float64 and len(target) >= MANY_ROWS:
        rough = [part.float() for part in (inverse, z, wanted, ROUGH * allowed)]
        near = _descend(network.derived(Flat.single), *rough, steps=ROUGH_STEPS)[0]
        z = near.double() if near.sum().isfinite() else z
    z, rows = _descend(flat, inverse, z, wanted, allowed, steps=STEPS)
    return z.T.contiguous(), rows


def _descend(
    flat: Flat, inverse: Tensor, z: Tensor, wanted: Tensor, allowed: Tensor, *, steps: int
) -> tuple[Tensor, Tensor]:
    """With a column for each point."""
    result, rows = z, torch.arange(z.shape[1], device=z.device)
    residual = flat.excess(z, wanted)
    direction, length = _times(inverse, residual), torch.ones_like(allowed)
    size = (residual * direction).sum(0)
    for step in range(steps + 1):
        active = residual.square_().sum(0).sqrt_() > allowed
        if step == steps or not (count := int(active.sum())):
            break
        if count < 0.5 * len(rows):
            _write_back(result, rows, z)
            kept = active.nonzero()[:, 0]
            rows, z, wanted, allowed, direction, length, size = (
                part.gather(-1, kept.expand(*part.shape[:-1], -1))
                for part in (rows, z, wanted, allowed, direction, length, size)
            )
        else:
            length = length * active
        residual = flat.excess(z.addcmul_(length, direction, value=-1), wanted)
        before, overlap = size, direction.mul_(residual).sum(0)
        direction = _times(inverse, residual)
        size = (residual * direction).sum(0)
        # s·y/y·y in the preconditioner's inner product, for the step s and the residual's change y.
        length = length * (before - overlap) / (before - 2 * overlap + size)
        length.nan_to_num_(1).clamp_(1e-3, 1e2)
    _write_back(result, rows, z)
    return result, rows[active]


def _write_back(result: Tensor, rows: Tensor, z: Tensor) -> None:
    if z is not result:  # Until some rows are dropped, the steps change `result` itself.
        result.index_copy_(1, rows, z)


def _times(inverse: Tensor, columns: Tensor) -> Tensor:
    return product(inverse, columns) if inverse.ndim else inverse * columns


def _inverse_hessian(network: Network) -> Tensor:
    """At the origin, where that matrix is small, and else just 1/α."""
    if network.dimension > MAX_PRECONDITIONED:
        return network.alpha.reciprocal()
    axes = torch.ones_like(network.linear).diag()
    hessian = network.at(torch.zeros_like(axes[:1])).hessian_times(axes[:, None])[:, 0]
    return inverse_and_log_det(hessian)[0]
