"""Sinkhorn's algorithm between two uniform point clouds (the paper's Algorithm 4)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sdrht.errors import LimitError
from sdrht.robust.plan import plan_of, vector_for

MAX_ELEMENTS = 10**8
# This often, the error is measured, and scalings that near overflow go into the potentials.
SCALING_STEPS = 10
# Keeps every row and column of the plan positive, and its products clear of subnormal numbers.
LOG_FLOOR = {torch.float32: -50.0, torch.float64: -300.0}


@dataclass(frozen=True)
class Sinkhorn:
    """`potential` is f/ε on the centres. `error` is the L1 distance to the right marginal."""

    potential: Tensor
    error: float
    converged: bool


@torch.no_grad()
@np.errstate(all="ignore")
def sinkhorn(
    centres: Tensor, points: Tensor, epsilon: float, tolerance: float, max_iterations: int
) -> Sinkhorn:
    """Solve entropic transport with cost ½‖x − z‖², stopping on the marginal error.

    The potentials stay in the log domain, but most iterations are two matrix-vector products
    with the current plan (Schmitzer, 2019).
    """
    if len(centres) * len(points) > MAX_ELEMENTS:
        raise LimitError(
            f"Sinkhorn on {len(centres):,} × {len(points):,} points exceeds the limit of "
            f"{MAX_ELEMENTS:,} pairs. Use penalty='coupling', or a smaller batch_size."
        )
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
        received = torch.as_tensor(plan @ (1 / (scaling @ plan)))
        error = float((deficit[:, 0].exp() * received / share - 1).abs().mean())
        if error > tolerance:
            scaling, error, rounds = _scale(plan, received, share, error, tolerance, rounds)
            potential += scaling.log()[:, None] - deficit
            potential -= potential.mean()
    return Sinkhorn(potential[:, 0], error, error <= tolerance)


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
    return torch.as_tensor(scaling), error, rounds
