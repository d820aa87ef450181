"""The derivatives of any potential, by automatic differentiation."""

from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor
from torch.func import grad, vjp, vmap


@dataclass(frozen=True)
class Autograd:
    """`value` maps (n, `dimension`) to (n,), row by row. Its Hessian is at least `alpha`·I."""

    value: Callable[[Tensor], Tensor]
    dimension: int
    alpha: Tensor

    def at(self, z: Tensor) -> "AutogradExpansion":
        return AutogradExpansion(grad(lambda points: self.value(points).sum()), z)


@dataclass(frozen=True)
class AutogradExpansion:
    """A potential's first and second derivatives at the rows of `z`."""

    gradient_map: Callable[[Tensor], Tensor]
    z: Tensor

    def gradient(self) -> Tensor:
        return self.gradient_map(self.z)

    def hessian_times(self, vectors: Tensor) -> Tensor:
        """∇²f·v for `vectors` of shape (..., rows, d), without forming the Hessian."""
        pull_back = vjp(self.gradient_map, self.z)[1]
        (products,) = vmap(pull_back)(vectors.reshape(-1, *self.z.shape))
        return products.reshape(vectors.shape)
