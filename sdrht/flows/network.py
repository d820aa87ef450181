"""A convex potential's value and derivatives, in closed form from its effective weights.

    f(z) = α/2·‖z‖² + w·z + v·y_L,    y_l = base + τ·softplus(gap)

`base` is the paper's a₂ and `gap` is (a₁ − a₂)/τ; both are affine in z and y_{l−1}. An ICNN has
no base. All curvature comes from the gaps: ∇²f = αI + JᵀDJ, where J stacks their gradients.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import torch
from torch import Tensor
from torch.nn.functional import pad, softplus

from sdrht.support.products import add_product_, product

Tree = TypeVar("Tree")
Derived = TypeVar("Derived")
# torch's default cut-off of 20 leaves a jump of 2e-9, above the inverse's tolerance.
SOFTPLUS_CUTOFF = 40.0


@dataclass(frozen=True)
class Affine:
    """z·inputᵀ + y·hiddenᵀ + bias. The first layer has no `hidden`."""

    input: Tensor
    hidden: Tensor | None
    bias: Tensor

    def __call__(self, z: Tensor, below: Tensor | None) -> Tensor:
        value = product(z, self.input.T).add_(self.bias)
        if self.hidden is None or below is None:
            return value
        return add_product_(value, below, self.hidden.T)

    def tangent(self, dz: Tensor | None, below: Tensor | None) -> Tensor:
        """The derivative along `dz`, or along every axis if `dz` is None."""
        value = self.input.T if dz is None else dz @ self.input.T
        return value if self.hidden is None or below is None else below @ self.hidden.T + value


@dataclass(frozen=True)
class Layer:
    gap: Affine
    base: Affine | None


@dataclass(frozen=True)
class Network:
    alpha: Tensor
    linear: Tensor
    output: Tensor
    layers: tuple[Layer, ...]
    tau: float

    @property
    def dimension(self) -> int:
        return len(self.linear)

    @property
    def units(self) -> int:
        return sum(len(layer.gap.bias) for layer in self.layers)

    def shift(self) -> Tensor:
        """With one hidden layer, the part of the gradient that is the same at every point."""
        (layer,) = self.layers
        return self.linear if layer.base is None else self.linear + self.output @ layer.base.input

    def derived(self, build: Callable[["Network"], Derived]) -> Derived:
        """`build(self)`, computed once. On a few rows, such constants cost more than the rows."""
        key = build, torch.is_grad_enabled()  # What was built without a graph has no gradient.
        if key not in self._derived:
            self._derived[key] = build(self)
        return self._derived[key]

    @cached_property
    def _derived(self) -> dict[Any, Any]:
        return {}

    def value(self, z: Tensor) -> Tensor:
        hidden = None
        for layer in self.layers:
            hidden = self._activate(layer, z, hidden, layer.gap(z, hidden))
        assert hidden is not None
        return self.alpha / 2 * z.square().sum(1) + z @ self.linear + hidden @ self.output

    def at(self, z: Tensor) -> "Expansion":
        """One forward pass, from which the gradient and the Hessian at each row follow."""
        hidden, gates = None, []
        for layer in self.layers:
            gap = layer.gap(z, hidden)
            gates.append(torch.sigmoid(gap))
            if layer is not self.layers[-1]:
                hidden = self._activate(layer, z, hidden, gap)
        sensitivities = [self.output]
        for layer, gate in zip(self.layers[:0:-1], gates[:0:-1], strict=True):
            above = sensitivities[0]
            sensitivities.insert(0, _to_layer_below(layer, self.tau * above * gate, above))
        return Expansion(self, z, tuple(gates), tuple(sensitivities))

    def _activate(self, layer: Layer, z: Tensor, below: Tensor | None, gap: Tensor) -> Tensor:
        rise = self.tau * softplus(gap, threshold=SOFTPLUS_CUTOFF)
        return rise if layer.base is None else rise + layer.base(z, below)


@dataclass(frozen=True)
class Expansion:
    """A network at a batch of points: each unit's sigmoid, and ∂f/∂unit."""

    network: Network
    z: Tensor
    gates: tuple[Tensor, ...]
    sensitivities: tuple[Tensor, ...]

    def gradient(self) -> Tensor:
        network = self.network
        constant = network.linear
        for layer, sensitivity in zip(network.layers, self.sensitivities, strict=True):
            if layer.base is not None:
                constant = constant + sensitivity @ layer.base.input
        total = torch.addcmul(constant, network.alpha, self.z)
        for layer, gate, sensitivity in self._layers():
            if sensitivity.ndim == 1:  # the same for every row, so scale the weights instead
                add_product_(total, gate, sensitivity[:, None] * layer.gap.input, network.tau)
            else:
                add_product_(total, sensitivity * gate, layer.gap.input, network.tau)
        return total

    def curvatures(self) -> list[Tensor]:
        """The diagonal of D, layer by layer."""
        tau = self.network.tau
        return [tau * sensitivity * gate * (1 - gate) for _, gate, sensitivity in self._layers()]

    def gap_tangents(self, dz: Tensor | None = None) -> list[Tensor]:
        """J·dz, layer by layer. Without `dz`, Jᵀ itself: (d, units), then (rows, d, units)."""
        if dz is None and len(self.gates) == 2:
            return self._two_jacobians()
        below, tangents = None, []
        for layer, gate, _ in self._layers():
            tangents.append(layer.gap.tangent(dz, below))
            if layer is not self.network.layers[-1]:
                slope = self.network.tau * (gate[:, None] if dz is None else gate)
                if layer.base is None:
                    below = slope * tangents[-1]
                else:
                    below = torch.addcmul(layer.base.tangent(dz, below), slope, tangents[-1])
        return tangents

    def _two_jacobians(self) -> list[Tensor]:
        """The second layer's is affine in the first layer's gates, so one product gives it."""
        paths = self.network.derived(_paths)
        whole = product(pad(self.gates[0], (0, 1), value=1), paths.flatten(1))
        return [self.network.layers[0].gap.input.T, whole.unflatten(1, paths.shape[1:])]

    def hessian_times(self, vectors: Tensor) -> Tensor:
        """∇²f·v for `vectors` of shape (..., rows, d), without forming the Hessian."""
        bends = [d * t for d, t in zip(self.curvatures(), self.gap_tangents(vectors), strict=True)]
        total, unit = self.network.alpha * vectors, None
        for (layer, gate, _), bend in zip(self._layers()[::-1], bends[::-1], strict=True):
            gap = bend if unit is None else bend + self.network.tau * gate * unit
            total = total + gap @ layer.gap.input
            if layer.base is not None and unit is not None:
                total = total + unit @ layer.base.input
            if layer.gap.hidden is not None:
                unit = _to_layer_below(layer, gap, unit)
        return total

    def _layers(self) -> list[tuple[Layer, Tensor, Tensor]]:
        return list(zip(self.network.layers, self.gates, self.sensitivities, strict=True))


def _paths(network: Network) -> Tensor:
    """What each unit of the first layer adds to the second's Jᵀ, and then its constant part."""
    first, second = network.layers
    assert second.gap.hidden is not None
    constant = second.gap.tangent(None, None if first.base is None else first.base.input.T)
    paths = first.gap.input[:, :, None] * (network.tau * second.gap.hidden.T)[:, None]
    return torch.cat([paths, constant[None]])


def _to_layer_below(layer: Layer, gap: Tensor, base: Tensor | None) -> Tensor:
    assert layer.gap.hidden is not None
    below = gap @ layer.gap.hidden
    if layer.base is None or layer.base.hidden is None or base is None:
        return below
    return below + base @ layer.base.hidden


def detached(tree: Tree) -> Tree:
    """A copy of nested dataclasses and tuples whose tensors carry no graph."""
    node: Any = tree
    if isinstance(node, Tensor):
        node = node.detach()
    elif isinstance(node, tuple):
        node = tuple(detached(item) for item in node)
    elif is_dataclass(node) and not isinstance(node, type):
        node = replace(node, **{f.name: detached(getattr(node, f.name)) for f in fields(node)})
    return node
