"""The Hessian of a potential at each row of a batch: its log-determinant, trace and inverse."""

from typing import Protocol

from torch import Tensor


class Expansion(Protocol):
    """A potential's first and second derivatives at the rows of `z`."""

    @property
    def z(self) -> Tensor: ...

    def gradient(self) -> Tensor: ...

    def hessian_times(self, vectors: Tensor) -> Tensor: ...


class Hessian(Protocol):
    """H = ∇²f at each row of a batch."""

    def log_det(self) -> Tensor:
        """log det H, differentiable in the points and the weights."""

    def trace(self) -> Tensor:
        """tr H, differentiable in the points and the weights."""

    def solve(self, rhs: Tensor) -> Tensor:
        """H⁻¹b for each row b of `rhs`, with no gradient."""
