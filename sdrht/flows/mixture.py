"""The kernel reference: a mixture of isotropic Gaussians."""

import math
from typing import Any

import torch
from torch import Tensor

from sdrht.component import Component
from sdrht.flows.neighbours import near_terms
from sdrht.support.tensors import LOG2_E, block_rows, even_draw, relative_powers

BLOCK_ELEMENTS = 2**20
# Past this ‖z‖²/(2·variance), inner products lose too many digits, and differences are taken.
MAX_EXPANDED = {torch.float32: 1e5, torch.float64: 1e7}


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
        log_weights = torch.zeros_like(self.centres[:, 0]) + log_weights
        wants_gradient = torch.is_grad_enabled() and z.requires_grad
        log_sum = _LogKernelSum.apply(z, self.centres, log_weights, self.variance, wants_gradient)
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
        ctx: Any,
        z: Tensor,
        centres: Tensor,
        log_weights: Tensor,
        variance: float,
        wants_gradient: bool,
    ) -> Tensor:
        gradients = centres * (LOG2_E / variance)
        offsets = LOG2_E * (log_weights - centres.square().sum(1) / (2 * variance))
        means = torch.empty_like(z) if wants_gradient else None
        if (pairs := near_terms(z, gradients, offsets)) is None:
            values = _over_all(z, centres, gradients, offsets, means)
        else:
            values = _over_pairs(z, centres, gradients, offsets, means, *pairs)
        lengths = torch.linalg.vector_norm(z, dim=1).square_().div_(2 * variance)
        values -= lengths
        far = (lengths > MAX_EXPANDED[z.dtype]).nonzero()[:, 0]
        for rows in far.split(block_rows(BLOCK_ELEMENTS, len(centres))) if len(far) else ():
            distances = torch.cdist(z[rows], centres, compute_mode="donot_use_mm_for_euclid_dist")
            terms = log_weights - distances.square() / (2 * variance)
            values[rows] = terms.logsumexp(1)
            if means is not None:
                means[rows] = terms.softmax(1) @ centres
        ctx.save_for_backward(z, centres, log_weights)
        ctx.gradient, ctx.variance = None if means is None else means.sub_(z), variance
        return values

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        pull = ctx.gradient
        if torch.is_grad_enabled():  # A higher derivative needs the graph of the plain formula.
            z, centres, log_weights = ctx.saved_tensors
            terms = log_weights + (z @ centres.T - centres.square().sum(1) / 2) / ctx.variance
            pull = terms.softmax(1) @ centres - z
        return (upstream / ctx.variance)[:, None] * pull, None, None, None, None


def _over_all(
    z: Tensor, centres: Tensor, gradients: Tensor, offsets: Tensor, means: Tensor | None
) -> Tensor:
    """log Σ 2^(z·gradient + offset). `means` gets the centres' mean under those weights."""
    values, size = z.new_empty(len(z)), block_rows(BLOCK_ELEMENTS, len(centres))
    for start in range(0, len(z), size):
        rows = slice(start, start + size)
        terms, largest = relative_powers(torch.addmm(offsets[:, None], gradients, z[rows].T))
        total = terms.sum(0)
        torch.add(largest, total.log(), out=values[rows])
        if means is not None:
            torch.div(terms.T @ centres, total[:, None], out=means[rows])
    return values


def _over_pairs(
    z: Tensor,
    centres: Tensor,
    gradients: Tensor,
    offsets: Tensor,
    means: Tensor | None,
    rows: Tensor,
    near: Tensor,
) -> Tensor:
    """Likewise, over the centre `near[i]` for each of the `rows[i]`."""
    bits = torch.linalg.vecdot(z.index_select(0, rows), gradients.index_select(0, near))
    bits += offsets[near]
    largest = z.new_empty(len(z)).scatter_reduce_(0, rows, bits, "amax", include_self=False)
    terms = bits.sub_(largest[rows]).exp2_()
    total = torch.zeros_like(largest).index_add_(0, rows, terms)
    if means is not None:
        means.zero_().index_add_(0, rows, centres[near].mul_((terms / total[rows])[:, None]))
    return largest / LOG2_E + total.log()
