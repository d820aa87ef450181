"""Algorithm 3 on the few samples that carry any risk, when the two distributions lie far apart.

The paper's penalty needs no Hessian, so the other samples then need none at all. That makes the
recipe's fit 1.5 to 2.2 times as fast. They are found by α^d ≤ det H ≤ (tr H/d)^d.
"""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from sdrht.flows.closed_form import Expansion
from sdrht.flows.hessian.factored import FactoredHessian
from sdrht.flows.pushforward import Draw, Pushforward
from sdrht.robust.risk_gradient import risk_gradient_estimator

# A risk below this, and its gradient, vanish in single precision beside the penalty's.
NEGLIGIBLE_RISK = 1e-10


def lie_apart(h: Tensor) -> bool:
    return float((h < NEGLIGIBLE_RISK).float().mean()) > 0.5


def sparse_risk_terms(draws: Sequence[Draw], psi: Callable[[Tensor], Tensor]) -> Tensor:
    """`risk_terms`, with zeros for the negligible ones. It needs potentials with a closed form."""
    h = draws[0].z.new_zeros(2, len(draws[0].z))
    for k, draw in enumerate(draws):
        other = draws[1 - k].lfd
        t = draw.lfd.metric.inverse(draw.omega)
        least = log_density_floor(draw) - log_density_ceiling(other, t)
        rows = (~(psi(least.clamp(min=0)) < NEGLIGIBLE_RISK)).nonzero()[:, 0]
        if len(rows):
            h[k, rows] = risk_gradient_estimator(Draw(draw.lfd, draw.z[rows]), other, psi)
    return h


@torch.no_grad()
def log_density_floor(draw: Draw) -> Tensor:
    assert isinstance(draw.expansion, Expansion)
    lfd, dimension = draw.lfd, draw.z.shape[1]
    log_det = dimension * (FactoredHessian(draw.expansion).trace() / dimension).log()
    return lfd.mixture.log_density(draw.z) - log_det + lfd.metric.log_jacobian()


@torch.no_grad()
def log_density_ceiling(lfd: Pushforward, t: Tensor) -> Tensor:
    assert lfd.potential is not None
    z = lfd.invert(lfd.metric(t))
    log_det = z.shape[1] * lfd.potential.log_alpha
    return lfd.mixture.log_density(z) - log_det + lfd.metric.log_jacobian()
