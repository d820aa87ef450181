"""A convolution in double precision, for which torch has only a slow kernel on the CPU."""

from itertools import product
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional


def convolve(images: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    """`conv2d` with an odd, square kernel, padded to keep the images' size."""
    if images.dtype != torch.float64 or images.device.type != "cpu" or weight.requires_grad:
        return functional.conv2d(images, weight, bias, padding=weight.shape[-1] // 2)
    return _FixedKernel.apply(images, weight) + bias[:, None, None]


class _FixedKernel(torch.autograd.Function):
    """Lays each channel of all images in one line, so that each tap is one wide product."""

    @staticmethod
    def forward(ctx: Any, images: Tensor, weight: Tensor) -> Tensor:
        ctx.weight, reach = weight, weight.shape[-1] // 2
        count, channels, height, width = images.shape
        # The zeros after a row or an image also pad the start of the next one.
        grid = count, height + reach, width + reach
        length, margin = grid[0] * grid[1] * grid[2], reach * (grid[2] + 1)
        line = images.new_zeros(channels, length + 2 * margin)
        inside = line[:, margin : margin + length].unflatten(1, grid)
        inside[..., :height, :width] = images.transpose(0, 1)
        total, taps = images.new_zeros(len(weight), length), weight.permute(2, 3, 0, 1).contiguous()
        for down, across in product(range(2 * reach + 1), repeat=2):
            total.addmm_(taps[down, across], line.narrow(1, down * grid[2] + across, length))
        return total.unflatten(1, grid)[..., :height, :width].transpose(0, 1).contiguous()

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None]:
        return _FixedKernel.apply(upstream, ctx.weight.transpose(0, 1).flip(2, 3)), None
