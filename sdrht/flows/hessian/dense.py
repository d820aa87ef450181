"""The whole d × d Hessian at each point, and its Cholesky factor, for any potential."""

import torch
from torch import Tensor

from sdrht.flows.hessian import Expansion


class DenseHessian:
    """A Hessian that is not positive definite gives NaN."""

    def __init__(self, expansion: Expansion) -> None:
        z = expansion.z
        axes = torch.eye(z.shape[1]).to(z)[:, None].expand(-1, *z.shape)
        self.matrices = expansion.hessian_times(axes).transpose(0, 1)
        factors, failed = torch.linalg.cholesky_ex(self.matrices)
        self.factors = factors.masked_fill(failed[:, None, None] > 0, torch.nan)

    def log_det(self) -> Tensor:
        return 2 * self.factors.diagonal(dim1=1, dim2=2).log().sum(1)

    def trace(self) -> Tensor:
        return self.matrices.diagonal(dim1=1, dim2=2).sum(1)

    @torch.no_grad()
    def solve(self, rhs: Tensor) -> Tensor:
        return torch.cholesky_solve(rhs[..., None], self.factors)[..., 0]
