"""Three estimators of the Sinkhorn discrepancy S between the data and an LFD.

Each returns S/ε for every sample of a draw. That is a relative entropy, so it is the same in
any coordinates.
"""

import inspect
import math
from collections.abc import Callable

import torch
from torch import Tensor

from sdrht.errors import InputError
from sdrht.flows.mixture import KernelMixture
from sdrht.flows.pushforward import Draw, Pushforward
from sdrht.robust.sinkhorn import sinkhorn_estimator
from sdrht.support.imports import import_object

MEASURED_SAMPLES = 20_000
MAX_CENTRES_FOR_EXACT = 500


def coupling(reference: KernelMixture, draw: Draw) -> Tensor:
    """An upper bound on S: the cost of keeping each sample with the centre it was drawn from.

    That is E[c(x, Tz) − c(x, z) − ε·log det ∇²f]. Stein's identity replaces its noisy term
    (z − x)·(Tz − z) by ε·tr(∇²f − I), which has the same mean. What remains is never negative,
    and both it and its gradient vanish at the identity.
    """
    movement = (draw.omega - draw.z).square().sum(1) / (2 * reference.variance)
    return movement + (draw.trace - draw.z.shape[1]) - draw.log_det


def exact(reference: KernelMixture, draw: Draw) -> Tensor:
    """S = OT_ε + ε·E[log q] + (εd/2)·log(2πε), the discrepancy against Lebesgue measure."""
    transport = sinkhorn_estimator(reference.centres, draw.omega, reference.variance)[0]
    return transport + draw.log_density + reference.log_normaliser


def paper(reference: KernelMixture, draw: Draw) -> Tensor:
    """OT_ε, against the product of the marginals: Algorithm 4, with its fixed cap on iterations."""
    arguments = reference.centres, draw.omega, reference.variance
    return sinkhorn_estimator(*arguments, must_converge=False)[0]


Penalty = Callable[[KernelMixture, Draw], Tensor]
PENALTIES: dict[str, Penalty] = {"coupling": coupling, "exact": exact, "paper": paper}


def find_penalty(name: str) -> Penalty:
    """A built-in penalty, or the user's function at that import path."""
    if name in PENALTIES:
        return PENALTIES[name]
    function = import_object("penalty", name, PENALTIES)
    remedy = "Write a function of (reference, draw) that returns one value for each sample."
    try:
        inspect.signature(function).bind("reference", "draw")
    except (TypeError, ValueError) as error:
        raise InputError(f"The penalty {name} cannot be called ({error}). {remedy}") from error

    def checked(reference: KernelMixture, draw: Draw) -> Tensor:
        terms = function(reference, draw)
        if not torch.is_tensor(terms) or terms.shape != (len(draw.z),):
            raise InputError(f"The penalty {name} gave no tensor of {len(draw.z)} values. {remedy}")
        if draw.omega.requires_grad and not terms.requires_grad:
            raise InputError(f"The penalty {name} has no gradient. Compute it from draw, in torch.")
        return terms

    return checked


@torch.no_grad()
def measure(lfd: Pushforward, seed: int) -> float:
    """S/ε from a large sample: `exact` for few equal kernels, and else its bound `coupling`."""
    generator, reference = torch.Generator().manual_seed(seed), lfd.mixture
    count, size = len(reference.centres), lfd.rows_at_once()
    if count <= MAX_CENTRES_FOR_EXACT:
        size = count * max(1, size // count)  # whole rounds give each centre the same share
    size = min(size, count * (MEASURED_SAMPLES // count) or MEASURED_SAMPLES)
    draws = (lfd.draw(size, generator) for _ in range(MEASURED_SAMPLES // size))
    if count > MAX_CENTRES_FOR_EXACT or reference.log_weights is not None:
        return float(torch.cat([coupling(reference, draw) for draw in draws]).mean())
    parts = [(coupling(reference, draw), draw.omega, draw.log_density) for draw in draws]
    bounds, omega, log_density = map(torch.cat, zip(*parts, strict=True))
    terms, potential = sinkhorn_estimator(reference.centres, omega, reference.variance, 1000)
    bound, terms = float(bounds.mean()), terms + log_density + reference.log_normaliser
    if bound < 0.5:
        # The terms are log q/(mass·p) for a density p, so p/q − 1 has mean zero. Adding it removes
        # most of the noise while q is close to p.
        log_mass = (potential - potential.mean()).logsumexp(0) - math.log(count)
        terms = terms + torch.expm1(-terms - log_mass)
    return min(max(float(terms.mean()), 0.0), bound)
