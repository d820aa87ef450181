"""A network of any depth with its affine parts multiplied out, for many gradients in a row.

    f(z) = α/2·‖z‖² + w·z + c·softplus(g) + constant,    g = Az + b + N·softplus(g)

where g stacks the gaps of all layers, and N links each layer to those below it. Points are
columns, because long rows make the products and the steps between them faster.
"""

from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from sdrht.flows.network import SOFTPLUS_CUTOFF, Affine, Network
from sdrht.support.products import add_product_, affine, product


@dataclass(frozen=True)
class Flat:
    """The vectors b, c and w are columns. `spans` are the units of each layer."""

    alpha: float
    inputs: Tensor
    biases: Tensor
    links: Tensor
    output: Tensor
    linear: Tensor
    spans: tuple[slice, ...]

    @classmethod
    def of(cls, network: Network) -> "Flat":
        dimension, units = network.dimension, network.units

        def weights(affine: Affine, below: Tensor | None) -> Tensor:
            """On z, then on 1, then on every unit's softplus."""
            own = pad(torch.cat([affine.input, affine.bias[:, None]], 1), (0, units))
            return own if affine.hidden is None or below is None else own + affine.hidden @ below

        gaps, spans, hidden, start = [], [], None, 0
        for layer in network.layers:
            gaps.append(weights(layer.gap, hidden))
            hidden = weights(layer.base, hidden) if layer.base else torch.zeros_like(gaps[-1])
            hidden.diagonal(dimension + 1 + start).fill_(network.tau)
            spans.append(slice(start, start := start + len(hidden)))
        assert hidden is not None
        parts = [dimension, 1, units]
        inputs, biases, links = (part.contiguous() for part in torch.cat(gaps).split(parts, 1))
        linear, _, output = (network.output @ hidden)[:, None].split(parts)
        linear = linear + network.linear[:, None]
        return cls(network.alpha.item(), inputs, biases, links, output, linear, tuple(spans))

    @classmethod
    def single(cls, network: Network) -> "Flat":
        flat = network.derived(cls.of)
        fields: dict[str, Any] = {n: t.float() for n, t in vars(flat).items() if torch.is_tensor(t)}
        return replace(flat, **fields)

    def excess(self, z: Tensor, wanted: Tensor) -> Tensor:
        """∇f(z) − w − `wanted`, with no gradient."""
        gaps = affine(self.biases, self.inputs, z)
        pulls = torch.empty_like(gaps)
        for own in self.spans[:-1]:
            # softplus(g) = g − log σ(g), which reuses the gate and is three times as fast.
            gap, above = gaps[own].clamp_(min=-SOFTPLUS_CUTOFF), slice(own.stop, None)
            gap -= torch.sigmoid(gap, out=pulls[own]).log()
            add_product_(gaps[above], self.links[above, own], gap)
        torch.sigmoid(gaps[self.spans[-1]], out=pulls[self.spans[-1]])
        pulls[self.spans[-1]] *= self.output[self.spans[-1]]
        for own in reversed(self.spans[:-1]):
            above = slice(own.stop, None)
            pulls[own] *= affine(self.output[own], self.links[above, own].T, pulls[above])
        return product(self.inputs.T, pulls).sub_(wanted).add_(z, alpha=self.alpha)
