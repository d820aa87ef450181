"""The min-max game between FDRO's classifier and its two maps."""

import math

import torch
from torch import Generator, Tensor, nn
from torch.nn import functional

from sdrht.baselines.fdro import networks as fdro_networks
from sdrht.support.adam import Adam

ASCENT_STEPS = 3


class Game:
    """A batch is (2, rows, d): as many rows from each class, so both errors weigh the same."""

    def __init__(
        self,
        shape: tuple[int, ...],
        gamma: float,
        weight_decay: float,
        generator: Generator,
        device: torch.device,
    ) -> None:
        self.classifier = fdro_networks.classifier(shape, generator).to(device)
        self.maps = nn.ModuleList(fdro_networks.Displacement(shape, generator) for _ in range(2))
        self.maps.to(device)
        self.minimiser = Adam(self.classifier.parameters(), weight_decay)
        self.maximiser = Adam(self.maps.parameters())
        self.gamma = gamma
        # In this unit a map's output is of order 1 at any gamma, so one learning rate serves.
        self.unit = math.sqrt(gamma / math.prod(shape))
        self.signs = torch.tensor([[1.0], [-1.0]], dtype=torch.float32, device=device)

    def displacement(self, batch: Tensor) -> Tensor:
        return self.unit * torch.stack([v(x) for v, x in zip(self.maps, batch, strict=True)])

    def loss(self, batch: Tensor) -> Tensor:
        """The mean cross-entropy."""
        logits = self.classifier(batch.flatten(0, 1)).view(2, -1)
        return functional.softplus(self.signs * logits).mean()

    def ascend(self, batch: Tensor, rate: float) -> None:
        for _ in range(ASCENT_STEPS):
            move = self.displacement(batch)
            penalty = move.square().sum(2).mean() / (2 * self.gamma)
            (penalty - self.loss(batch + move)).backward(inputs=self.maximiser.parameters)
            self.maximiser.step(rate)

    def descend(self, batch: Tensor, rate: float) -> None:
        with torch.no_grad():
            moved = batch + self.displacement(batch)
        self.loss(moved).backward()
        self.minimiser.step(rate)
