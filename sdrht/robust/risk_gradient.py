"""The risk between the two least-favourable distributions, and its gradient: Algorithm 3."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from sdrht.flows.pushforward import Draw, Pushforward


def risk_gradient_estimator(
    draw: Draw, other: Pushforward, psi: Callable[[Tensor], Tensor]
) -> Tensor:
    """Algorithm 3 for one k: the terms h_k(ω), at each sample ω of `draw` from P_k.

    `other` is P_{1−k}. Summed over k, the terms' mean estimates the risk (equation 6), and its
    gradient in the weights θ of both potentials has the mean of the algorithm's E/N (equation 13).

    The paper has h = exp((log p_{1−k} − log p_k)/2). Here h = `psi`(log p_k − log p_{1−k}), which
    has the same mean, cannot overflow, and serves every generating function.
    """
    own = draw.lfd
    # Each reference has its own rescaled coordinates, its `metric`. The paper's have none.
    omega = other.metric(own.metric.inverse(draw.omega))
    differentiate = torch.is_grad_enabled() and other.potential is not None

    # Step 4: z is known from the draw, and z̄ = ∇f_{1−k}⁻¹(ω). Equation 10 gives log p_{1−k}(ω).
    z_bar = other.invert(omega).requires_grad_(differentiate)
    at_z_bar = Draw(other, z_bar, draw.generator)
    log_p_other = at_z_bar.log_density

    if differentiate:
        # Step 5: u = [∇²f_{1−k}(z̄)]⁻¹·g, for g = ∂ log p_{1−k}/∂z̄.
        (g,) = torch.autograd.grad(log_p_other.sum(), z_bar, retain_graph=True)
        u = at_z_bar.hessian.solve(g)
        # Step 6: this adds nothing to the value, and [∂(ω − ∇f_{1−k}(z̄))/∂θ]ᵀ·u to the gradient.
        # The two log-determinants bring their own gradients, exact or by Algorithm 2.
        residual = omega - at_z_bar.omega
        log_p_other = log_p_other + ((residual - residual.detach()) * u).sum(1)

    # Back from those coordinates. In the paper's setting, this is 0.
    log_jacobians = own.metric.log_jacobian() - other.metric.log_jacobian()
    return psi(draw.log_density - log_p_other + log_jacobians)


def risk_terms(draws: Sequence[Draw], psi: Callable[[Tensor], Tensor]) -> Tensor:
    """h_k for a draw from each distribution, in the shape (2, N)."""
    return torch.stack([risk_gradient_estimator(draws[k], draws[1 - k].lfd, psi) for k in (0, 1)])
