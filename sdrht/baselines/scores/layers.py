"""Feed-forward networks that are given their weights, and so draw no random numbers."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from sdrht.component import Component

ACTIVATIONS = {"relu": functional.relu, "silu": functional.silu}


class DenseLayer(Component):
    """x·weight + bias, with `x` flattened to rows."""

    def __init__(self, weight: Tensor, bias: Tensor) -> None:
        super().__init__()
        self.weight, self.bias = nn.Parameter(weight), nn.Parameter(bias)

    def forward(self, x: Tensor) -> Tensor:
        return x.flatten(1) @ self.weight + self.bias


class ConvolutionLayer(Component):
    """A strided convolution, which divides each side of an image by `stride`, rounding up.

    It folds stride × stride patches into channels first, so the kernel's side counts patches.
    """

    def __init__(self, weight: Tensor, bias: Tensor, stride: int) -> None:
        super().__init__()
        self.weight, self.bias, self.stride = nn.Parameter(weight), nn.Parameter(bias), stride

    def forward(self, x: Tensor) -> Tensor:
        if self.stride > 1:
            height, width = (-side % self.stride for side in x.shape[2:])
            x = functional.pad(x, (0, width, 0, height)) if height or width else x
            x = functional.pixel_unshuffle(x, self.stride)
        return functional.conv2d(x, self.weight, self.bias, padding="same")


class LayerStack(Component):
    """Layers with an activation between them, applied to rows reshaped to `shape`."""

    def __init__(self, layers: Sequence[Component], activation: str, shape: Sequence[int]) -> None:
        super().__init__()
        self.layers, self.activation, self.shape = nn.ModuleList(layers), activation, shape

    def forward(self, x: Tensor) -> Tensor:
        first, *rest = self.layers
        x = first(x.reshape(len(x), *self.shape))
        for layer in rest:
            x = layer(ACTIVATIONS[self.activation](x))
        return x


class Logit(Component):
    """The single output of `network` at (x − centre) / spread."""

    centre: Tensor

    def __init__(self, network: LayerStack, centre: Tensor, spread: float) -> None:
        super().__init__()
        self.network, self.spread = network, spread
        self.register_buffer("centre", centre)

    def forward(self, x: Tensor) -> Tensor:
        return self.network((x - self.centre) / self.spread)[:, 0]


def relu_network(weights: list[np.ndarray], biases: list[np.ndarray], centre: np.ndarray) -> Logit:
    layers = [
        DenseLayer(torch.tensor(weight).contiguous(), torch.tensor(bias))
        for weight, bias in zip(weights, biases, strict=True)
    ]
    return Logit(LayerStack(layers, "relu", centre.shape), torch.tensor(centre), 1.0)
