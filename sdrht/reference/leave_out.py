"""Kernel densities at rows that may carry a kernel themselves, with a written-out gradient."""

import math
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable
from torch.nn.functional import pad

from sdrht.support.tensors import LOG2_E, relative_powers


def log_mean_kernel(queries: Tensor, centres: Tensor, owners: slice) -> Tensor:
    """log mean_j exp(−‖query − centre_j‖²/2), differentiable in both.

    The queries in `owners` stand on the first centres, in order. Each is scored without its own,
    unless there is no other.
    """
    owners = owners if len(centres) > 1 else slice(0)
    others = torch.full_like(queries[:, 0], len(centres))
    others[owners] -= 1
    return _LogSum.apply(queries, centres, owners) - others.log()


class _LogSum(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, queries: Tensor, centres: Tensor, owners: slice) -> Tensor:
        offsets = centres.square().sum(1) * (-LOG2_E / 2)
        bits = torch.addmm(offsets[:, None], centres, LOG2_E * queries.T)
        bits[:, owners].diagonal().fill_(-math.inf)
        kernel, largest = relative_powers(bits)
        total = kernel.sum(0)
        ctx.save_for_backward(queries, centres, kernel, total)
        return largest + total.log() - queries.square().sum(1) / 2

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, Tensor, None]:
        queries, centres, kernel, total = ctx.saved_tensors
        scale = (upstream / total)[:, None]
        pulls = kernel @ (scale * pad(queries, (0, 1), value=1))
        return (
            scale * (kernel.T @ centres) - upstream[:, None] * queries,
            pulls[:, :-1] - pulls[:, -1:] * centres,
            None,
        )
