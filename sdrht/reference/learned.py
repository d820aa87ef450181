"""A reference whose cost is learned by gradient descent on its leave-one-out logistic loss.

Each feature gets a monotone warp that both classes share and, for each class, a kernel width
and a shrinkage toward the class mean. A ridge holds all of them near one common value.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus
from torch.optim import Adam
from torch.optim.lr_scheduler import CosineAnnealingLR

from sdrht import deadline
from sdrht.flows.coordinates import Metric, Units, warp
from sdrht.flows.mixture import KernelMixture
from sdrht.flows.pushforward import Pushforward
from sdrht.reference.leave_out import log_mean_kernel
from sdrht.reference.ratio import LikelihoodRatio, Reference
from sdrht.reference.request import Request
from sdrht.reference.units import feature_spread

STEPS = (100, 400)
QUERIES = 256
MAX_CENTRES = 2000
FEW_FEATURES = 8
RATE = 0.08
RIDGE = 1.5
POWER_RANGE = (0.05, 2.0)
# How far each per-feature setting moves for one unit of ridge. A gap is the half-difference
# between the classes, which needs more evidence than what they share.
FREEDOM = {
    "log_gain": 1.0,
    "log_gain_gap": 0.15,
    "keep": 2.0,
    "keep_gap": 0.45,
    "mean_gap": 0.1,
    "lower_power": 3.0,
    "upper_power": 3.0,
}
VARIANCE_FLOOR = 1e-4  # keeps gradients finite at a constant feature


class Shape(nn.Module):
    """The learned settings. With `fixed_shrinkage`, centres keep the plain rule μ + a(x − μ)."""

    tails: Tensor
    variance: Tensor

    def __init__(
        self, points: Tensor, epsilon: float, shrinkage: float, fixed_shrinkage: float | None
    ) -> None:
        super().__init__()
        self.offsets = nn.ParameterDict({name: torch.zeros(points.shape[1]) for name in FREEDOM})
        self.log_epsilon = nn.Parameter(torch.tensor(math.log(epsilon)))
        self.keep = nn.Parameter(torch.tensor(shrinkage).logit())
        self.log_slope = nn.Parameter(torch.tensor(0.0))
        self.threshold = nn.Parameter(torch.tensor(0.0))
        self.fixed_shrinkage = fixed_shrinkage
        # Start by compressing both tails, and the longer one more.
        skew = 0.6 * points.pow(3).mean(0).clamp(-2, 2)
        self.register_buffer("tails", torch.stack([skew, -skew]) - 0.8)
        self.register_buffer("variance", points.var(0, correction=0) + VARIANCE_FLOOR)

    def offset(self, name: str) -> Tensor:
        return FREEDOM[name] * self.offsets[name]

    def powers(self) -> Tensor:
        low, high = POWER_RANGE
        learned = torch.stack([self.offset("lower_power"), self.offset("upper_power")])
        return low + (high - low) * torch.sigmoid(self.tails + learned)

    def kernels(self, warped: Sequence[Tensor]) -> list[tuple[Tensor, Tensor]]:
        """Each class's gains, and its centres before them."""
        pooled = torch.cat(list(warped))
        variance = pooled.var(0, correction=0) + VARIANCE_FLOOR
        kernels = []
        for side, rows in zip((-1, 1), warped, strict=True):
            log_gain = self.offset("log_gain") + side * self.offset("log_gain_gap")
            if not self.log_epsilon.requires_grad:  # or the gains would undo a given ε
                log_gain = log_gain - log_gain.mean()
            if self.fixed_shrinkage is None:
                keep = torch.sigmoid(
                    self.keep + self.offset("keep") + side * self.offset("keep_gap")
                )
                centres = torch.lerp(rows.mean(0), rows, keep.to(rows))
                centres = centres + side * self.offset("mean_gap") * variance.sqrt()
            else:
                centres = torch.lerp(pooled.mean(0), rows, self.fixed_shrinkage)
            # Undoing the warp's change of spread keeps it from trading off against the gain.
            kernels.append((log_gain.exp() * (self.variance / variance).sqrt(), centres))
        return kernels

    def loss(self, samples: Sequence[Tensor]) -> Tensor:
        """The first rows of each sample are scored against all the others."""
        powers = self.powers()
        warped = [warp(rows, powers) for rows in samples]
        counts = [min(QUERIES, len(rows)) for rows in samples]
        queries = torch.cat([rows[:count] for rows, count in zip(warped, counts, strict=True)])
        log_densities = []
        for k, (gain, centres) in enumerate(self.kernels(warped)):
            gain = gain * (-self.log_epsilon / 2).exp()
            owners = slice(k * counts[0], k * counts[0] + counts[k])
            log_mean = log_mean_kernel(queries * gain, centres * gain, owners)
            log_densities.append(log_mean + gain.log().sum())
        logits = (log_densities[1] - log_densities[0] - self.threshold) * self.log_slope.exp()
        under_h0, under_h1 = logits.split(counts)
        return (softplus(under_h0).mean() + softplus(-under_h1).mean()) / 2


def learn_reference(
    samples: Sequence[Tensor], request: Request, generator: torch.Generator, effort: float = 1.0
) -> Reference:
    """A given `epsilon` or `shrinkage` stays as it is."""
    epsilon, shrinkage, pooled = request.epsilon, request.shrinkage, torch.cat(list(samples))
    units, dimension = Units(pooled.mean(0), feature_spread(pooled)), pooled.shape[1]
    standard = [units(rows) for rows in samples]
    wide = dimension > FEW_FEATURES if shrinkage is None else shrinkage < 1
    # Scott's rule in few dimensions. In many, a twentieth of the total variance.
    width = max(min(map(len, samples)) ** (-2 / (dimension + 4)), dimension / 20)
    width = epsilon or width * (1 if dimension > FEW_FEATURES else 0.5) * (2 if wide else 1)
    shape = Shape(torch.cat(standard).float(), width, 0.75 if wide else 0.95, shrinkage)
    shape.to(pooled.device).log_epsilon.requires_grad_(epsilon is None)
    _descend(shape, [rows.float() for rows in standard], effort, generator)
    with torch.no_grad():
        units.powers = shape.powers().double()
        variance = width if epsilon else shape.log_epsilon.exp().item()
        lfds = [
            Pushforward(KernelMixture(centres * gain, variance), Metric(gain))
            for gain, centres in shape.kernels([units(rows) for rows in samples])
        ]
    settings = {
        "reference": "learned",
        "scale": "learned",
        "epsilon": epsilon or variance,
        "shrinkage": shrinkage or shape.keep.sigmoid().item(),
    }
    return Reference(LikelihoodRatio(units, lfds, shape.threshold.item()), settings)


def _descend(
    shape: Shape, samples: Sequence[Tensor], effort: float, generator: torch.Generator
) -> None:
    smallest = min(map(len, samples))
    steps = round(effort * min(max(smallest / 20, STEPS[0]), STEPS[1]))
    optimiser = Adam(shape.parameters(), RATE, betas=(0.8, 0.99), fused=True)
    schedule = CosineAnnealingLR(optimiser, steps)
    for _ in range(steps):
        deadline.check()
        batch = [
            rows[torch.randperm(len(rows), generator=generator)[:MAX_CENTRES]] for rows in samples
        ]
        ridge = sum(offset.square().sum() for offset in shape.offsets.values())
        optimiser.zero_grad()
        (shape.loss(batch) + RIDGE / (2 * smallest) * ridge).backward()
        optimiser.step()
        schedule.step()
