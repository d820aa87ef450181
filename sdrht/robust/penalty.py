"""Three estimators of the Sinkhorn discrepancy S between the data and an LFD.

Each returns S/ε for every sample of a draw. That is a relative entropy, so it is the same in
any coordinates.
"""

import math
import warnings
from collections.abc import Callable

import torch
from sklearn.exceptions import ConvergenceWarning
from torch import Tensor

from sdrht.flows.mixture import KernelMixture
from sdrht.flows.pushforward import Draw, Pushforward
from sdrht.robust.sinkhorn import sinkhorn
from sdrht.support.tensors import joined

TRAINING_TOLERANCE = 1e-3
TRAINING_ITERATIONS = 100
MEASURED_SAMPLES = 20_000
MAX_CENTRES_FOR_EXACT = 500


def coupling(reference: KernelMixture, draw: Draw) -> Tensor:
    """An upper bound on S: the cost of keeping each sample with the centre it was drawn from.

    That is E[c(x, Tz) − c(x, z) − ε·log det ∇²f]. Stein's identity replaces its noisy term
    (z − x)·(Tz − z) by ε·tr(∇²f − I), which has the same mean. What remains is never negative,
    and both it and its gradient vanish at the identity.
    """
    movement = (draw.moved - draw.source).square().sum(1) / (2 * reference.variance)
    return movement + (draw.trace - draw.source.shape[1]) - draw.log_det


def exact(reference: KernelMixture, draw: Draw, iterations: int = TRAINING_ITERATIONS) -> Tensor:
    """S = OT_ε + ε·E[log q] + (εd/2)·log(2πε), the discrepancy against Lebesgue measure."""
    return paper(reference, draw, iterations) + draw.log_density + reference.log_normaliser


def paper(reference: KernelMixture, draw: Draw, iterations: int = TRAINING_ITERATIONS) -> Tensor:
    """OT_ε, against the product of the marginals: the paper's equation 24."""
    return entropic_cost(reference, draw.moved, iterations)


def entropic_cost(
    reference: KernelMixture, moved: Tensor, iterations: int = TRAINING_ITERATIONS
) -> Tensor:
    return _transport(reference, moved, _potential(reference, moved, iterations))


def _potential(reference: KernelMixture, moved: Tensor, iterations: int) -> Tensor:
    """f/ε on the centres."""
    solved = sinkhorn(reference.centres, moved, reference.variance, TRAINING_TOLERANCE, iterations)
    if not solved.converged:
        warnings.warn(
            f"Sinkhorn's algorithm stopped at its cap of {iterations} iterations, so the penalty "
            "is approximate. Raise epsilon, or use penalty='coupling', which needs no solve.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return solved.potential


def _transport(reference: KernelMixture, moved: Tensor, potential: Tensor) -> Tensor:
    tilted = reference.log_density(moved, potential)
    return potential.mean() - tilted - reference.log_normaliser


PENALTIES: dict[str, Callable[[KernelMixture, Draw], Tensor]] = {
    "coupling": coupling,
    "exact": exact,
    "paper": paper,
}


@torch.no_grad()
def measure(lfd: Pushforward, seed: int) -> float:
    """S/ε from a large sample: `exact` for few equal kernels, and else its bound `coupling`."""
    generator, reference = torch.Generator().manual_seed(seed), lfd.mixture
    count, size = len(reference.centres), lfd.rows_at_once()
    if count <= MAX_CENTRES_FOR_EXACT:
        size = count * max(1, size // count)  # whole rounds give each centre the same share
    size = min(size, count * (MEASURED_SAMPLES // count) or MEASURED_SAMPLES)
    draw = joined([lfd.draw(size, generator) for _ in range(MEASURED_SAMPLES // size)])
    bound = float(coupling(reference, draw).mean())
    if count > MAX_CENTRES_FOR_EXACT or reference.log_weights is not None:
        return bound
    potential = _potential(reference, draw.moved, iterations=1000)
    terms = _transport(reference, draw.moved, potential)
    terms = terms + draw.log_density + reference.log_normaliser
    if bound < 0.5:
        # The terms are log q/(mass·p) for a density p, so p/q − 1 has mean zero. Adding it removes
        # most of the noise while q is close to p.
        log_mass = (potential - potential.mean()).logsumexp(0) - math.log(count)
        terms = terms + torch.expm1(-terms - log_mass)
    return min(max(float(terms.mean()), 0.0), bound)
