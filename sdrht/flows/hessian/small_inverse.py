"""The inverse and the log-determinant of one small matrix, from one factorisation."""

from typing import Any

import numpy as np
import torch
from scipy.linalg import get_lapack_funcs
from torch import Tensor

MAX_SIDE = 64  # Up to here SciPy is three times as fast as torch, and starts no threads.


def inverse_and_log_det(matrix: Tensor) -> tuple[Tensor, Tensor]:
    """For a positive determinant. A singular matrix gives values that are not finite."""
    if matrix.device.type != "cpu" or len(matrix) > MAX_SIDE:
        return torch.linalg.inv_ex(matrix).inverse, matrix.slogdet()[1]
    return _Inverse.apply(matrix) if matrix.requires_grad else _with_scipy(matrix)


@np.errstate(all="ignore")
def _with_scipy(matrix: Tensor) -> tuple[Tensor, Tensor]:
    columns = matrix.detach().numpy().T  # LAPACK's own layout
    factorise, invert = get_lapack_funcs(("getrf", "getri"), (columns,))
    factors, pivots, _ = factorise(columns)
    inverse, singular = invert(factors, pivots)
    if singular:
        inverse.fill(np.nan)
    log_det = np.log(np.abs(factors.diagonal())).sum()
    return torch.from_numpy(inverse.T), torch.from_numpy(np.asarray(log_det))


class _Inverse(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, matrix: Tensor) -> tuple[Tensor, Tensor]:
        inverse, log_det = _with_scipy(matrix)
        ctx.save_for_backward(inverse)
        return inverse, log_det

    @staticmethod
    def backward(ctx: Any, of_inverse: Tensor, of_log_det: Tensor) -> Tensor:
        turned = ctx.saved_tensors[0].T
        return torch.addmm(of_log_det * turned, turned @ of_inverse, turned, alpha=-1)
