"""Adam (Kingma and Ba, 2015). Importing torch.optim takes a second, as long as a whole fit."""

import math
from collections.abc import Iterable, Sequence

import torch
from torch import Tensor


class Adam:
    """Takes the same steps as `torch.optim.Adam(fused=True)`, by the same kernel.

    It trains the parameters that require gradients.
    """

    def __init__(
        self,
        parameters: Iterable[Tensor],
        weight_decay: float = 0.0,
        betas: tuple[float, float] = (0.9, 0.999),
    ) -> None:
        self.parameters = [parameter for parameter in parameters if parameter.requires_grad]
        self.weight_decay, self.betas = weight_decay, betas
        sizes = [parameter.numel() for parameter in self.parameters]
        self.mean, self.square = self.parameters[0].new_zeros(2, sum(sizes))
        # The CUDA kernel wants each state laid out as its parameter is.
        self.means, self.squares = (
            [
                part.as_strided(like.shape, like.stride())
                for part, like in zip(whole.split(sizes), self.parameters, strict=True)
            ]
            for whole in (self.mean, self.square)
        )
        self.count = self.mean.new_zeros((), dtype=torch.float32)
        self.paces = {1.0: list(range(len(sizes)))}

    def slow_down(self, parameters: Iterable[Tensor], factor: float) -> None:
        chosen = set(parameters)
        for index in [index for index in self.paces[1.0] if self.parameters[index] in chosen]:
            self.paces[1.0].remove(index)
            self.paces.setdefault(factor, []).append(index)

    @torch.no_grad()
    def step(self, rate: float, clip_norm: float | None = None) -> None:
        """Descend along the stored gradients, and clear them."""
        gradients = [torch.zeros_like(p) if p.grad is None else p.grad for p in self.parameters]
        if clip_norm is not None:
            size = float(torch.cat([gradient.flatten() for gradient in gradients]).norm())
            if not size <= clip_norm:
                gradients = [gradient * (clip_norm / size) for gradient in gradients]
        self.descend(gradients, rate)
        for parameter in self.parameters:
            parameter.grad = None

    def descend(self, gradients: Sequence[Tensor], rate: float, eps: float = 1e-8) -> None:
        """Each gradient is laid out in memory as its parameter is. Call it with autograd off."""
        self.count += 1
        for pace, chosen in self.paces.items():
            state = self.parameters, gradients, self.means, self.squares
            parameters, slopes, means, squares = ([part[i] for i in chosen] for part in state)
            torch._fused_adam_(
                parameters,
                slopes,
                means,
                squares,
                [],
                [self.count] * len(chosen),
                lr=rate * pace,
                beta1=self.betas[0],
                beta2=self.betas[1],
                weight_decay=self.weight_decay,
                eps=eps,
                amsgrad=False,
                maximize=False,
            )


def cosine_decay(step: int, steps: int) -> float:
    """Falls from 1 to almost 0, so that the last iterate carries little gradient noise."""
    return (1 + math.cos(math.pi * step / steps)) / 2
