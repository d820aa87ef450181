"""The derivatives of HyCNN and ICNN potentials in closed form: the fast path.

Smooth maxout is a₂ + τ·softplus((a₁ − a₂)/τ), so equation 11 can be written as

    f(z) = α/2·‖z‖² + W_L·z + V_L·y_L,    y_{l+1} = base + τ·softplus(gap)

`base` is a₂ and `gap` is (a₁ − a₂)/τ. Both are affine in z and y_l, and an ICNN has no base.
All curvature comes from the gaps: ∇²f = αI + JᵀDJ, where J stacks their gradients.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import torch
from torch import Tensor
from torch.nn.functional import pad, softplus

from sdrht.flows.networks import SOFTPLUS_CUTOFF, LayeredNetwork

Derived = TypeVar("Derived")


@dataclass(frozen=True)
class Affine:
    """y·Vᵀ + z·Wᵀ + b. The first layer has no V."""

    W: Tensor
    V: Tensor | None
    b: Tensor

    def __call__(self, z: Tensor, below: Tensor | None) -> Tensor:
        value = torch.addmm(self.b, z, self.W.T)
        return value if self.V is None or below is None else value.addmm_(below, self.V.T)

    def tangent(self, dz: Tensor | None, below: Tensor | None) -> Tensor:
        """The derivative along `dz`, or along every axis if `dz` is None."""
        value = self.W.T if dz is None else dz @ self.W.T
        return value if self.V is None or below is None else below @ self.V.T + value


@dataclass(frozen=True)
class Layer:
    gap: Affine
    base: Affine | None


@dataclass(frozen=True)
class ClosedForm:
    alpha: Tensor
    W_L: Tensor
    V_L: Tensor
    layers: tuple[Layer, ...]
    tau: float

    @classmethod
    def of(cls, network: LayeredNetwork, alpha: Tensor) -> "ClosedForm":
        def gap(lanes: Tensor) -> Tensor:
            return (lanes[0] - lanes[1] if network.lanes == 2 else lanes[0]) / network.tau

        layers = []
        for depth, (V, W, b) in enumerate(network.layers()):
            base = Affine(W[1], V[1] if depth else None, b[1]) if network.lanes == 2 else None
            layers.append(Layer(Affine(gap(W), gap(V) if depth else None, gap(b)), base))
        return cls(alpha, network.W_L, softplus(network.V_L), tuple(layers), network.tau)

    @property
    def dimension(self) -> int:
        return len(self.W_L)

    @property
    def units(self) -> int:
        return sum(len(layer.gap.b) for layer in self.layers)

    def shift(self) -> Tensor:
        """With one hidden layer, the part of the gradient that is the same at every point."""
        (layer,) = self.layers
        return self.W_L if layer.base is None else self.W_L + self.V_L @ layer.base.W

    def derived(self, build: Callable[["ClosedForm"], Derived]) -> Derived:
        """`build(self)`, computed once. On a few rows, such constants cost more than the rows."""
        key = build, torch.is_grad_enabled()  # What was built without a graph has no gradient.
        if key not in self._derived:
            self._derived[key] = build(self)
        return self._derived[key]

    @cached_property
    def _derived(self) -> dict[Any, Any]:
        return {}

    def value(self, z: Tensor) -> Tensor:
        y = None
        for layer in self.layers:
            y = self._activate(layer, z, y, layer.gap(z, y))
        assert y is not None
        return self.alpha / 2 * z.square().sum(1) + z @ self.W_L + y @ self.V_L

    def at(self, z: Tensor) -> "Expansion":
        """One forward pass, from which the gradient and the Hessian at each row follow."""
        y, gates = None, []
        for layer in self.layers:
            gap = layer.gap(z, y)
            gates.append(torch.sigmoid(gap))
            if layer is not self.layers[-1]:
                y = self._activate(layer, z, y, gap)
        sensitivities = [self.V_L]
        for layer, gate in zip(self.layers[:0:-1], gates[:0:-1], strict=True):
            above = sensitivities[0]
            sensitivities.insert(0, _to_layer_below(layer, self.tau * above * gate, above))
        return Expansion(self, z, tuple(gates), tuple(sensitivities))

    def _activate(self, layer: Layer, z: Tensor, below: Tensor | None, gap: Tensor) -> Tensor:
        rise = self.tau * softplus(gap, threshold=SOFTPLUS_CUTOFF)
        return rise if layer.base is None else rise + layer.base(z, below)


@dataclass(frozen=True)
class Expansion:
    """A potential at a batch of points: each unit's sigmoid, and ∂f/∂unit."""

    f: ClosedForm
    z: Tensor
    gates: tuple[Tensor, ...]
    sensitivities: tuple[Tensor, ...]

    def gradient(self) -> Tensor:
        f = self.f
        constant = f.W_L
        for layer, sensitivity in zip(f.layers, self.sensitivities, strict=True):
            if layer.base is not None:
                constant = constant + sensitivity @ layer.base.W
        total = torch.addcmul(constant, f.alpha, self.z)
        for layer, gate, sensitivity in self._layers():
            if sensitivity.ndim == 1:  # the same for every row, so scale the weights instead
                total.addmm_(gate, sensitivity[:, None] * layer.gap.W, alpha=f.tau)
            else:
                total.addmm_(sensitivity * gate, layer.gap.W, alpha=f.tau)
        return total

    def curvatures(self) -> list[Tensor]:
        """The diagonal of D, layer by layer."""
        tau = self.f.tau
        return [tau * sensitivity * gate * (1 - gate) for _, gate, sensitivity in self._layers()]

    def gap_tangents(self, dz: Tensor | None = None) -> list[Tensor]:
        """J·dz, layer by layer. Without `dz`, Jᵀ itself: (d, units), then (rows, d, units)."""
        if dz is None and len(self.gates) == 2:
            return self._two_jacobians()
        below, tangents = None, []
        for layer, gate, _ in self._layers():
            tangents.append(layer.gap.tangent(dz, below))
            if layer is not self.f.layers[-1]:
                gain = self.f.tau * (gate[:, None] if dz is None else gate)
                if layer.base is None:
                    below = gain * tangents[-1]
                else:
                    below = torch.addcmul(layer.base.tangent(dz, below), gain, tangents[-1])
        return tangents

    def _two_jacobians(self) -> list[Tensor]:
        """The second layer's is affine in the first layer's gates, so one product gives it."""
        paths = self.f.derived(_paths)
        whole = pad(self.gates[0], (0, 1), value=1) @ paths.flatten(1)
        return [self.f.layers[0].gap.W.T, whole.unflatten(1, paths.shape[1:])]

    def hessian_times(self, vectors: Tensor) -> Tensor:
        """∇²f·v for `vectors` of shape (..., rows, d), without forming the Hessian."""
        bends = [d * t for d, t in zip(self.curvatures(), self.gap_tangents(vectors), strict=True)]
        total, unit = self.f.alpha * vectors, None
        for (layer, gate, _), bend in zip(self._layers()[::-1], bends[::-1], strict=True):
            gap = bend if unit is None else bend + self.f.tau * gate * unit
            total = total + gap @ layer.gap.W
            if layer.base is not None and unit is not None:
                total = total + unit @ layer.base.W
            if layer.gap.V is not None:
                unit = _to_layer_below(layer, gap, unit)
        return total

    def _layers(self) -> list[tuple[Layer, Tensor, Tensor]]:
        return list(zip(self.f.layers, self.gates, self.sensitivities, strict=True))


def _paths(f: ClosedForm) -> Tensor:
    """What each unit of the first layer adds to the second's Jᵀ, and then its constant part."""
    first, second = f.layers
    assert second.gap.V is not None
    constant = second.gap.tangent(None, None if first.base is None else first.base.W.T)
    paths = first.gap.W[:, :, None] * (f.tau * second.gap.V.T)[:, None]
    return torch.cat([paths, constant[None]])


def _to_layer_below(layer: Layer, gap: Tensor, base: Tensor | None) -> Tensor:
    assert layer.gap.V is not None
    below = gap @ layer.gap.V
    if layer.base is None or layer.base.V is None or base is None:
        return below
    return below + base @ layer.base.V
