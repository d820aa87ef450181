"""Scores made of weighted Gaussian kernels. Their memory does not grow with the rows scored."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from sdrht.component import Component
from sdrht.flows.mixture import KernelMixture


class KernelSum(Component):
    """log Σ_i weights[i]·exp(−‖x − centres[i]‖² / (2·variance))."""

    centres: Tensor
    weights: Tensor
    origin: Tensor

    def __init__(self, centres: Tensor, weights: Tensor, variance: float) -> None:
        super().__init__()
        self.register_buffer("centres", centres)
        self.register_buffer("weights", weights)
        self.variance = variance
        # Distances come from inner products, which lose digits far from the origin.
        self.register_buffer("origin", centres.median(0).values)
        self.mixture = KernelMixture(centres - self.origin, variance)

    def forward(self, x: Tensor) -> Tensor:
        constant = math.log(len(self.centres)) + self.mixture.log_normaliser
        return self.mixture.log_density(x - self.origin, self.weights.log()) + constant


def kernel_sum(centres: np.ndarray, weights: np.ndarray, variance: float) -> KernelSum:
    """The sum over the centres whose weight is positive."""
    kept = weights > 0
    return KernelSum(torch.tensor(centres[kept]), torch.tensor(weights[kept]), float(variance))


class LogRatio(Component):
    """log p₁ − log p₀, from the two log-densities."""

    def __init__(self, densities: list[Component]) -> None:
        super().__init__()
        self.densities = nn.ModuleList(densities)

    def forward(self, x: Tensor) -> Tensor:
        return self.densities[1](x) - self.densities[0](x)


class KernelMargin(Component):
    """A kernel machine: its positive terms, less its negative terms, plus an intercept."""

    def __init__(self, positive: KernelSum, negative: KernelSum, intercept: float) -> None:
        super().__init__()
        self.positive, self.negative, self.intercept = positive, negative, intercept

    def forward(self, x: Tensor) -> Tensor:
        return self.positive(x).exp() - self.negative(x).exp() + self.intercept


class KernelMean(Component):
    """A kernel-weighted mean of values, which `weighted` holds after adding `offset`."""

    def __init__(self, weighted: KernelSum, total: KernelSum, offset: float) -> None:
        super().__init__()
        self.weighted, self.total, self.offset = weighted, total, offset

    def forward(self, x: Tensor) -> Tensor:
        return (self.weighted(x) - self.total(x)).exp() - self.offset


def kernel_mean(
    centres: np.ndarray, values: np.ndarray, shares: np.ndarray, variance: float
) -> KernelMean:
    offset = 1 + float(np.abs(values).max())  # A kernel sum takes positive weights.
    weighted, total = (
        kernel_sum(centres, own, variance) for own in (shares * (values + offset), shares)
    )
    return KernelMean(weighted, total, offset)
