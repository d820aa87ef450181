"""Solve ∇f(z) = ω. Each row is held to a bound on its own residual, whatever its batch."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from sdrht.flows.exact import ExactHessian
from sdrht.flows.hessian import Hessian
from sdrht.flows.network import Expansion, Layer, Network
from sdrht.flows.secant import invert_by_secants
from sdrht.flows.shallow import invert_shallow
from sdrht.support.products import add_product_, product

TOLERANCE = {torch.float32: 1e-4, torch.float64: 1e-10}
NEWTON_STEPS = 200
HALVINGS = 40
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
    along = product(z, basis)
    solved = _solve(reduced, network.alpha * along, allowed, hessian_at)
    return Inverse(add_product_(z, solved.z - along, basis.T), solved.converged)


def _span(network: Network) -> tuple[Tensor, Tensor, Network]:
    """One layer bends only the span of its input weights. Across it, the map is αz + shift."""
    (layer,) = network.layers
    basis, triangle = torch.linalg.qr(layer.gap.input.T)
    shift = network.shift()
    inner = Layer(replace(layer.gap, input=triangle.T), None)
    return basis, shift, replace(network, linear=torch.zeros_like(network.output), layers=(inner,))


def _solve(network: Network, target: Tensor, allowed: Tensor, hessian_at: HessianAt) -> Inverse:
    z, rows = invert_by_secants(network, target, allowed)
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
