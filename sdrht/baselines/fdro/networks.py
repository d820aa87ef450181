"""FDRO's classifier and maps: convolutional for a (channels, height, width) shape, else dense."""

import math
from collections.abc import Sequence

import torch
from torch import Generator, Tensor, nn
from torch.nn.functional import pixel_shuffle

from sdrht.baselines.scores.layers import ConvolutionLayer, DenseLayer, LayerStack
from sdrht.errors import InputError

WIDTH = 64
GAIN = 0.5  # Small first weights leave less noise in a classifier fitted to a few rows.
CHANNELS = 16
PATCH = 4  # Each cell of an image's code decodes to a square of this side.


def network_shape(image_shape: Sequence[int] | None, features: int) -> tuple[int, ...]:
    if image_shape is None:
        return (features,)
    if math.prod(image_shape) != features:
        raise InputError(
            f"image_shape {tuple(image_shape)} does not fit rows of {features} values. "
            "Correct it, or use None for a table."
        )
    return (1, *map(int, image_shape))[-3:]


def classifier(shape: tuple[int, ...], generator: Generator) -> LayerStack:
    if len(shape) == 1:
        hidden = [_dense(shape[0], WIDTH, generator), _dense(WIDTH, WIDTH, generator)]
        return LayerStack([*hidden, _dense(WIDTH, 1, generator)], "silu", shape)
    cells = math.ceil(shape[1] / PATCH) * math.ceil(shape[2] / PATCH)
    layers = [
        _convolution(shape[0], CHANNELS, 3, PATCH, generator),
        _dense(CHANNELS * cells, WIDTH, generator),
        _dense(WIDTH, 1, generator),
    ]
    return LayerStack(layers, "silu", shape)


class Displacement(nn.Module):
    """The v of a map x + v(x), in multiples of `unit`. It starts at zero.

    For images it is a convolutional autoencoder, whose output channels are the pixels of each cell.
    """

    def __init__(self, shape: tuple[int, ...], unit: float, generator: Generator) -> None:
        super().__init__()
        layers: list[DenseLayer | ConvolutionLayer]
        if len(shape) == 1:
            layers = [_dense(shape[0], WIDTH, generator), _dense(WIDTH, shape[0], generator)]
        else:
            layers = [
                _convolution(shape[0], CHANNELS, 3, PATCH, generator),
                _convolution(CHANNELS, shape[0] * PATCH**2, 1, 1, generator),
            ]
        nn.init.zeros_(layers[-1].weight)
        self.network, self.unit = LayerStack(layers, "silu", shape), unit

    def forward(self, x: Tensor) -> Tensor:
        output = self.network(x)
        if output.ndim == 4:
            _, height, width = self.network.shape
            output = pixel_shuffle(output, PATCH)[..., :height, :width].flatten(1)
        return self.unit * output


def _dense(inputs: int, outputs: int, generator: Generator) -> DenseLayer:
    weight = torch.randn(inputs, outputs, generator=generator, dtype=torch.float32)
    return DenseLayer(weight * GAIN / math.sqrt(inputs), weight.new_zeros(outputs))


def _convolution(
    inputs: int, outputs: int, side: int, stride: int, generator: Generator
) -> ConvolutionLayer:
    inputs *= stride**2
    weight = torch.randn(outputs, inputs, side, side, generator=generator, dtype=torch.float32)
    return ConvolutionLayer(
        weight * GAIN / (side * math.sqrt(inputs)), weight.new_zeros(outputs), stride
    )
