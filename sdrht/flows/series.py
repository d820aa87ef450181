"""The Hessian of one hidden layer, by a series that is exact to rounding for a gentle network.

With K = JJᵀ/α, the determinant is α^d·det(I + DK). Write D = C − Δ, where C is the units' peak
curvature. I + CK is the same at every point, which leaves det(I − ΔR), with R = K(I + CK)⁻¹. The
eigenvalues of ΔR lie in [0, 1), and the sum q of their squares takes one matrix product. The
series of the logarithm, cut after that term, errs by about q^(3/2)/3 at most.
"""

import torch
from torch import Tensor

from sdrht.flows.hessian import Solver
from sdrht.flows.network import Expansion

TOLERANCE = {torch.float32: 1e-7, torch.float64: 1e-10}


class SeriesHessian:
    """Use it only if it `is_exact`."""

    def __init__(self, expansion: Expansion) -> None:
        network, (gates,) = expansion.network, expansion.gates
        self.alpha, self.dimension = network.alpha, network.dimension
        self.jacobian = network.layers[0].gap.input
        self.gram = self.jacobian @ self.jacobian.T / self.alpha
        self.peak = network.output * (network.tau / 4)
        self.drop = (gates - 0.5).square() * (4 * self.peak)
        self.shared = self.gram * self.peak + torch.ones_like(self.peak).diag()
        self.shared_inverse = torch.linalg.inv_ex(self.shared).inverse
        self.response = self.shared_inverse @ self.gram
        self.squares = ((self.drop @ self.response.square()) * self.drop).sum(1)

    def is_exact(self) -> bool:
        return bool((self.squares <= (3 * TOLERANCE[self.squares.dtype]) ** (2 / 3)).all())

    def log_det(self) -> Tensor:
        constant = self.dimension * self.alpha.log() + self.shared.slogdet()[1]
        return constant - torch.addmv(self.squares, self.drop, self.response.diagonal(), beta=0.5)

    def trace(self) -> Tensor:
        return self.alpha * ((self.peak - self.drop) @ self.gram.diagonal() + self.dimension)

    def solver(self) -> Solver:
        parts = self.jacobian, self.shared_inverse, self.response, self.peak, self.drop
        jacobian, shared_inverse, response, peak, drop = (part.detach() for part in parts)
        scale = 1 / self.alpha.item()

        def solve(rhs: Tensor) -> Tensor:
            inner = first = rhs @ jacobian.T @ shared_inverse.T
            for _ in range(2):
                inner = torch.addmm(first, inner * drop, response)
            return torch.addmm(rhs, inner * (peak - drop), jacobian, beta=scale, alpha=-(scale**2))

        return solve
