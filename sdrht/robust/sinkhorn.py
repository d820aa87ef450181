"""Sinkhorn's algorithm between two uniform point clouds (the paper's Algorithm 4)."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from sdrht.errors import LimitError

MAX_ELEMENTS = 10**8
# This often, the error is measured, and scalings that near overflow go into the potentials.
SCALING_STEPS = 10
NUMPY_ELEMENTS = 2**15  # On a smaller plan, torch spends most of its time on the calls themselves.
# Keeps every row and column of the plan positive, and its products clear of subnormal numbers.
LOG_FLOOR = {torch.float32: -50.0, torch.float64: -300.0}


@dataclass(frozen=True)
class Sinkhorn:
    """`potential` is f/ε on the centres. `error` is the L1 distance to the right marginal."""

    potential: Tensor
    error: float
    converged: bool


@torch.no_grad()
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
    plan, share, error = torch.empty_like(logits), len(points) / len(centres), math.inf
    floor, rounds = LOG_FLOOR[plan.dtype], math.ceil(max_iterations / SCALING_STEPS)
    while rounds and error > tolerance:
        torch.add(logits, potential, out=plan).sub_(plan.amax(0))
        # A centre that no point has reached needs its whole deficit at once, which is too large
        # for a scaling to hold.
        deficit = plan.amax(1, keepdim=True)
        plan.sub_(deficit).clamp_(min=floor).exp_()
        scaling = deficit[:, 0].clamp(min=floor / 2).exp()
        received = plan @ (scaling @ plan).reciprocal()
        error = float((deficit[:, 0].exp() * received / share - 1).abs().mean())
        if error > tolerance:
            scaling, error, rounds = _scale(plan, received, share, error, tolerance, rounds)
            potential += scaling.log()[:, None] - deficit
            potential -= potential.mean()
    return Sinkhorn(potential[:, 0], error, error <= tolerance)


@np.errstate(all="ignore")
def _scale(
    plan: Tensor, received: Tensor, share: float, error: float, tolerance: float, rounds: int
) -> tuple[Tensor, float, int]:
    """Rounds of scaling, until the error is small or the scalings grow too far apart."""
    is_small = plan.device.type == "cpu" and plan.numel() <= NUMPY_ELEMENTS
    matrix, sums = (part.numpy() if is_small else part for part in (plan, received))
    least = math.exp(LOG_FLOOR[plan.dtype] / 2)
    while True:
        for _ in range(SCALING_STEPS):
            scaling = share / sums
            sums = matrix @ (1 / (scaling @ matrix))
        rounds -= 1
        if not (rounds and scaling.min() > least * scaling.max()):
            break
        if not (error := float(abs(scaling * sums / share - 1).mean())) > tolerance:
            break
    return torch.as_tensor(scaling), error, rounds
