"""Descent on the worst case within the budget, through the bound on the score."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import softplus
from torch.optim import Adam
from torch.optim.lr_scheduler import CosineAnnealingLR

from sdrht import deadline
from sdrht.dual.bounds import Ball, Moves, margin_bound
from sdrht.dual.score import DualScore
from sdrht.dual.shape import Shape
from sdrht.errors import DivergenceError

RATE = 0.1
RAMP = 1 / 3  # of the steps, over which the budget grows
OVERSHOOT = 1.1  # New rows lie a little further off than the training rows do.
STEP_ELEMENTS = 2**21
BATCH_ROWS = (25, 512)  # per class
LEFT_OUT = 1e4


def train(
    samples: Sequence[Tensor], ball: Ball, steps: int, generator: torch.Generator
) -> DualScore:
    samples = [rows[torch.randperm(len(rows), generator=generator)] for rows in samples]
    shape = Shape.of(samples, ball.norm)
    # Single precision halves the time. It gets the features scaled to [0, 1], to lose no digits.
    low, width = shape.low, shape.high - shape.low
    scaled = replace(shape, rows=(shape.rows - low) / width, low=0 * low, high=width / width)
    single: dict[str, Any] = {n: t.float() for n, t in vars(scaled).items() if torch.is_tensor(t)}
    working = replace(scaled, **single)
    free = {name: part.requires_grad_() for name, part in working.start().items()}
    samples = [((rows - low) / width).clamp(-1e6, 1e6).float() for rows in samples]
    floor, ceiling = (((end - low) / width).float() for end in (ball.floor, ball.ceiling))
    ball = Ball(ball.norm, (ball.radius / width).clamp(max=1e6).float(), floor, ceiling)
    size = STEP_ELEMENTS // shape.rows.numel()
    size = min(max(size, BATCH_ROWS[0]), BATCH_ROWS[1])
    optimiser = Adam(free.values(), RATE, betas=(0.8, 0.99), fused=True)
    schedule = CosineAnnealingLR(optimiser, steps)
    for step in range(steps if min(map(len, samples)) > 1 else 0):
        deadline.check()
        reach = replace(ball, radius=ball.radius * OVERSHOOT * min(1, (step + 1) / (RAMP * steps)))
        score = working.score(free)
        chosen = [torch.randperm(len(rows), generator=generator)[:size] for rows in samples]
        loss = working.ridge(free)
        for k, rows in enumerate(chosen):
            # A row that carries a kernel is scored without it.
            hidden = LEFT_OUT * (rows[:, None] == shape.owners(k)).float()
            moves = Moves.within(reach, score, samples[k][rows])
            loss = loss + _loss(margin_bound(score, moves, k, hidden=hidden)) / 2
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    score = shape.score({name: part.detach().double() for name, part in free.items()})
    if not all(buffer.isfinite().all() for buffer in score.buffers()):
        raise DivergenceError("Training gave no finite score. Check the table for huge values.")
    return score


def _loss(margins: Tensor) -> Tensor:
    """A batch is judged by its mean score, so what counts is the bound's mean over its spread."""
    return softplus(-3 * margins.mean() / (margins.var() + 1e-8).sqrt())
