"""The forward and backward passes of small networks, written out.

On a few dozen rows, autograd spends more on its graph than on arithmetic. These passes make FDRO
and the MLP three to five times faster. Run them with autograd off.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional
from torch.nn.grad import conv2d_weight

from sdrht.baselines.scores.layers import ACTIVATIONS, ConvolutionLayer, LayerStack

SLOPES: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "relu": lambda upstream, x: torch.ops.aten.threshold_backward.default(upstream, x, 0),
    "silu": torch.ops.aten.silu_backward.default,
}


class Passes:
    """Trains copies of `stacks` of one shape side by side, on batches of (stacks, rows, values).

    All weights, then all biases, lie in the vector `parameters`, and their slopes in `gradient`.
    Only the first layer may be a strided or a wide convolution. Images go in as `fold` lays them
    out: cell by cell, with each cell's pixels together. Hidden images stay in that order.
    """

    def __init__(self, stacks: Sequence[LayerStack]) -> None:
        self.stacks, self.shape, first = stacks, stacks[0].shape, stacks[0].layers[0]
        self.activation = ACTIVATIONS[stacks[0].activation]
        self.slope = SLOPES[stacks[0].activation]
        self.stride = first.stride if isinstance(first, ConvolutionLayer) else 0
        self.cells = [math.ceil(side / self.stride) for side in self.shape[1:]]
        parts = [torch.stack(copies) for copies in zip(*map(self._views, stacks), strict=True)]
        self.parameters = torch.cat([part.flatten() for part in parts]).requires_grad_()
        self.gradient = torch.zeros_like(self.parameters)
        self.depth, sizes = len(parts) // 2, [part.numel() for part in parts]
        self.weight_count = sum(sizes[: self.depth])
        self.values, self.slopes = (
            [own.view(like.shape) for own, like in zip(whole.split(sizes), parts, strict=True)]
            for whole in (self.parameters.detach(), self.gradient)
        )
        self.weights, self.weight_slopes = (
            [weight.flatten(2) for weight in own[: self.depth]]
            for own in (self.values, self.slopes)
        )
        self.transposed, self.biases = [w.mT for w in self.weights], self.values[self.depth :]
        mask = self.fold(self.gradient.new_ones(1, math.prod(self.shape)))
        self.mask = None if mask.all() else mask

    def fold(self, rows: Tensor) -> Tensor:
        if not self.stride:
            return rows
        height, width = (-side % self.stride for side in self.shape[1:])
        images = functional.pad(rows.reshape(-1, *self.shape), (0, width, 0, height))
        cells = functional.pixel_unshuffle(images, self.stride).permute(0, 2, 3, 1)
        return cells.reshape(*rows.shape[:-1], -1)

    def masked(self, folded: Tensor) -> Tensor:
        """Zero where `fold` has padded an image."""
        return folded if self.mask is None else folded.mul_(self.mask)

    def forward(self, batch: Tensor) -> Tensor:
        self.inputs = [batch]
        self.sums = [self._first(batch)]
        for weight, bias in zip(self.transposed[1:], self.biases[1:], strict=True):
            self.inputs.append(self.activation(self.sums[-1]).view(len(bias), -1, weight.shape[1]))
            self.sums.append(torch.baddbmm(bias, self.inputs[-1], weight))
        return self.sums[-1].view(*batch.shape[:2], -1)

    def to_inputs(self, upstream: Tensor) -> Tensor:
        """The gradient of the last batch, from that of its outputs."""
        *_, (_, slope) = self._backward(upstream)
        if not self.stride:
            return torch.bmm(slope, self.weights[0])
        parts = [
            functional.conv_transpose2d(image, kernel, padding=kernel.shape[-1] // 2)
            for image, kernel in zip(self._images(slope), self._kernels(), strict=True)
        ]
        return self.masked(_joined(parts).view_as(self.inputs[0]))

    def to_parameters(self, upstream: Tensor) -> Tensor:
        """Fill `gradient`, from that of the last batch's outputs."""
        for index, slope in self._backward(upstream):
            torch.sum(slope, 1, keepdim=True, out=self.slopes[self.depth + index])
            if index or not self.stride:
                torch.bmm(slope.mT, self.inputs[index], out=self.weight_slopes[index])
                continue
            images = self._images(self.inputs[0]), self._images(slope)
            for out, x, own in zip(self.slopes[0].permute(0, 1, 4, 2, 3), *images, strict=True):
                out.copy_(conv2d_weight(x, out.shape, own, padding=out.shape[-1] // 2))
        return self.gradient

    def store(self) -> None:
        """Write the trained values into `stacks`."""
        for index, stack in enumerate(self.stacks):
            for view, value in zip(self._views(stack), self.values, strict=True):
                view.copy_(value[index])

    def _first(self, batch: Tensor) -> Tensor:
        if not self.stride:
            return torch.baddbmm(self.biases[0], batch, self.transposed[0])
        copies = zip(self._images(batch), self._kernels(), self.biases[0][:, 0], strict=True)
        parts = [functional.conv2d(x, w, b, padding=w.shape[-1] // 2) for x, w, b in copies]
        return _joined(parts).view(len(batch), -1, parts[0].shape[1])

    def _backward(self, upstream: Tensor) -> Iterator[tuple[int, Tensor]]:
        """The gradient of each layer's sums, from the last layer to the first."""
        slope = upstream.view_as(self.sums[-1])
        for index in range(self.depth - 1, 0, -1):
            yield index, slope
            below = self.sums[index - 1]
            slope = self.slope(torch.bmm(slope, self.weights[index]).view_as(below), below)
        yield 0, slope

    def _images(self, folded: Tensor) -> Tensor:
        return folded.view(*self.inputs[0].shape[:2], *self.cells, -1).permute(0, 1, 4, 2, 3)

    def _kernels(self) -> Tensor:
        return self.values[0].permute(0, 1, 4, 2, 3)

    def _views(self, stack: LayerStack) -> list[Tensor]:
        """Its weights with outputs first and channels last, then its biases as rows."""
        layers: Any = stack.layers
        weights, cells = [], self.cells
        for layer in layers:
            weight = layer.weight.detach()
            if not isinstance(layer, ConvolutionLayer):
                weight, cells = weight.T.unflatten(1, (-1, *cells)), []
            weights.append(weight.movedim(1, -1))
        return [*weights, *(layer.bias.detach()[None] for layer in layers)]


def _joined(images: list[Tensor]) -> Tensor:
    """Channels last."""
    parts = [image.permute(0, 2, 3, 1) for image in images]
    return (torch.cat(parts) if len(parts) > 1 else parts[0]).contiguous()
