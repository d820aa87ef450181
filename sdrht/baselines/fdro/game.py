"""The min-max game between FDRO's classifier and its two maps."""

import math

import torch
from torch import Generator, Tensor, nn
from torch.nn.functional import softplus
from torch.optim import Adam

from sdrht.baselines.fdro.networks import Displacement, classifier

ASCENT_STEPS = 3


class Game:
    """A batch is (2, rows, d): as many rows from each class, so both errors weigh the same."""

    def __init__(
        self,
        shape: tuple[int, ...],
        gamma: float,
        learning_rate: float,
        weight_decay: float,
        generator: Generator,
        device: torch.device,
    ) -> None:
        self.gamma = gamma
        self.classifier = classifier(shape, generator).to(device)
        # In this unit a map's output is of order 1 at any gamma, so one learning rate serves.
        unit = math.sqrt(gamma / math.prod(shape))
        self.maps = nn.ModuleList(Displacement(shape, unit, generator) for _ in (0, 1)).to(device)
        self.minimiser = Adam(
            self.classifier.parameters(), learning_rate, weight_decay=weight_decay, fused=True
        )
        self.maximiser = Adam(self.maps.parameters(), learning_rate, maximize=True, fused=True)

    def displacement(self, batch: Tensor) -> Tensor:
        return torch.stack([v(rows) for v, rows in zip(self.maps, batch, strict=True)])

    def loss(self, batch: Tensor) -> Tensor:
        """The mean cross-entropy."""
        under_h0, under_h1 = self.classifier(batch.flatten(0, 1)).chunk(2)
        return softplus(torch.cat([under_h0, -under_h1])).mean()

    def ascend(self, batch: Tensor) -> None:
        for _ in range(ASCENT_STEPS):
            move = self.displacement(batch)
            gain = self.loss(batch + move) - move.square().sum(2).mean() / (2 * self.gamma)
            self.maximiser.zero_grad()
            gain.backward(inputs=list(self.maps.parameters()))
            self.maximiser.step()

    def descend(self, batch: Tensor) -> None:
        with torch.no_grad():
            moved = batch + self.displacement(batch)
        self.minimiser.zero_grad()
        self.loss(moved).backward()
        self.minimiser.step()
