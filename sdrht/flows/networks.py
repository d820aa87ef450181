"""The paper's convex networks, HyCNN and ICNN, and the base class for your own."""

import inspect
import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, ClassVar

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from sdrht.component import Component

# torch's default cut-off of 20 leaves a jump of 2e-9, above the inverse's tolerance.
SOFTPLUS_CUTOFF = 40.0


class ConvexNetwork(Component):
    """Base class of a convex function of z, for `SDRHT(network="module.Class")`.

    A subclass takes the dimension, passes it on, and defines `forward`. It keeps its weights as
    parameters or buffers. The library adds α‖z‖²/2, and finds all derivatives by autograd.

    Parameters
    ----------
    dimension : int
        The length of z.

    Examples
    --------
    >>> class Ridges(ConvexNetwork):
    ...     def __init__(self, dimension):
    ...         super().__init__(dimension)
    ...         self.layer = nn.Linear(dimension, 8)
    ...     def forward(self, z):
    ...         return softplus(self.layer(z)).sum(1)
    >>> Ridges(3)(torch.zeros(5, 3)).shape
    torch.Size([5])
    """

    # The arguments of `SDRHT` that the constructor gets too, if it names them.
    shared_arguments: ClassVar[tuple[str, ...]] = ()

    def __init__(self, dimension: int) -> None:
        super().__init__()
        self.dimension = dimension

    def forward(self, z: Tensor) -> Tensor:
        """The network's value: smooth, and convex in z for every value of the parameters.

        Parameters
        ----------
        z : tensor of shape (n, dimension)
            The points.

        Returns
        -------
        tensor of shape (n,)
            One value for each point.
        """
        raise NotImplementedError(f"{type(self).__name__} has no forward method")

    @classmethod
    def _keywords(cls, dimension: int, available: dict[str, Any]) -> dict[str, Any]:
        """What to call the constructor with. Its first argument may have any name."""
        parameters = inspect.signature(cls).parameters.values()
        names = [p.name for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        takes_any = any(p.kind == p.VAR_KEYWORD for p in parameters)
        shared = [name for name in cls.shared_arguments if takes_any or name in names]
        first = next((p.name for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD), "dimension")
        return {first: dimension} | {name: available[name] for name in shared}

    def arguments(self) -> dict[str, Any]:
        return self._keywords(self.dimension, vars(self))

    def own_tensors(self) -> dict[str, Tensor]:
        return dict(self.named_parameters()) | dict(self.named_buffers())


class LayeredNetwork(ConvexNetwork):
    """The parameters of equation 11, under the paper's names. Each unit has `lanes` inputs.

    `V` and `V_L` go through a softplus, so that the weights between layers are never negative.
    """

    lanes: ClassVar[int]
    shared_arguments = ("hidden", "tau")

    def __init__(self, dimension: int, hidden: Sequence[int] = (32,), tau: float = 1.0) -> None:
        super().__init__(dimension)
        self.hidden, self.tau, lanes = tuple(hidden), tau, self.lanes
        self.W = nn.ParameterList(torch.zeros(lanes, width, dimension) for width in hidden)
        self.b = nn.ParameterList(torch.zeros(lanes, width) for width in hidden)
        self.V = nn.ParameterList(
            torch.zeros(lanes, width, below) for below, width in pairwise(hidden)
        )
        self.V_L = nn.Parameter(torch.zeros(hidden[-1]))
        self.W_L = nn.Parameter(torch.zeros(dimension))

    def layers(self) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
        """V_l ≥ 0, W_l and b_l. V₀ has no columns, as y₀ = 0."""
        return zip([self.W[0][..., :0], *map(softplus, self.V)], self.W, self.b, strict=True)

    @torch.no_grad()
    def start_random(self, generator: torch.Generator) -> None:
        """The paper's start: normal weights W, and log-normal weights V."""
        spread = self.dimension**-0.5
        for depth, W in enumerate(self.W):
            W.normal_(0, spread / 2 if depth else spread, generator=generator)
        self.W_L.normal_(0, spread / 2, generator=generator)
        for depth, V in enumerate([*self.V, self.V_L]):
            # These moments keep a maxout layer's output at the variance of its input.
            width = V.shape[-1]
            mean = math.sqrt(2 * math.pi / (width**2 + 2.823 * width))
            variance = math.log1p(1 / (3 * width * mean**2))
            V.log_normal_(math.log(mean) - variance / 2, variance**0.5, generator=generator)
            # Each such layer more than doubles the gradient, so those past the paper's two do not.
            V.copy_(_softplus_inverse(V / (width * mean) if 0 < depth < len(self.V) else V))
        if self.lanes == 2:
            for below, b in zip(self.hidden, list(self.b)[1:], strict=False):
                b.fill_(-math.sqrt(below / (2 * math.pi * (below + 1) - 2)))

    @torch.no_grad()
    def place_units(self, anchors: Tensor, directions: Tensor) -> None:
        """Put the bend of unit u at `anchors[u]`, across `directions[u]`, with small weights V."""
        bends = zip(anchors.split(self.hidden), directions.split(self.hidden), strict=True)
        for W, b, (anchor, direction) in zip(self.W, self.b, bends, strict=True):
            W[0] = self.tau * direction
            b[0] = -(W[0] * anchor).sum(1)
        for V in self.V:
            V.fill_(math.log(math.expm1(0.1 / V.shape[-1])))
        self.V_L.copy_(
            _softplus_inverse(torch.tensor(0.2 / (self.tau * self.hidden[-1]), dtype=torch.float64))
        )

    @torch.no_grad()
    def scale(self, factor: float) -> None:
        """Multiply the network's value by `factor`."""
        self.V_L.copy_(_softplus_inverse(factor * softplus(self.V_L)))
        self.W_L.mul_(factor)


class HyCNN(LayeredNetwork):
    """The hyper input convex neural network (Hundrieser et al.): the paper's equation 11.

        y_{l+1} = σ̄(V_l¹·y_l + W_l¹·z + b_l¹,  V_l²·y_l + W_l²·z + b_l²),    y₀ = 0
        HyCNN(z) = V_L·y_L + W_L·z

    The constant b_L is left out, since only gradients are used. To try another activation,
    subclass this and replace `activation`.

    Parameters
    ----------
    dimension : int
        The length of z.
    hidden : sequence of int, default=(32,)
        The widths of the layers.
    tau : float, default=1.0
        The smoothing τ of the activation.
    """

    lanes = 2

    def forward(self, z: Tensor) -> Tensor:
        y = z[:, :0]  # y₀ = 0 adds nothing, so it has no columns
        for V, W, b in self.layers():
            a1 = y @ V[0].T + z @ W[0].T + b[0]
            a2 = y @ V[1].T + z @ W[1].T + b[1]
            y = self.activation(a1, a2)
        return y @ softplus(self.V_L) + z @ self.W_L

    def activation(self, a1: Tensor, a2: Tensor) -> Tensor:
        """Smooth maxout, equation 12: τ·log(exp(a₁/τ) + exp(a₂/τ)).

        Parameters
        ----------
        a1 : tensor of shape (n, width)
            Each unit's first input.
        a2 : tensor of shape (n, width)
            Its second.

        Returns
        -------
        tensor of shape (n, width)
            The units' values: smooth, convex, and non-decreasing in both inputs.
        """
        return self.tau * torch.logsumexp(torch.stack([a1, a2]) / self.tau, 0)


class ICNN(LayeredNetwork):
    """The input convex neural network (Amos et al.): equation 11 with σ̄(a₁, a₂) = σ(a₁).

    Parameters
    ----------
    dimension : int
        The length of z.
    hidden : sequence of int, default=(32,)
        The widths of the layers.
    tau : float, default=1.0
        The smoothing τ of the activation.
    """

    lanes = 1

    def forward(self, z: Tensor) -> Tensor:
        y = z[:, :0]
        for V, W, b in self.layers():
            y = self.activation(y @ V[0].T + z @ W[0].T + b[0])
        return y @ softplus(self.V_L) + z @ self.W_L

    def activation(self, a: Tensor) -> Tensor:
        """Softplus: τ·log(1 + exp(a/τ)).

        Parameters
        ----------
        a : tensor of shape (n, width)
            Each unit's input.

        Returns
        -------
        tensor of shape (n, width)
            The units' values: smooth, convex and non-decreasing.
        """
        return softplus(a, 1 / self.tau, SOFTPLUS_CUTOFF)


class ScaledNetwork(Component):
    """weight·network(z) + W_L·z. These two let a user's network start as a small move."""

    def __init__(self, network: ConvexNetwork) -> None:
        super().__init__()
        self.network, self.dimension = network, network.dimension
        self.log_weight = nn.Parameter(torch.zeros(()))
        self.W_L = nn.Parameter(torch.zeros(network.dimension))

    def forward(self, z: Tensor) -> Tensor:
        return self.log_weight.exp() * self.network(z) + z @ self.W_L

    @torch.no_grad()
    def scale(self, factor: float) -> None:
        self.log_weight.add_(math.log(factor))
        self.W_L.mul_(factor)


NETWORKS = {"hycnn": HyCNN, "icnn": ICNN}


def _softplus_inverse(value: Tensor) -> Tensor:
    return value + torch.log(-torch.expm1(-value.clamp_min(torch.finfo(value.dtype).tiny)))
