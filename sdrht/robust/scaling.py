"""Sinkhorn's iterations as products of a matrix and a vector (Schmitzer, 2019): the fast path.

The recipe's fit is 1.6 to 60 times as fast as with `sinkhorn.log_domain_iterations`. At 10,000
samples per class, keeping the plan sparse makes it 2.7 times as fast again.
"""

import math
from typing import Any

import numpy as np
import torch
from scipy.sparse import csr_array
from torch import Tensor

from sdrht.support.tensors import LOG2_E

# This often, the error is measured, and scalings that near overflow go into the potentials.
SCALING_STEPS = 10
# Keeps every row and column of the plan positive, and its products clear of subnormal numbers.
LOG_FLOOR = {torch.float32: -50.0, torch.float64: -300.0}
SPARSE_ELEMENTS = 2**18
MAX_SHARE = 1 / 30  # of the entries above the floor, for a sparse plan
TRIAL_ROWS = 32


@np.errstate(all="ignore")
def scaling_iterations(
    centres: Tensor, points: Tensor, epsilon: float, tolerance: float, max_iterations: int
) -> tuple[Tensor, float]:
    """f/ε on the centres, and the L1 error of the plan's marginal there."""
    # Terms that depend on the point alone cancel in the softmax over centres.
    offsets = centres.square().sum(1, keepdim=True) / (-2 * epsilon)
    logits = torch.addmm(offsets, centres, points.T, alpha=1 / epsilon)
    potential = centres.new_zeros(len(centres), 1)
    logs, share, error = torch.empty_like(logits), len(points) / len(centres), math.inf
    floor, rounds = LOG_FLOOR[logs.dtype], math.ceil(max_iterations / SCALING_STEPS)
    while rounds and error > tolerance:
        torch.add(logits, potential, out=logs).sub_(logs.amax(0))
        # A centre that no point has reached needs its whole deficit at once, which is too large
        # for a scaling to hold.
        deficit = logs.amax(1, keepdim=True)
        plan = plan_of(logs.sub_(deficit), floor)
        scaling = vector_for(plan, deficit[:, 0].clamp(min=floor / 2).exp())
        received = torch.as_tensor(plan @ (1 / (scaling @ plan)), device=logs.device)
        error = float((deficit[:, 0].exp() * received / share - 1).abs().mean())
        if error > tolerance:
            scaling, error, rounds = _scale(plan, received, share, error, tolerance, rounds)
            potential += scaling.log()[:, None] - deficit
            potential -= potential.mean()
    return potential[:, 0], error


def _scale(
    plan: Any, received: Tensor, share: float, error: float, tolerance: float, rounds: int
) -> tuple[Tensor, float, int]:
    """Rounds of scaling, until the error is small or the scalings grow too far apart."""
    sums, least = vector_for(plan, received), math.exp(LOG_FLOOR[received.dtype] / 2)
    while True:
        for _ in range(SCALING_STEPS):
            scaling = share / sums
            sums = plan @ (1 / (scaling @ plan))
        rounds -= 1
        if not scaling.min() > least * scaling.max():
            break
        error = float(abs(scaling * sums / share - 1).mean())
        if not (rounds and error > tolerance):
            break
    return torch.as_tensor(scaling, device=received.device), error, rounds


def plan_of(logs: Tensor, floor: float) -> Any:
    """exp(max(logs, floor)), which may overwrite `logs`. It multiplies what `vector_for` gives."""
    is_large = logs.device.type == "cpu" and logs.numel() >= SPARSE_ELEMENTS
    if is_large and (logs[:: max(1, len(logs) // TRIAL_ROWS)] > floor).float().mean() <= MAX_SHARE:
        return _Sparse(logs.numpy(), floor)
    plan = logs.clamp_(min=floor).mul_(LOG2_E).exp2_()
    # On short vectors, torch's overhead for each call outweighs the arithmetic.
    return plan.numpy() if plan.device.type == "cpu" and not is_large else plan


def vector_for(plan: Any, vector: Tensor) -> Any:
    return vector if torch.is_tensor(plan) else vector.numpy()


class _Sparse:
    """The floor everywhere, plus the few entries' excess over it. A small ε gives such plans."""

    __array_ufunc__ = None  # so that NumPy leaves `vector @ self` to this class

    def __init__(self, logs: np.ndarray, floor: float) -> None:
        (count, width), self.floor = logs.shape, math.exp(floor)
        places = np.flatnonzero(~(logs <= floor))
        starts = places.searchsorted(width * np.arange(count + 1))
        excess = np.exp(logs.take(places)) - self.floor
        self.rows = csr_array((excess, places % width, starts), shape=logs.shape)
        self.columns = self.rows.T

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        return self.rows @ vector + self.floor * vector.sum()

    def __rmatmul__(self, vector: np.ndarray) -> np.ndarray:
        return self.columns @ vector + self.floor * vector.sum()
