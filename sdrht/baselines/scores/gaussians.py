"""A fitted Gaussian mixture's log-density."""

import math

import torch
from torch import Tensor

from sdrht.component import Component


class MixtureDensity(Component):
    """log Σ_k weights[k]·N(means[k], (F_k·F_kᵀ)⁻¹). Each factor F_k is triangular or a diagonal."""

    weights: Tensor
    means: Tensor
    factors: Tensor

    def __init__(self, weights: Tensor, means: Tensor, factors: Tensor) -> None:
        super().__init__()
        self.register_buffer("weights", weights)
        self.register_buffer("means", means)
        self.register_buffer("factors", factors.contiguous())

    def forward(self, x: Tensor) -> Tensor:
        is_full = self.factors.ndim == 3
        roots = self.factors.diagonal(dim1=1, dim2=2) if is_full else self.factors
        whiten = torch.matmul if is_full else torch.mul
        pairs = zip(self.means, self.factors, strict=True)
        distances = torch.stack([whiten(x - mean, own).square().sum(1) for mean, own in pairs], 1)
        log_sum = (self.weights.log() + roots.log().sum(1) - distances / 2).logsumexp(1)
        return log_sum - x.shape[1] / 2 * math.log(2 * math.pi)
