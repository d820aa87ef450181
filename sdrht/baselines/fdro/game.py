"""The min-max game between FDRO's classifier and its two maps."""

import math

import torch
from torch import Generator, Tensor
from torch.nn import functional

from sdrht.baselines.fdro import networks as fdro_networks
from sdrht.baselines.passes import Passes
from sdrht.support.adam import Adam

ASCENT_STEPS = 3


class Game:
    """A batch is (2, rows, d): as many rows from each class, so both errors weigh the same.

    Its rows are laid out by `critic.fold`. Play with autograd off.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        gamma: float,
        weight_decay: float,
        generator: Generator,
        device: torch.device,
    ) -> None:
        self.classifier = fdro_networks.classifier(shape, generator).to(device)
        self.critic = Passes([self.classifier])
        self.movers = Passes([fdro_networks.mover(shape, generator).to(device) for _ in range(2)])
        self.minimiser = Adam([self.critic.parameters], weight_decay)
        self.maximiser = Adam([self.movers.parameters])
        self.gamma = gamma
        # In this unit a map's output is of order 1 at any gamma, so one learning rate serves.
        self.unit = math.sqrt(gamma / math.prod(shape))
        self.signs = torch.tensor([[1.0], [-1.0]], dtype=torch.float32, device=device)

    def displacement(self, batch: Tensor) -> Tensor:
        return self.unit * self._moves(batch)

    def loss(self, batch: Tensor) -> Tensor:
        """The mean cross-entropy."""
        return functional.softplus(self._wrongness(batch)).mean()

    def ascend(self, batch: Tensor, rate: float) -> None:
        rows = 2 * batch.shape[1]
        scales = self.signs * (-self.unit / rows)
        for _ in range(ASCENT_STEPS):
            moves = self._moves(batch)
            slopes = self._wrongness(batch.add(moves, alpha=self.unit)).sigmoid_().mul_(scales)
            upstream = self.critic.to_inputs(slopes).view_as(moves)
            upstream.add_(moves, alpha=self.unit**2 / (self.gamma * rows))
            self.maximiser.descend([self.movers.to_parameters(upstream)], rate)

    def descend(self, batch: Tensor, rate: float) -> None:
        wrongness = self._wrongness(batch.add(self._moves(batch), alpha=self.unit))
        slopes = wrongness.sigmoid_().mul_(self.signs / wrongness.numel())
        self.minimiser.descend([self.critic.to_parameters(slopes)], rate)

    def _moves(self, batch: Tensor) -> Tensor:
        return self.movers.masked(self.movers.forward(batch))

    def _wrongness(self, batch: Tensor) -> Tensor:
        return self.signs * self.critic.forward(batch.view(1, -1, batch.shape[2])).view(2, -1)
