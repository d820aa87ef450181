"""U_k(φ) = λ_k·ε·mean_i log E_{z ~ kernel i} exp(L_k(φ(z))/(λ_k·ε)), bounded from above.

U_k is the most that any distribution can cost the detector φ under H_k, net of its penalty.
Both methods here are differentiable in φ, so that a detector can be tuned on its own bound.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor

from sdrht.robust.certificate.grid import Grid


class Integrator(Protocol):
    def log_mean(self, k: int, tilt: Tensor, ceiling: Tensor) -> Tensor:
        """Bound mean_i log E_i exp(tilt), given its value at each point and 0 ≤ tilt ≤ ceiling."""


@dataclass(frozen=True)
class Quadrature:
    """The mass beyond the grid is charged the largest loss."""

    grid: Grid

    def log_mean(self, k: int, tilt: Tensor, ceiling: Tensor) -> Tensor:
        inside = self.grid.weights[k] @ (tilt - ceiling).exp()
        means = inside + self.grid.outside * (1 - inside)
        return ceiling + means.log() @ self.grid.shares[k]


@dataclass(frozen=True)
class Sampling:
    """`count` independent draws from reference 0, then as many from reference 1.

    Jensen's inequality moves the mean over kernels inside the logarithm. The empirical Bernstein
    bound (Maurer and Pontil, 2009) then holds with probability 1 − `failure`, for `planned`
    draws; tuning on a pilot sample plans for the larger final one.
    """

    count: int
    planned: int
    failure: float

    def log_mean(self, k: int, tilt: Tensor, ceiling: Tensor) -> Tensor:
        values = (tilt[k * self.count :][: self.count] - ceiling).exp()
        evidence = math.log(2 / self.failure)
        margin = (2 * evidence * values.var() / self.planned + 1e-30).sqrt()
        margin = margin + 7 * evidence / (3 * (self.planned - 1)) * -torch.expm1(-ceiling)
        return ceiling + (values.mean() + margin).log()
