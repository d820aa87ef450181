"""Trainable HyCNN and ICNN potentials, convex for every value of their parameters."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from sdrht.component import Component
from sdrht.flows.network import Affine, Layer, Network


class ConvexPotential(Component):
    """α/2·‖z‖² plus a HyCNN (Hundrieser et al.) or an ICNN (Amos et al.) of any depth.

    Each layer's parameters have one lane for an ICNN and two for a HyCNN. Weights between
    layers are a softplus of their parameter. Call a `start_*` method before use.
    """

    _kept: tuple[list[Tensor], Network] | None = None

    def __init__(self, dimension: int, hidden: Sequence[int], kind: str, tau: float) -> None:
        super().__init__()
        self.dimension, self.hidden, self.kind, self.tau = dimension, tuple(hidden), kind, tau
        lanes = {"hycnn": 2, "icnn": 1}[kind]
        self.inputs = nn.ParameterList(torch.zeros(lanes, width, dimension) for width in hidden)
        self.biases = nn.ParameterList(torch.zeros(lanes, width) for width in hidden)
        self.links = nn.ParameterList(
            torch.zeros(lanes, width, below) for below, width in pairwise(hidden)
        )
        self.output = nn.Parameter(torch.zeros(hidden[-1]))
        self.linear = nn.Parameter(torch.zeros(dimension))
        self.log_alpha = nn.Parameter(torch.zeros(()))

    def network(self) -> Network:
        """While the parameters are frozen and keep their values, it is the same object."""
        parameters = list(self.parameters())
        if torch.is_inference_mode_enabled() or any(part.requires_grad for part in parameters):
            return self._network()
        if self._kept is None or not all(map(_same, parameters, self._kept[0])):
            self._kept = [parameter.clone() for parameter in parameters], self._network()
        return self._kept[1]

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_kept": None}

    def _network(self) -> Network:
        links = [None, *(softplus(link) for link in self.links)]
        layers = tuple(map(self._layer, self.inputs, links, self.biases))
        return Network(self.log_alpha.exp(), self.linear, softplus(self.output), layers, self.tau)

    def _layer(self, inputs: Tensor, links: Tensor | None, biases: Tensor) -> Layer:
        def gap(lanes: Tensor) -> Tensor:
            return (lanes[0] - lanes[1] if self.kind == "hycnn" else lanes[0]) / self.tau

        gaps = Affine(gap(inputs), None if links is None else gap(links), gap(biases))
        if self.kind == "icnn":
            return Layer(gaps, None)
        return Layer(gaps, Affine(inputs[1], None if links is None else links[1], biases[1]))

    @torch.no_grad()
    def start_random(self, alpha: float, generator: torch.Generator) -> None:
        """The paper's start: Gaussian input weights, log-normal positive ones, and a fixed α."""
        spread = self.dimension**-0.5
        for depth, weights in enumerate(self.inputs):
            weights.normal_(0, spread / 2 if depth else spread, generator=generator)
        self.linear.normal_(0, spread / 2, generator=generator)
        for weights in [*self.links, self.output]:
            # These moments keep a maxout layer's output at the variance of its input.
            width = weights.shape[-1]
            mean = math.sqrt(2 * math.pi / (width**2 + 2.823 * width))
            variance = math.log1p(1 / (3 * width * mean**2))
            weights.log_normal_(math.log(mean) - variance / 2, variance**0.5, generator=generator)
            weights.copy_(_softplus_inverse(weights))
        if self.kind == "hycnn":
            for below, biases in zip(self.hidden, list(self.biases)[1:], strict=False):
                biases.fill_(-math.sqrt(below / (2 * math.pi * (below + 1) - 2)))
        self.log_alpha.fill_(math.log(alpha)).requires_grad_(False)

    @torch.no_grad()
    def start_at_identity(self, anchors: Tensor, directions: Tensor) -> None:
        """Put unit u's bend at `anchors[u]`, across `directions[u]`, with ∇f close to z."""
        bends = zip(anchors.split(self.hidden), directions.split(self.hidden), strict=True)
        for inputs, biases, (anchor, direction) in zip(
            self.inputs, self.biases, bends, strict=True
        ):
            inputs[0] = self.tau * direction
            biases[0] = -(inputs[0] * anchor).sum(1)
        for links in self.links:
            links.fill_(math.log(math.expm1(0.1 / links.shape[-1])))
        self.output.fill_(math.log(math.expm1(0.2 / (self.tau * self.hidden[-1]))))
        # Cancel the units' average stretch with α and their average push with the linear term.
        centred = anchors - anchors.mean(0)
        push = self.network().at(anchors).gradient() - anchors
        stretch = (push * centred).sum() / centred.square().sum()
        self.log_alpha.copy_(torch.log1p(-stretch.nan_to_num(0).clamp(0, 0.5)))
        self.linear.sub_((self.network().at(anchors).gradient() - anchors).mean(0))

    @torch.no_grad()
    def scale_displacement(self, factor: float) -> None:
        """Replace the map T by z + factor·(T(z) − z), which needs factor·(1 − α) < 1."""
        self.log_alpha.copy_(torch.log1p(factor * self.log_alpha.expm1()))
        self.output.copy_(_softplus_inverse(factor * softplus(self.output)))
        self.linear.mul_(factor)


def _same(first: Tensor, second: Tensor) -> bool:
    return (first.dtype, first.device) == (second.dtype, second.device) and first.equal(second)


def _softplus_inverse(value: Tensor) -> Tensor:
    return value + torch.log(-torch.expm1(-value.clamp_min(torch.finfo(value.dtype).tiny)))
