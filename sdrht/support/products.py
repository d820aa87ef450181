"""Matrix products on one thread, where NumPy is about 1.5 times as fast as torch.

torch's library leaves AVX-512 unused on AMD processors. NumPy's uses it, and multiplies a small
block in place, without packing it and without starting threads of its own.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

BLOCK_WORK = 2**19 - 1  # multiplications, past which OpenBLAS would start a second thread
LEAST_WORK = 2**20  # Below this, the extra calls cost more than they save.
LANES = 8


def product(left: Tensor, right: Tensor) -> Tensor:
    """left·right, for two matrices."""
    if not _suits_numpy(left, right):
        return narrowing(left, right)
    if torch.is_grad_enabled() and (left.requires_grad or right.requires_grad):
        return _Product.apply(left, right)
    return _in_blocks(left, right)


def product_into(out: Tensor, left: Tensor, right: Tensor) -> None:
    """Without a gradient."""
    if _suits_numpy(left, right):
        _in_blocks(left, right, out)
    else:
        torch.mm(left, right, out=out)


def affine(start: Tensor, left: Tensor, right: Tensor, alpha: float = 1) -> Tensor:
    """`torch.addmm(start, left, right, alpha=alpha)`."""
    if not _suits_numpy(left, right):
        return torch.addmm(start, left, right, alpha=alpha)
    if alpha != 1:
        left, right = (alpha * left, right) if len(left) < right.shape[1] else (left, alpha * right)
    return product(left, right).add_(start)


def add_product_(total: Tensor, left: Tensor, right: Tensor, alpha: float = 1) -> Tensor:
    """`total.addmm_(left, right, alpha=alpha)`."""
    if not _suits_numpy(left, right):
        return total.addmm_(left, right, alpha=alpha)
    return total.add_(product(left, right), alpha=alpha)


def affine_table(slopes: Tensor, offsets: Tensor) -> Callable[[Tensor], Tensor]:
    """points ↦ offsets[i] + slopes[i]·points[j] at [i, j], laid out for fast sums over i."""
    if len(slopes) < 128:
        return lambda points: affine(offsets[:, None], slopes, points.T)
    # A column of ones saves a pass over the table.
    forms = torch.cat([slopes, offsets[:, None]], 1).T.contiguous()

    def table(points: Tensor) -> Tensor:
        rows = pad(points, (0, 1), value=1)
        # Each thread gets the points that later steps will give it, and so finds them in its cache.
        if (parts := math.gcd(len(rows), torch.get_num_threads())) == 1:
            return product(rows, forms).T
        shares = rows.unflatten(0, (parts, -1))
        return torch.bmm(shares, forms.expand(parts, -1, -1)).flatten(0, 1).T

    return table


def narrowing(rows: Tensor, matrix: Tensor) -> Tensor:
    """rows·matrix in torch alone, which `torch.func` can transform.

    Long rows reduce to short ones up to four times as fast when transposed.
    """
    length, narrow = matrix.shape
    widest = 48 if rows.dtype == torch.float64 else 28
    if narrow < length and narrow <= widest <= len(rows):
        return (matrix.T @ rows.T).T.contiguous()
    return rows @ matrix


def _suits_numpy(left: Tensor, right: Tensor) -> bool:
    (height, inner), width = left.shape, right.shape[1]
    return (
        height * inner * width >= LEAST_WORK
        and inner * min(height, width) * LANES <= BLOCK_WORK
        and torch.get_num_threads() == 1
        and left.is_cpu
        and left.dtype == right.dtype
    )


@np.errstate(all="ignore")
def _in_blocks(left: Tensor, right: Tensor, result: Tensor | None = None) -> Tensor:
    """Cut the longer side of the result into blocks."""
    first, second = left.detach().numpy(), right.detach().numpy()
    (height, inner), width = first.shape, second.shape[1]
    result = left.new_empty(height, width) if result is None else result
    out = result.numpy()
    size = BLOCK_WORK // (inner * min(height, width) * LANES) * LANES
    if height >= width:
        whole, second = height - height % size, np.ascontiguousarray(second)
        blocks = first[:whole].reshape(-1, size, inner)
        np.matmul(blocks, second, out=out[:whole].reshape(-1, size, width))
        np.matmul(first[whole:], second, out=out[whole:])
    else:
        whole, first = width - width % size, np.asfortranarray(first) if inner < width else first
        blocks = second[:, :whole].reshape(inner, -1, size).swapaxes(0, 1)
        np.matmul(first, blocks, out=out[:, :whole].reshape(height, -1, size).swapaxes(0, 1))
        np.matmul(first, second[:, whole:], out=out[:, whole:])
    return result


class _Product(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, left: Tensor, right: Tensor) -> Tensor:
        ctx.save_for_backward(left, right)
        return _in_blocks(left, right)

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, Tensor | None]:
        (left, right), (for_left, for_right) = ctx.saved_tensors, ctx.needs_input_grad
        upstream = upstream.contiguous()
        return (
            product(upstream, right.T) if for_left else None,
            product(left.T, upstream) if for_right else None,
        )
