"""The kernel reference: a mixture of isotropic Gaussians."""

import math
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from sdrht.component import Component
from sdrht.support.tensors import LOG2_E, even_draw, narrowing, relative_powers

BLOCK_ELEMENTS = 2**20


class KernelMixture(Component):
    """mean_i w_i·N(centres[i], variance·I). The weights have mean 1, and by default are equal."""

    centres: Tensor
    log_weights: Tensor | None

    def __init__(self, centres: Tensor, variance: float, log_weights: Tensor | None = None) -> None:
        super().__init__()
        self.register_buffer("centres", centres)
        self.register_buffer("log_weights", log_weights)
        self.variance = variance

    @property
    def shares(self) -> Tensor:
        """Each kernel's probability."""
        if self.log_weights is None:
            return torch.full_like(self.centres[:, 0], 1 / len(self.centres))
        return self.log_weights.softmax(0)

    @property
    def log_normaliser(self) -> float:
        return self.centres.shape[1] / 2 * math.log(2 * math.pi * self.variance)

    def log_density(self, z: Tensor, tilt: Tensor | float = 0.0) -> Tensor:
        """With each kernel's weight times exp(`tilt`). It is differentiable in `z` alone."""
        log_weights = tilt if self.log_weights is None else tilt + self.log_weights
        offsets = log_weights - self.centres.square().sum(1) / (2 * self.variance)
        wants_gradient = torch.is_grad_enabled() and z.requires_grad
        log_sum = _LogKernelSum.apply(z, self.centres, offsets, self.variance, wants_gradient)
        return log_sum - (math.log(len(self.centres)) + self.log_normaliser)

    def sample(self, count: int, generator: torch.Generator, *, evenly: bool = False) -> Tensor:
        """Independent draws or, to cut variance, draws spread `evenly` over the centres."""
        total, dimension = self.centres.shape
        if self.log_weights is not None:
            levels = torch.rand(count, generator=generator, dtype=torch.float64)
            if evenly:
                levels = (torch.randperm(count, generator=generator) + levels) / count
            chosen = torch.bucketize(levels, self.shares.double().cumsum(0).cpu()[:-1])
        elif evenly:
            chosen = even_draw(total, count, generator)
        else:
            chosen = torch.randint(total, (count,), generator=generator)
        # Drawing on the CPU gives the same stream on every device.
        noise = torch.randn(count, dimension, generator=generator).to(self.centres)
        spread = math.sqrt(self.variance)
        return self.centres.index_select(0, chosen.to(noise.device)).add_(noise, alpha=spread)


class _LogKernelSum(torch.autograd.Function):
    """Works through blocks of rows and keeps only the gradient, never the kernel matrix."""

    @staticmethod
    def forward(
        ctx: Any, z: Tensor, centres: Tensor, offsets: Tensor, variance: float, wants_gradient: bool
    ) -> Tensor:
        values = torch.linalg.vector_norm(z, dim=1).square_().div_(-2 * variance)
        gradient = torch.empty_like(z) if wants_gradient else None
        offsets, size = LOG2_E * offsets, max(32, BLOCK_ELEMENTS // len(centres))
        for start in range(0, len(z), size):
            rows = slice(start, start + size)
            # With a column for each point, every step runs along the long axis.
            bits = torch.addmm(offsets[:, None], centres, z[rows].T, alpha=LOG2_E / variance)
            terms, largest = relative_powers(bits)
            total = terms.sum(0)
            values[rows] += largest + total.log()
            if gradient is not None:
                torch.sub(narrowing(terms.div_(total).T, centres), z[rows], out=gradient[rows])
        ctx.gradient, ctx.variance = gradient, variance
        return values

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        return (upstream / ctx.variance)[:, None] * ctx.gradient, None, None, None, None
