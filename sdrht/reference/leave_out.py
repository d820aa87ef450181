"""Kernel densities at rows that may carry a kernel themselves, with a written-out gradient."""

import math
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable
from torch.nn.functional import pad

from sdrht.support.tensors import LOG2_E

NEGLIGIBLE_BITS = 60.0  # Smaller terms vanish in rounding, and their products would be subnormal.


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
        # Beside a column of ones, the centres' own terms need no pass over the kernel.
        padded = pad(queries, (0, 1), value=1)
        offsets = centres.square().sum(1, keepdim=True) / -2
        bits = (LOG2_E * padded) @ torch.cat([centres, offsets], 1).T
        bits[owners].diagonal().fill_(-math.inf)
        largest = bits.amax(1, keepdim=True)
        kernel = bits.sub_(largest).clamp_(min=-NEGLIGIBLE_BITS).exp2_()
        total = kernel.sum(1, keepdim=True)
        ctx.save_for_backward(padded, centres, kernel, total)
        return (largest / LOG2_E + total.log())[:, 0] - queries.square().sum(1) / 2

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, Tensor, None]:
        padded, centres, kernel, total = ctx.saved_tensors
        scale = upstream[:, None] / total
        pulls = kernel.T @ (scale * padded)
        return (
            scale * (kernel @ centres) - upstream[:, None] * padded[:, :-1],
            pulls[:, :-1] - pulls[:, -1:] * centres,
            None,
        )
