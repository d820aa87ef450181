"""A convolution in double precision, for which torch has only a slow kernel on the CPU."""

from itertools import product
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional


def convolve(images: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    """`conv2d` with an odd, square kernel, padded to keep the images' size."""
    if images.dtype != torch.float64 or images.device.type != "cpu" or weight.requires_grad:
        return _with_torch(images, weight, bias)
    return _FixedKernel.apply(images, weight) + bias[:, None, None]


def _with_torch(images: Tensor, weight: Tensor, bias: Tensor | None = None) -> Tensor:
    return functional.conv2d(images, weight, bias, padding=weight.shape[-1] // 2)


class _FixedKernel(torch.autograd.Function):
    """Lays each channel of all images in one line, so that each tap is one wide product."""

    @staticmethod
    def forward(images: Tensor, weight: Tensor) -> Tensor:
        (count, channels, height, width), reach = images.shape, weight.shape[-1] // 2
        # The zeros after a row or an image also pad the start of the next one.
        grid = count, height + reach, width + reach
        length, margin = grid[0] * grid[1] * grid[2], reach * (grid[2] + 1)
        line = images.new_zeros(channels, length + 2 * margin)
        inside = line.narrow(1, margin, length).view(channels, *grid)
        inside.narrow(2, 0, height).narrow(3, 0, width).copy_(images.transpose(0, 1))
        total, taps = images.new_zeros(len(weight), length), weight.permute(2, 3, 0, 1).contiguous()
        for down, across in product(range(2 * reach + 1), repeat=2):
            total.addmm_(taps[down, across], line.narrow(1, down * grid[2] + across, length))
        outside = total.view(len(weight), *grid)
        return outside.narrow(2, 0, height).narrow(3, 0, width).transpose(0, 1).contiguous()

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor, Tensor], output: Tensor) -> None:
        ctx.weight = inputs[1]

    @staticmethod
    def jvp(ctx: Any, tangent: Tensor, _: None) -> Tensor:
        return _FixedKernel.apply(tangent, ctx.weight)

    @staticmethod
    def vmap(info: Any, axes: Any, images: Tensor, weight: Tensor) -> tuple[Tensor, int]:
        return torch.vmap(_with_torch, axes)(images, weight), 0

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None]:
        return _FixedKernel.apply(upstream, ctx.weight.transpose(0, 1).flip(2, 3)), None
