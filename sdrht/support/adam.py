"""Adam (Kingma and Ba, 2015). Importing torch.optim takes a second, as long as a whole fit."""

import math
from collections.abc import Iterable

import torch
from torch import Tensor


class Adam:
    """Takes the same steps as `torch.optim.Adam` on the parameters that require gradients."""

    def __init__(
        self,
        parameters: Iterable[Tensor],
        weight_decay: float = 0.0,
        betas: tuple[float, float] = (0.9, 0.999),
    ) -> None:
        self.parameters = [parameter for parameter in parameters if parameter.requires_grad]
        self.weight_decay, self.betas = weight_decay, betas
        self.sizes = [parameter.numel() for parameter in self.parameters]
        self.mean = self.parameters[0].new_zeros(sum(self.sizes))
        self.square = torch.zeros_like(self.mean)
        self.count = 0
        self.paces: dict[Tensor, float] = {}

    def slow_down(self, parameters: Iterable[Tensor], factor: float) -> None:
        self.paces |= dict.fromkeys(parameters, factor)

    @torch.no_grad()
    def step(self, rate: float, clip_norm: float | None = None) -> None:
        """Descend along the stored gradients, and clear them."""
        gradient = _flat(torch.zeros_like(p) if p.grad is None else p.grad for p in self.parameters)
        if clip_norm is not None:
            gradient *= (clip_norm / gradient.norm()).clamp(max=1)
        if self.weight_decay:
            gradient.add_(_flat(self.parameters), alpha=self.weight_decay)
        self.count += 1
        first, second = self.betas
        self.mean.lerp_(gradient, 1 - first)
        self.square.lerp_(gradient.square_(), 1 - second)
        update = self.mean / (self.square / (1 - second**self.count)).sqrt_().add_(1e-8)
        for parameter, part in zip(self.parameters, update.split(self.sizes), strict=True):
            own = rate * self.paces.get(parameter, 1.0)
            parameter.sub_(part.view_as(parameter), alpha=own / (1 - first**self.count))
            parameter.grad = None


def cosine_decay(step: int, steps: int) -> float:
    """Falls from 1 to almost 0, so that the last iterate carries little gradient noise."""
    return (1 + math.cos(math.pi * step / steps)) / 2


def _flat(tensors: Iterable[Tensor]) -> Tensor:
    return torch.cat([tensor.flatten() for tensor in tensors])
