"""The Hessian of one hidden layer, by a series that is all but exact for a small curvature.

With K = JJᵀ/α, the determinant is α^d·det(I + DK). Write D = C − Δ, where C is the units' peak
curvature. I + CK is the same at every point, which leaves det(I − ΔR), with R = K(I + CK)⁻¹. The
eigenvalues of ΔR lie in [0, 1), and the sum q of their squares takes one matrix product. The
series of the logarithm, cut after that term, errs by about q^(3/2)/3 at most.
"""

import torch
from torch import Tensor

from sdrht.flows.closed_form import ClosedForm, Expansion
from sdrht.flows.hessian.small_inverse import inverse_and_log_det
from sdrht.support.lazy import lazy_property

# About what the inverse's own tolerance leaves in a log-density.
TOLERANCE = {torch.float32: 1e-7, torch.float64: 1e-9}
MANY_ROWS = 500  # Past this, it pays to try one row first.


class SeriesHessian:
    """Use it only if it `is_exact`."""

    def __init__(self, expansion: Expansion) -> None:
        self.f, (self.gates,) = expansion.f, expansion.gates
        self.shared = self.f.derived(_Shared)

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
        return self.f.alpha * (bends + self.f.dimension)

    @torch.no_grad()
    def solve(self, rhs: Tensor) -> Tensor:
        shared, drop, alpha = self.shared, self._terms[0], self.f.alpha
        inner = first = rhs @ shared.jacobian.T @ shared.inverse.T
        for _ in range(2):
            inner = torch.addmm(first, inner * drop, shared.response)
        return (rhs - (inner * (shared.peak - drop) / alpha) @ shared.jacobian) / alpha

    @lazy_property
    def _terms(self) -> tuple[Tensor, Tensor]:
        return self.shared.terms(self.gates)


class _Shared:
    """K, C and R, which are the same at every point."""

    def __init__(self, f: ClosedForm) -> None:
        self.jacobian = f.layers[0].gap.W
        self.gram = self.jacobian @ self.jacobian.T / f.alpha
        self.peak = f.V_L * (f.tau / 4)
        matrix = self.gram * self.peak + torch.ones_like(self.peak).diag()
        self.inverse, log_det = inverse_and_log_det(matrix)
        self.response = self.inverse @ self.gram
        self.log_det = f.dimension * f.alpha.log() + log_det

    def terms(self, gates: Tensor) -> tuple[Tensor, Tensor]:
        """The diagonal of Δ, and q."""
        drop = (gates - 0.5).square() * (4 * self.peak)
        return drop, ((drop @ self.response.square()) * drop).sum(1)
