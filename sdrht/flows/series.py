"""The Hessian of one hidden layer, by a series that is all but exact for a gentle network.

With K = JJᵀ/α, the determinant is α^d·det(I + DK). Write D = C − Δ, where C is the units' peak
curvature. I + CK is the same at every point, which leaves det(I − ΔR), with R = K(I + CK)⁻¹. The
eigenvalues of ΔR lie in [0, 1), and the sum q of their squares takes one matrix product. The
series of the logarithm, cut after that term, errs by about q^(3/2)/3 at most.
"""

from functools import cached_property

import torch
from torch import Tensor

from sdrht.flows.hessian import Solver
from sdrht.flows.network import Expansion, Network
from sdrht.flows.small_inverse import inverse_and_log_det
from sdrht.support.products import affine, product

# About what the inverse's own tolerance leaves in a log-density.
TOLERANCE = {torch.float32: 1e-7, torch.float64: 1e-9}
MANY_ROWS = 500  # Past this, it pays to try one row first.


class SeriesHessian:
    """Use it only if it `is_exact`."""

    def __init__(self, expansion: Expansion) -> None:
        self.network, (self.gates,) = expansion.network, expansion.gates
        self.shared = self.network.derived(_Shared)

    def is_exact(self) -> bool:
        most = (3 * TOLERANCE[self.gates.dtype]) ** (2 / 3)
        if len(self.gates) > MANY_ROWS and self.shared.terms(self.gates[:1])[1] > most:
            return False
        return bool((self._terms[1] <= most).all())

    def log_det(self) -> Tensor:
        drop, squares = self._terms
        return self.shared.log_det - torch.addmv(
            squares, drop, self.shared.response.diagonal(), beta=0.5
        )

    def trace(self) -> Tensor:
        bends = (self.shared.peak - self._terms[0]) @ self.shared.gram.diagonal()
        return self.network.alpha * (bends + self.network.dimension)

    def solver(self) -> Solver:
        shared, scale = self.shared, 1 / self.network.alpha.item()
        parts = shared.jacobian, shared.inverse, shared.response, shared.peak, self._terms[0]
        jacobian, inverse, response, peak, drop = (part.detach() for part in parts)

        def solve(rhs: Tensor) -> Tensor:
            inner = first = product(rhs, jacobian.T) @ inverse.T
            for _ in range(2):
                inner = torch.addmm(first, inner * drop, response)
            return affine(rhs, inner * (peak - drop), jacobian, -scale).mul_(scale)

        return solve

    @cached_property
    def _terms(self) -> tuple[Tensor, Tensor]:
        return self.shared.terms(self.gates)


class _Shared:
    """K, C and R, which are the same at every point."""

    def __init__(self, network: Network) -> None:
        self.jacobian = network.layers[0].gap.input
        self.gram = self.jacobian @ self.jacobian.T / network.alpha
        self.peak = network.output * (network.tau / 4)
        matrix = self.gram * self.peak + torch.ones_like(self.peak).diag()
        self.inverse, log_det = inverse_and_log_det(matrix)
        self.response = self.inverse @ self.gram
        self.log_det = network.dimension * network.alpha.log() + log_det

    def terms(self, gates: Tensor) -> tuple[Tensor, Tensor]:
        """The diagonal of Δ, and q."""
        drop = (gates - 0.5).square() * (4 * self.peak)
        return drop, ((drop @ self.response.square()) * drop).sum(1)
