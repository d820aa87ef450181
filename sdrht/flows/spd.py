"""Cholesky factors of many positive-definite matrices, stacked on the last axis.

LAPACK factors one matrix at a time, and takes three times as long for 2,000 of side 32. So small
matrices are factored all together, a row at a time, with the batch as the vector axis. That is
done in NumPy, whose einsum multiplies and sums in one pass.
"""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

MAX_VECTORISED = 64
MAX_CONDITION = 100


class Factored:
    """matrices[..., i] + diag(diagonals[i]), for each point i. One matrix may serve all points.

    Nothing here has a gradient. A matrix that is not positive definite gives NaN.
    """

    def __init__(self, matrices: Tensor, diagonals: Tensor) -> None:
        matrices, diagonals = matrices.detach(), diagonals.detach()
        self.vectorised = matrices.device.type == "cpu" and len(matrices) <= MAX_VECTORISED
        if self.vectorised:
            upper = _factor(matrices.numpy(), diagonals.T.contiguous().numpy())
            self.factor = torch.from_numpy(upper)
            roots = self.factor.diagonal()
        else:
            stacked = matrices.permute(2, 0, 1) + diagonals.diag_embed()
            self.factor, failed = torch.linalg.cholesky_ex(stacked)
            self.factor[failed > 0] = torch.nan
            roots = self.factor.diagonal(dim1=1, dim2=2)
        self.log_det = 2 * roots.log().sum(1)

    @cached_property
    def inverse(self) -> Tensor:
        if self.vectorised:
            return torch.from_numpy(_invert(self.factor.numpy()))
        return torch.cholesky_inverse(self.factor).permute(1, 2, 0)

    def solve(self, rhs: Tensor) -> Tensor:
        """With one row of `rhs` for each point."""
        if not self.vectorised:
            return torch.cholesky_solve(rhs[..., None], self.factor)[..., 0]
        return torch.from_numpy(_times(self.inverse.numpy(), rhs.detach().T.contiguous().numpy())).T


def shared_log_det(matrix: Tensor, diagonals: Tensor) -> Tensor:
    """`Factored(matrix[..., None], diagonals).log_det`, in less time for many points.

    All points share the off-diagonal block, so its Schur complement takes two wide products.
    That goes through an inverse, and so is left to well-conditioned matrices.
    """
    cut = len(matrix) // 3
    if not (cut and matrix.trace() <= MAX_CONDITION * diagonals.min()):
        return Factored(matrix[..., None], diagonals).log_det
    head, side = Factored(matrix[:cut, :cut, None], diagonals[:, :cut]), matrix[cut:, :cut]
    half = (side @ head.inverse.flatten(1)).unflatten(1, (cut, len(diagonals)))
    rest = torch.baddbmm(matrix[cut:, cut:, None], side.expand(len(side), -1, -1), half, alpha=-1)
    return head.log_det + Factored(rest, diagonals[:, cut:]).log_det


@np.errstate(all="ignore")
def _factor(matrices: np.ndarray, diagonals: np.ndarray) -> np.ndarray:
    """U with UᵀU equal to each matrix. The entries below its diagonal are never set or read."""
    upper = np.empty((len(matrices), *diagonals.shape), diagonals.dtype)
    for k in range(len(upper)):
        row = _times(upper[:k, k:], upper[:k, k], out=upper[k, k:])
        np.subtract(matrices[k, k:], row, out=row)
        row[0] += diagonals[k]
        row *= 1 / np.sqrt(row[0])
    return upper


@np.errstate(all="ignore")
def _invert(upper: np.ndarray) -> np.ndarray:
    """From the last row up (Takahashi, Fagan and Chen, 1973)."""
    inverse, scales = np.empty_like(upper), -1 / upper.diagonal().T
    for k in reversed(range(len(upper))):
        rest, factors = slice(k + 1, None), upper[k, k + 1 :] * scales[k]
        inverse[rest, k] = _times(inverse[rest, rest], factors, out=inverse[k, rest])
        inverse[k, k] = np.einsum("jp,jp->p", inverse[k, rest], factors) + scales[k] ** 2
    return inverse


def _times(matrices: np.ndarray, vectors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    return np.einsum("jkp,jp->kp", matrices, vectors, out=out)
