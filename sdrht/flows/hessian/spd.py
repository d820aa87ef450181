"""Cholesky factors of many positive-definite matrices, stacked on the last axis.

LAPACK factors one matrix at a time, and takes three times as long for 2,000 of side 32. So small
matrices are factored all together, a row at a time, with the batch as the vector axis. That is
done in NumPy, whose einsum multiplies and sums in one pass.
"""

from functools import cache, cached_property

import numpy as np
import torch
from torch import Tensor

MAX_VECTORISED = 64
MAX_SHARED = 48
MAX_CONDITION = 100
_triangle = cache(np.triu_indices)


class Factored:
    """matrices[..., i] + diag(diagonals[i]), for each point i. One matrix may serve all points.

    Nothing here has a gradient. A matrix that is not positive definite gives NaN.
    """

    def __init__(self, matrices: Tensor, diagonals: Tensor) -> None:
        matrices, diagonals = matrices.detach(), diagonals.detach()
        self.vectorised = matrices.device.type == "cpu" and len(matrices) <= MAX_VECTORISED
        if self.vectorised:
            entries = matrices.numpy()
            rows = [entries[k, k:] for k in range(len(entries))]
            upper, log_det = _factor(rows, diagonals.T.contiguous().numpy())
            self.factor, self.log_det = torch.from_numpy(upper), torch.from_numpy(log_det)
        else:
            stacked = matrices.permute(2, 0, 1) + diagonals.diag_embed()
            self.factor, failed = torch.linalg.cholesky_ex(stacked)
            self.factor[failed > 0] = torch.nan
            self.log_det = 2 * self.factor.diagonal(dim1=1, dim2=2).log().sum(1)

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

    All points share the off-diagonal block, so its Schur complement is one wide product with the
    first block's inverse. That inverse leaves this way to well-conditioned matrices.
    """
    size, cut = len(matrix), len(matrix) // 3
    is_small = matrix.device.type == "cpu" and 3 <= size <= MAX_SHARED
    if not (is_small and matrix.trace() <= MAX_CONDITION * diagonals.min()):
        return Factored(matrix[..., None], diagonals).log_det
    whole, added = matrix.numpy(), diagonals.T.contiguous().numpy()
    head, log_det = _factor([whole[k, k:cut, None] for k in range(cut)], added[:cut])
    (i, j), (a, b) = _triangle(size - cut), _triangle(cut)
    left, right = whole[cut + i, :cut], whole[cut + j, :cut]
    mixing = left[:, a] * right[:, b] + (a != b) * left[:, b] * right[:, a]
    constant, inverse = whole[cut + i, cut + j, None], torch.from_numpy(_invert(head)[a, b])
    rest = torch.addmm(torch.from_numpy(constant), torch.from_numpy(-mixing), inverse)
    rows = np.split(rest.numpy(), np.flatnonzero(i == j)[1:])
    return torch.from_numpy(log_det + _factor(rows, added[cut:])[1])


@np.errstate(all="ignore")
def _factor(rows: list[np.ndarray], diagonals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """U with UᵀU equal to each matrix, and log det. Each of `rows` starts on the diagonal.

    The entries below U's diagonal are never set or read.
    """
    upper = np.empty((len(rows), *diagonals.shape), diagonals.dtype)
    for k, given in enumerate(rows):
        row = _times(upper[:k, k:], upper[:k, k], out=upper[k, k:])
        np.subtract(given, row, out=row)
        row[0] += diagonals[k]
        row *= 1 / np.sqrt(row[0])
    return upper, 2 * np.log(upper.diagonal().T).sum(0)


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
