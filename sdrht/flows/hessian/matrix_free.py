"""The paper's estimates of log det H and its gradient, from Hessian-vector products alone."""

from collections.abc import Callable

import torch
from torch import Tensor

from sdrht.flows.hessian import Expansion

LANCZOS_STEPS = 12
Product = Callable[[Tensor], Tensor]


def gldh_estimator(H: Product, v: Tensor) -> Tensor:
    """Algorithm 2: a value for each row, whose gradient estimates that of log det H.

        ∇ log det H = tr(H⁻¹·∇H) = E_v ∇[uᵀ·H·v],   with u = H⁻¹v held constant   (equation 14)

    `H` multiplies vectors by each row's Hessian. `v` holds the M Rademacher vectors of step 3, in
    the shape (M, rows, d).
    """
    with torch.no_grad():  # step 5, StopGradient
        u = conjugate_gradient(H, v)  # step 4
    return (u * H(v)).sum(2).mean(0)  # steps 6 and 8


class MatrixFreeHessian:
    """Estimates from Rademacher `probes` of shape (probes, rows or 1, d).

    log det H is stochastic Lanczos quadrature (Ubaru, Chen and Saad, 2017), and its gradient is
    that of `gldh_estimator`.
    """

    def __init__(self, expansion: Expansion, probes: Tensor) -> None:
        self.times = expansion.hessian_times
        self.probes = probes.expand(-1, *expansion.z.shape)

    def log_det(self) -> Tensor:
        with torch.no_grad():
            value = lanczos_log_det(self.times, self.probes).mean(0)
        if not torch.is_grad_enabled():
            return value
        surrogate = gldh_estimator(self.times, self.probes)
        return value + (surrogate - surrogate.detach())

    def trace(self) -> Tensor:
        return (self.probes * self.times(self.probes)).sum(2).mean(0)

    @torch.no_grad()
    def solve(self, rhs: Tensor) -> Tensor:
        return conjugate_gradient(self.times, rhs)


def rademacher(shape: tuple[int, ...], like: Tensor, generator: torch.Generator) -> Tensor:
    return (2 * torch.randint(2, shape, generator=generator) - 1).to(like)


def conjugate_gradient(product: Product, rhs: Tensor) -> Tensor:
    """Solve Hx = b along the last axis. Each system stops on its own residual."""
    # Gradients from far apart LFDs are so small that their squares would underflow.
    scale = rhs.abs().amax(-1, keepdim=True).clamp_min(torch.finfo(rhs.dtype).tiny)
    rhs = rhs / scale
    solution, residual, direction = torch.zeros_like(rhs), rhs, rhs
    size = _dot(rhs, rhs)
    small_enough = size * torch.finfo(rhs.dtype).eps ** 1.25
    for _ in range(2 * rhs.shape[-1] + 10):
        active = size > small_enough
        if not active.any():
            break
        image = product(direction)
        step = torch.where(active, size / _dot(direction, image), 0).nan_to_num(0, 0, 0)
        solution = solution + step * direction
        residual = residual - step * image
        size, previous = _dot(residual, residual), size
        direction = residual + torch.where(active, size / previous, 0) * direction
    return scale * solution


def lanczos_log_det(product: Product, probes: Tensor) -> Tensor:
    """vᵀ log(H) v for each probe v, by Gauss quadrature on the Lanczos tridiagonal."""
    steps = min(LANCZOS_STEPS, probes.shape[-1])
    size = _dot(probes, probes)
    vector, previous, beta = probes / size.sqrt(), torch.zeros_like(probes), torch.zeros_like(size)
    diagonal, betas = [], []
    for _ in range(steps):
        image = product(vector)
        entry = _dot(vector, image)
        image = image - entry * vector - beta * previous
        beta = image.norm(dim=-1, keepdim=True)
        # Once the Krylov space is exhausted, the remaining nodes get no weight.
        beta = torch.where(beta > entry * torch.finfo(beta.dtype).eps ** 0.5, beta, 0)
        vector, previous = torch.where(beta > 0, image / beta, 0), vector
        diagonal.append(torch.where(entry == 0, 1, entry))
        betas.append(beta)
    lower = torch.cat(diagonal, -1).diag_embed() + torch.cat(betas, -1)[..., :-1].diag_embed(-1)
    if not lower.isfinite().all():
        return torch.full_like(size[..., 0], torch.nan)
    nodes, vectors = torch.linalg.eigh(lower.cpu())  # A GPU takes 0.5 MB for each small matrix.
    nodes = nodes.clamp_min(torch.finfo(nodes.dtype).tiny)
    return size[..., 0] * (vectors[..., 0, :].square() * nodes.log()).sum(-1).to(size)


def _dot(left: Tensor, right: Tensor) -> Tensor:
    return (left * right).sum(-1, keepdim=True)
