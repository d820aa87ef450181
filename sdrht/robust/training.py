"""Stochastic gradient ascent on F = risk − Σ_k λ_k·S_k over both potentials: Algorithm 1."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch.nn.utils import clip_grad_norm_
from torch.optim import Adam
from torch.optim.lr_scheduler import LambdaLR

from sdrht import deadline
from sdrht.errors import DivergenceError
from sdrht.flows.networks import LayeredNetwork
from sdrht.flows.potential import ConvexPotential
from sdrht.flows.pushforward import Pushforward
from sdrht.robust.apart import lie_apart, sparse_risk_terms
from sdrht.robust.penalty import Penalty, paper
from sdrht.robust.risk import GeneratingFunction
from sdrht.robust.risk_gradient import risk_terms
from sdrht.robust.start import warm_up
from sdrht.support.schedules import ramped_cosine

DUAL_RATE = 0.15
RAMP_STEPS = 10
LAM_EPSILON_RANGE = (1e-4, 1e4)
REMEDY = "Lower learning_rate, raise lam or epsilon, or standardise the features."
FIRST_STEP_REMEDY = (
    'Standardise the features, raise epsilon, or use start="identity". A penalty or a network of '
    "your own must give finite values."
)


@dataclass(frozen=True)
class Schedule:
    """`steps` is the paper's T, and `batch_size` its N.

    `linear_rate` multiplies the learning rate of α and W_L, which move every point at once.
    `bend_rate` multiplies that of W and b, which the identity start makes as small as τ.
    """

    loss: GeneratingFunction
    penalty: Penalty
    steps: int
    batch_size: int
    learning_rate: float
    linear_rate: float
    bend_rate: float
    decay: bool
    weight_decay: float
    clip_norm: float | None
    warmup_steps: int
    epoch_steps: int
    stop_tolerance: float | None

    def rate(self, step: int, ramp_steps: int = RAMP_STEPS) -> float:
        """η_t, as a share of `learning_rate`."""
        return ramped_cosine(step, self.steps, ramp_steps) if self.decay else 1.0


@dataclass(frozen=True)
class Step:
    """One batch's estimates. `discrepancy` is S_k/ε, and `lam_epsilon` is λ_k·ε."""

    risk: float
    discrepancy: np.ndarray
    lam_epsilon: np.ndarray

    @property
    def objective(self) -> float:
        return self.risk - float(self.lam_epsilon @ self.discrepancy)


def train_potentials(
    P: Sequence[Pushforward],
    schedule: Schedule,
    lam_epsilon: np.ndarray,
    radius: np.ndarray | None,
    generator: torch.Generator,
) -> Iterator[Step]:
    """Algorithm 1: update the potentials of P₀ and P₁ in place, and yield after each step.

    Step 1, the potentials' start, is in `start.py`. With a `radius` ρ_k/ε, each λ_k follows dual
    ascent on the constraint S_k ≤ ρ_k.
    """
    potentials = [P_k.potential for P_k in P if P_k.potential is not None]
    theta = [[p for p in f.parameters() if p.requires_grad] for f in potentials]
    optimiser = _optimiser(potentials, schedule)
    warm_up(potentials, optimiser, schedule.warmup_steps, generator)
    eta = LambdaLR(optimiser, schedule.rate)
    # Once the two distributions lie apart, most terms of the risk are zero, and can be skipped.
    may_skip = (
        schedule.penalty is paper and P[0].linalg == "exact" and potentials[0].has_closed_form
    )
    estimate_risk, history = risk_terms, []

    for t in range(schedule.steps):  # step 2
        deadline.check()
        # Steps 3 and 4: N samples z from each reference, and ω = ∇f_k(z).
        draws = [P_k.draw(schedule.batch_size, generator) for P_k in P]
        # Step 5: the risk by Algorithm 3, and each S_k/ε by Algorithm 4 or another penalty.
        try:
            h = estimate_risk(draws, schedule.loss.risk)
        except DivergenceError as error:
            raise _diverged(t, "a map could no longer be inverted") from error
        S = torch.stack([schedule.penalty(draw.lfd.mixture, draw).mean() for draw in draws])
        risk = h.mean(1).sum()
        F = risk - torch.as_tensor(lam_epsilon).to(S) @ S
        # Step 6: ascend F, by Adam.
        optimiser.zero_grad()
        (-F).backward(inputs=theta[0] + theta[1])
        norms = [clip_grad_norm_(theta_k, schedule.clip_norm or math.inf) for theta_k in theta]
        if not all(value.isfinite() for value in (F, *norms)):
            raise _diverged(t, "the objective or its gradient is not finite")
        optimiser.step()
        eta.step()

        history.append(Step(risk.item(), S.detach().double().cpu().numpy(), lam_epsilon))
        yield history[-1]
        estimate_risk = sparse_risk_terms if may_skip and lie_apart(h) else risk_terms
        if radius is not None:
            excess = np.clip(history[-1].discrepancy / radius - 1, -1, 1)
            growth = np.exp(DUAL_RATE * schedule.rate(t, ramp_steps=1) * excess)
            lam_epsilon = np.clip(lam_epsilon * growth, *LAM_EPSILON_RANGE)
        if _has_stalled(history, schedule):
            break
    if history:
        _refuse_runaway(P, schedule, history, generator)


def _optimiser(potentials: Sequence[ConvexPotential], schedule: Schedule) -> Adam:
    linear = [p for f in potentials for p in (f.log_alpha, f.network.W_L)]
    layered = [f.network for f in potentials if isinstance(f.network, LayeredNetwork)]
    bends = [p for network in layered for p in (*network.W, *network.b)]
    others = [p for f in potentials for p in f.parameters() if p not in {*linear, *bends}]
    rates = (others, 1.0), (bends, schedule.bend_rate), (linear, schedule.linear_rate)
    groups = [{"params": own, "lr": schedule.learning_rate * rate} for own, rate in rates]
    return Adam(groups, schedule.learning_rate, weight_decay=schedule.weight_decay, fused=True)


def _has_stalled(history: list[Step], schedule: Schedule) -> bool:
    size = schedule.epoch_steps
    if schedule.stop_tolerance is None or len(history) % size or len(history) < 2 * size:
        return False
    before, now = np.reshape([step.objective for step in history[-2 * size :]], (2, -1)).mean(1)
    return bool(abs(now - before) < schedule.stop_tolerance * abs(before))


@torch.no_grad()
def _refuse_runaway(
    P: Sequence[Pushforward], schedule: Schedule, history: list[Step], generator: torch.Generator
) -> None:
    """Catch a last step that broke a map, and a run that went far downhill but stayed finite."""
    draws = [P_k.draw(schedule.batch_size, generator) for P_k in P]
    try:
        for draw, other in zip(draws, reversed(P), strict=True):
            other.preimage(draw.lfd.metric.inverse(draw.omega))
    except DivergenceError as error:
        raise _diverged(len(history), "a map could no longer be inverted") from error
    S = np.array([float(schedule.penalty(draw.lfd.mixture, draw).mean()) for draw in draws])
    # The risk is at most 2, so no better pair of maps pays much more than the first pair did.
    allowed = 10 * (np.abs(history[0].discrepancy) + np.maximum(1, 2 / history[-1].lam_epsilon))
    if not np.all(allowed >= S):
        raise _diverged(len(history), "the maps ended far worse than they started")


def _diverged(step: int, symptom: str) -> DivergenceError:
    remedy = REMEDY if step else FIRST_STEP_REMEDY
    return DivergenceError(f"Training diverged at step {step}: {symptom}. {remedy}")
