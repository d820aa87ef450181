"""A strongly convex potential, whose gradient is an invertible transport map."""

from typing import Any

import torch
from torch import Tensor, nn

from sdrht.component import Component
from sdrht.flows.autograd import Autograd
from sdrht.flows.closed_form import ClosedForm
from sdrht.flows.networks import ICNN, HyCNN, LayeredNetwork, ScaledNetwork

Derivatives = ClosedForm | Autograd


class ConvexPotential(Component):
    """f(z) = network(z) + α/2·‖z‖², the paper's φ̃. Its Hessian is at least α·I."""

    _kept: tuple[list[Tensor], ClosedForm] | None = None

    def __init__(self, network: LayeredNetwork | ScaledNetwork) -> None:
        super().__init__()
        self.network = network
        self.log_alpha = nn.Parameter(torch.zeros(()))

    def forward(self, z: Tensor) -> Tensor:
        return self.network(z) + self.log_alpha.exp() / 2 * z.square().sum(1)

    @property
    def has_closed_form(self) -> bool:
        """A subclass may have changed the equation, so it gets autograd."""
        return type(self.network) in (HyCNN, ICNN)

    def derivatives(self) -> Derivatives:
        """While the parameters are frozen and keep their values, a closed form is built once."""
        network, parameters = self.network, list(self.parameters())
        if not (isinstance(network, LayeredNetwork) and self.has_closed_form):
            return Autograd(self, network.dimension, self.log_alpha.exp())
        if torch.is_inference_mode_enabled() or any(part.requires_grad for part in parameters):
            return ClosedForm.of(network, self.log_alpha.exp())
        if self._kept is None or not all(map(_same, parameters, self._kept[0])):
            values = [parameter.clone() for parameter in parameters]
            self._kept = values, ClosedForm.of(network, self.log_alpha.exp())
        return self._kept[1]

    def gradient(self, z: Tensor) -> Tensor:
        return self.derivatives().at(z).gradient()

    @torch.no_grad()
    def match_identity(self, z: Tensor) -> None:
        """On the points `z`, cancel the network's mean stretch by α and its mean shift by W_L."""
        centred = z - z.mean(0)
        stretch = ((self.gradient(z) - z) * centred).sum() / centred.square().sum()
        self.log_alpha.copy_(torch.log1p(-stretch.nan_to_num(0).clamp(0, 0.5)))
        self.network.W_L.sub_((self.gradient(z) - z).mean(0))

    @torch.no_grad()
    def scale_displacement(self, factor: float) -> None:
        """Replace the map T by z + factor·(T(z) − z), which needs factor·(1 − α) < 1."""
        self.log_alpha.copy_(torch.log1p(factor * self.log_alpha.expm1()))
        self.network.scale(factor)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_kept": None}


def _same(first: Tensor, second: Tensor) -> bool:
    return (first.dtype, first.device) == (second.dtype, second.device) and first.equal(second)
