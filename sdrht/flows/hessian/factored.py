"""The Hessian of a closed form, by one factorisation of size min(d, units) for each point."""

from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from sdrht.flows.closed_form import Expansion
from sdrht.flows.hessian.spd import Factored, shared_log_det
from sdrht.support.lazy import lazy_property

# A saturated unit has no curvature. This floor keeps 1/D finite and is far below rounding.
MIN_CURVATURE = 1e-18
MANY_ROWS = 800


class FactoredHessian:
    """H = αI + JᵀDJ, factored directly or, with fewer units than dimensions, as αD⁻¹ + JJᵀ.

    The second form gives log det H by the determinant lemma and H⁻¹b by Woodbury's identity.
    """

    def __init__(self, expansion: Expansion) -> None:
        self.alpha = expansion.f.alpha
        self.dimension = expansion.f.dimension
        self.through_units = expansion.f.units < self.dimension
        self.layer_curvatures = expansion.curvatures()
        self.layer_jacobians = expansion.gap_tangents()

    def log_det(self) -> Tensor:
        matrices, diagonals = self._terms
        if matrices.shape[2] == 1 and len(diagonals) >= MANY_ROWS and not torch.is_grad_enabled():
            log_det = shared_log_det(matrices[..., 0], diagonals)
        else:
            log_det = _LogDet.apply(matrices, diagonals, self._factored)
        if not self.through_units:
            return log_det
        return log_det + self.dimension * self.alpha.log() - diagonals.log().sum(1)

    def trace(self) -> Tensor:
        total = self.dimension * self.alpha
        for curvature, jacobian in zip(self.layer_curvatures, self.layer_jacobians, strict=True):
            total = total + (curvature * jacobian.square().sum(-2)).sum(1)
        return total

    @torch.no_grad()
    def solve(self, rhs: Tensor) -> Tensor:
        if not self.through_units:
            return self._factored.solve(rhs)
        jacobian = self._jacobian
        if jacobian.ndim == 2:
            return (rhs - self._factored.solve(rhs @ jacobian) @ jacobian.T) / self.alpha
        inner = self._factored.solve((rhs[:, None] @ jacobian)[:, 0])
        return (rhs - (inner[:, None] @ jacobian.mT)[:, 0]) / self.alpha

    @lazy_property
    def _jacobian(self) -> Tensor:
        """Jᵀ, which all points share when there is one hidden layer."""
        first, *deeper = self.layer_jacobians
        return torch.cat([first.expand(len(deeper[0]), -1, -1), *deeper], 2) if deeper else first

    @lazy_property
    def _factored(self) -> Factored:
        return Factored(*self._terms)

    @lazy_property
    def _terms(self) -> tuple[Tensor, Tensor]:
        """The matrices to factor, points last, and what each point adds to their diagonal."""
        if self.through_units:
            gram = self._jacobian.mT @ self._jacobian
            softness = self.alpha / torch.cat(self.layer_curvatures, 1).clamp_min(MIN_CURVATURE)
            return gram[..., None] if gram.ndim == 2 else _PointsLast.apply(gram), softness
        (curvature, *curvatures), (first, *deeper) = self.layer_curvatures, self.layer_jacobians
        # The first layer's rows are constant, so its share is one product for the whole batch.
        outer = (first[:, None] * first).flatten(0, 1)
        shares = list(map(_weighted_gram, deeper, curvatures))
        if shares:
            matrix = sum(shares[1:], shares[0]).flatten(1).addmm_(curvature, outer.T)
            matrix = _PointsLast.apply(matrix) if matrix.requires_grad else matrix.T
        else:
            matrix = outer @ curvature.T
        matrix = matrix.unflatten(0, (self.dimension, -1))
        return matrix, self.alpha.expand(len(curvature), self.dimension)


def _weighted_gram(jacobians: Tensor, curvatures: Tensor) -> Tensor:
    """JᵀDJ for each point. NumPy multiplies many small matrices several times as fast."""
    weighted = jacobians * curvatures[:, None]
    if weighted.requires_grad or weighted.device.type != "cpu":
        return weighted @ jacobians.mT
    return torch.from_numpy(weighted.numpy() @ jacobians.numpy().mT)


class _LogDet(torch.autograd.Function):
    """d log det M = M⁻¹, which is several times cheaper than differentiating the factor."""

    @staticmethod
    def forward(ctx: Any, matrices: Tensor, diagonals: Tensor, factored: Factored) -> Tensor:
        ctx.factored, ctx.is_shared = factored, matrices.shape[2] == 1
        return factored.log_det.clone()

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, Tensor, None]:
        inverse, whole = ctx.factored.inverse, None
        if ctx.needs_input_grad[0]:
            whole = inverse @ upstream[:, None] if ctx.is_shared else inverse * upstream
        return whole, inverse.diagonal() * upstream[:, None], None


class _PointsLast(torch.autograd.Function):
    """Move the batch axis to the end. Batched products are slow on a merely permuted view."""

    @staticmethod
    def forward(ctx: Any, matrices: Tensor) -> Tensor:
        return matrices.movedim(0, -1).contiguous()

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> Tensor:
        return upstream.movedim(-1, 0).contiguous()
