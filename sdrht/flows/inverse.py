"""Solve ∇f(z) = ω. Each row is held to a bound on its own residual, whatever its batch."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from sdrht.flows.exact import ExactHessian
from sdrht.flows.hessian import Hessian
from sdrht.flows.network import Expansion, Layer, Network
from sdrht.flows.shallow import invert_shallow
from sdrht.support.tensors import narrowing

TOLERANCE = {torch.float32: 1e-4, torch.float64: 1e-10}
SECANT_STEPS = 24
NEWTON_STEPS = 200
HALVINGS = 40
MAX_PRECONDITIONED = 128
HessianAt = Callable[[Expansion], Hessian]


@dataclass(frozen=True)
class Inverse:
    """`converged` marks the rows where ‖∇f(z) − ω‖ ≤ tolerance·(1 + ‖ω‖)."""

    z: Tensor
    converged: Tensor


@torch.no_grad()
def invert(network: Network, target: Tensor, hessian_at: HessianAt = ExactHessian) -> Inverse:
    """Cheap steps settle most rows, and damped Newton steps finish the rest."""
    allowed = TOLERANCE[target.dtype] * (1 + target.norm(dim=1))
    if len(network.layers) > 1:
        return _solve(network, target, allowed, hessian_at)
    z, rows = invert_shallow(network, target, allowed)
    converged = torch.ones_like(allowed, dtype=torch.bool)
    if len(rows):
        solve = _solve if network.units >= network.dimension else _solve_in_span
        rest = solve(network, target[rows], allowed[rows], hessian_at)
        z[rows], converged[rows] = rest.z, rest.converged
    return Inverse(z, converged)


def _solve_in_span(
    network: Network, target: Tensor, allowed: Tensor, hessian_at: HessianAt
) -> Inverse:
    basis, shift, reduced = network.derived(_span)
    z = (target - shift).div_(network.alpha)
    along = narrowing(z, basis)
    solved = _solve(reduced, network.alpha * along, allowed, hessian_at)
    return Inverse(z.addmm_(solved.z - along, basis.T), solved.converged)


def _span(network: Network) -> tuple[Tensor, Tensor, Network]:
    """One layer bends only the span of its input weights. Across it, the map is αz + shift."""
    (layer,) = network.layers
    basis, triangle = torch.linalg.qr(layer.gap.input.T)
    shift = network.shift()
    inner = Layer(replace(layer.gap, input=triangle.T), None)
    return basis, shift, replace(network, linear=torch.zeros_like(network.output), layers=(inner,))


def _solve(network: Network, target: Tensor, allowed: Tensor, hessian_at: HessianAt) -> Inverse:
    z, rows = _secant(network, target, allowed)
    for _ in range(NEWTON_STEPS):
        if len(rows) == 0:
            break
        expansion = network.at(z[rows])
        residual = expansion.gradient() - target[rows]
        step = hessian_at(expansion).solver()(residual)
        z[rows] = _backtrack(network, z[rows], target[rows], step, (step * residual).sum(1))
        size = (network.at(z[rows]).gradient() - target[rows]).norm(dim=1)
        rows = rows[size > allowed[rows]]
    converged = z.isfinite().all(1)
    converged[rows] = False
    return Inverse(z, converged)


def _secant(network: Network, target: Tensor, allowed: Tensor) -> tuple[Tensor, Tensor]:
    """Barzilai–Borwein steps under one shared preconditioner. Returns z and the unsettled rows."""
    precondition = network.derived(_preconditioner)
    origin = target.new_zeros(1, network.dimension)
    z = precondition(target - network.at(origin).gradient())
    result, rows = torch.empty_like(z), torch.arange(len(z), device=z.device)
    residual = network.at(z).gradient().sub_(target)
    direction, length = precondition(residual), torch.ones_like(allowed)
    size = torch.linalg.vecdot(residual, direction)
    for _ in range(SECANT_STEPS):
        active = residual.norm(dim=1) > allowed
        count = int(active.sum())
        if count < 0.7 * len(rows):
            result.index_copy_(0, rows, z)
            kept = active.nonzero()[:, 0]
            rows, z, target, allowed, residual, direction, length, size = (
                part.index_select(0, kept)
                for part in (rows, z, target, allowed, residual, direction, length, size)
            )
        else:
            length = length * active
        if count == 0:
            return result, rows
        z.addcmul_(length[:, None], direction, value=-1)
        residual = network.at(z).gradient().sub_(target)
        before, overlap = size, direction.mul_(residual).sum(1)
        direction = precondition(residual)
        size = torch.linalg.vecdot(residual, direction)
        # s·y/y·y in the preconditioner's inner product, for the step s and the residual's change y.
        length = length * (before - overlap) / (before - 2 * overlap + size)
        length.nan_to_num_(1).clamp_(1e-3, 1e2)
    result.index_copy_(0, rows, z)
    return result, rows[residual.norm(dim=1) > allowed]


def _preconditioner(network: Network) -> Callable[[Tensor], Tensor]:
    """Multiplication by the inverse Hessian at the origin, where that matrix is small."""
    if network.dimension > MAX_PRECONDITIONED:
        return network.alpha.reciprocal().mul
    axes = torch.ones_like(network.linear).diag()
    hessian = network.at(torch.zeros_like(axes[:1])).hessian_times(axes[:, None])[:, 0]
    inverse = torch.linalg.inv_ex(hessian).inverse
    return lambda residual: residual @ inverse


def _backtrack(network: Network, z: Tensor, target: Tensor, step: Tensor, gain: Tensor) -> Tensor:
    """Halve each row's step until f(z) − ω·z falls, to within rounding (Armijo's rule)."""
    value, pull = network.value(z), (target * z).sum(1)
    rounding = 100 * torch.finfo(z.dtype).eps * (1 + value.abs() + pull.abs())
    length = torch.ones_like(gain)
    for _ in range(HALVINGS):
        moved = z - length[:, None] * step
        change = network.value(moved) - (target * moved).sum(1) - (value - pull)
        too_long = change > rounding - 0.2 * length * gain
        if not too_long.any():
            break
        length = torch.where(too_long, length / 2, length)
    return moved
