"""Stochastic ascent on risk − Σ_k λ_k·S_k over both potentials (the paper's Algorithm 1)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor

from sdrht import deadline
from sdrht.errors import DivergenceError
from sdrht.flows.pushforward import Pushforward
from sdrht.robust.objective import lie_apart, sample_terms
from sdrht.robust.start import warm_up
from sdrht.support.adam import Adam, cosine_decay

DUAL_RATE = 0.15
RAMP_STEPS = 10
STRENGTH_RANGE = (1e-4, 1e4)
REMEDY = "Lower learning_rate, raise lam or epsilon, or standardise the features."


@dataclass(frozen=True)
class Schedule:
    loss: str
    penalty: str
    steps: int
    batch_size: int
    learning_rate: float
    decay: bool
    weight_decay: float
    clip_norm: float | None
    warmup_steps: int
    epoch_steps: int
    stop_tolerance: float | None


@dataclass(frozen=True)
class Step:
    """One batch's estimates. `discrepancy` is S_k/ε, and `strength` is λ_k·ε."""

    risk: float
    discrepancy: np.ndarray
    strength: np.ndarray

    @property
    def objective(self) -> float:
        return self.risk - float(self.strength @ self.discrepancy)


def train(
    lfds: Sequence[Pushforward],
    schedule: Schedule,
    strength: np.ndarray,
    radius: np.ndarray | None,
    gap: float,
    generator: torch.Generator,
) -> Iterator[Step]:
    """Update the potentials in place, yielding after each step.

    With a `radius` ρ_k/ε, each strength follows dual ascent on the constraint S_k ≤ ρ_k. `gap`
    scales the steps of the parameters that move every point in proportion to their own change.
    """
    potentials = [lfd.potential for lfd in lfds if lfd.potential is not None]
    optimisers = [Adam(potential.parameters(), schedule.weight_decay) for potential in potentials]
    for potential, optimiser in zip(potentials, optimisers, strict=True):
        optimiser.slow_down([potential.linear, potential.log_alpha], gap)
    warm_up(potentials, optimisers, schedule.warmup_steps, schedule.learning_rate, generator)
    history: list[Step] = []
    sample = partial(
        sample_terms, lfds, schedule.loss, schedule.penalty, schedule.batch_size, generator
    )
    apart = False
    for index in range(schedule.steps):
        deadline.check()
        try:
            terms = sample(apart=apart)
        except DivergenceError as error:
            raise _diverged(index, "a map could no longer be inverted") from error
        risk, discrepancy = terms[0].mean(1).sum(), terms[1].mean(1)
        apart = lie_apart(terms[0])
        loss = torch.as_tensor(strength).to(risk) @ discrepancy - risk
        loss.backward()
        decay = cosine_decay(index, schedule.steps) if schedule.decay else 1.0
        # Adam's first steps are full-sized whatever the gradient, and would jolt a good start.
        ramp = min(1, (index + 1) / RAMP_STEPS) if schedule.decay else 1.0
        for optimiser in optimisers:
            optimiser.step(schedule.learning_rate * decay * ramp, schedule.clip_norm)
        if not (loss.isfinite() and all(adam.square.max().isfinite() for adam in optimisers)):
            raise _diverged(index, "the objective or its gradient is not finite")
        history.append(Step(risk.item(), discrepancy.detach().double().cpu().numpy(), strength))
        yield history[-1]
        if radius is not None:
            excess = np.clip(history[-1].discrepancy / radius - 1, -1, 1)
            strength = np.clip(strength * np.exp(DUAL_RATE * decay * excess), *STRENGTH_RANGE)
        if _has_stalled(history, schedule):
            break
    if history:
        _refuse_runaway(partial(sample, apart=apart), history)


def _has_stalled(history: list[Step], schedule: Schedule) -> bool:
    size = schedule.epoch_steps
    if schedule.stop_tolerance is None or len(history) % size or len(history) < 2 * size:
        return False
    before, now = np.reshape([step.objective for step in history[-2 * size :]], (2, -1)).mean(1)
    return bool(abs(now - before) < schedule.stop_tolerance * abs(before))


@torch.no_grad()
def _refuse_runaway(sample: Callable[[], tuple[Tensor, Tensor]], history: list[Step]) -> None:
    """Catch a last step that broke a map, and a run that went far downhill but stayed finite."""
    try:
        _, terms = sample()
    except DivergenceError as error:
        raise _diverged(len(history), "a map could no longer be inverted") from error
    # The risk is at most 2, so no better pair of maps pays much more than the first pair did.
    allowed = 10 * (np.abs(history[0].discrepancy) + np.maximum(1, 2 / history[-1].strength))
    if not (terms.mean(1).cpu().numpy() <= allowed).all():
        raise _diverged(len(history), "the maps ended far worse than they started")


def _diverged(step: int, symptom: str) -> DivergenceError:
    return DivergenceError(f"Training diverged at step {step}: {symptom}. {REMEDY}")
