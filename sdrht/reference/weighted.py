"""The default reference: warp the features, set one geometry, and weight the kernels.

Choosing among recipes on a few dozen rows misfires. So the geometry slides between two ends, by
the cross-validated evidence for each and by what the rows look like without their labels.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import cache

import torch
from scipy.special import expit
from torch import Tensor

from sdrht.flows.coordinates import Metric
from sdrht.flows.mixture import KernelMixture
from sdrht.flows.pushforward import Pushforward
from sdrht.flows.spline import Spline
from sdrht.reference import shape
from sdrht.reference.kernels import Geometry, Kernels, fit_kernels
from sdrht.reference.ratio import LikelihoodRatio, Reference
from sdrht.reference.scaling import fullness
from sdrht.reference.validation import Separation, cross_validate, tuning_rows
from sdrht.reference.warp import fit_warp

MAX_ROWS = 10_000  # per class
MANY_ROWS = 250  # From here on, the held-out scores come from a fit on fewer rows.
ROWS_TO_REFIT = 100
MAX_VALUES = 10_000_000
MIRRORED = Geometry(1.0, mirrored=True)
IMAGE_FEATURES = 280  # well-filled ones. More, as in gene expression, say no more for neighbours.
CLEAR_LEAD = 3.0  # standard errors
NARROWINGS = (1 / 4, 1 / 16, 1 / 64, 1 / 256)


def weighted_reference(samples: Sequence[Tensor]) -> Reference:
    """`samples` are in random order, and every feature varies."""
    most = max(1000, min(MAX_ROWS, MAX_VALUES // (2 * samples[0].shape[1])))
    warp = fit_warp(_with_extremes(samples, most))
    warped = [warp(rows[:most]) for rows in samples]
    geometry, separation = choose_geometry(samples, warp)
    kernels = fit_kernels(warped, geometry)
    if min(map(len, samples)) >= ROWS_TO_REFIT and geometry.locality < 1:
        kernels = fit_kernels(
            warped, geometry, _usage(kernels, warped) ** ((1 - geometry.locality) / 4)
        )
    ratio, shrinkage = _as_densities(warp, kernels)
    epsilon = ratio.lfd(0).mixture.variance
    settings = {
        "reference": "weighted",
        "scale": "warped",
        "epsilon": epsilon,
        "shrinkage": shrinkage,
    }
    scores = [kernels.score(rows[:1000]) for rows in warped]
    gap = float(scores[1].mean() - scores[0].mean())
    slope = 1.0
    if separation is not None and gap > 0:
        slope = separation.logit_gap() / gap
        # The smaller class is fitted more closely, so its new rows fall short of the boundary.
        imbalance = 1 - min(map(len, samples)) / max(map(len, samples))
        trust = max(0.0, 1 - min(map(len, samples)) / MANY_ROWS)
        ratio.threshold += imbalance * trust * separation.lean * float(max(scores, key=len).std())
    return Reference(ratio, settings | asdict(geometry), slope)


@torch.inference_mode()
def choose_geometry(samples: Sequence[Tensor], warp: Spline) -> tuple[Geometry, Separation | None]:
    """Also how well that geometry parts held-out rows, if there are enough to tell."""
    raw = tuning_rows(samples)
    if raw is None:
        return Geometry(0.0), None
    few = [warp(rows) for rows in raw]

    @cache
    def held_out(geometry: Geometry) -> Separation:
        return Separation.of(cross_validate(few, lambda kept: fit_kernels(kept, geometry).score))

    smooth, local = held_out(Geometry(0.0)), held_out(Geometry(1.0))
    cosines = shape.cosines(few)
    # Neighbours pay where there are many features and the rows form clumps, as images do.
    features = min(max(float(fullness(few).sum()), 1), IMAGE_FEATURES)
    prior = 2 * math.log(4 * features / IMAGE_FEATURES) + 4 * (shape.clumpiness(cosines) - 0.3)
    best = Geometry(round(float(expit(4 * local.lead_over(smooth) + prior)), 2))
    if shape.suits_a_mirror(raw, cosines):
        needed = 2 if shape.has_flat_tails(raw) else -2
        if min(map(held_out(MIRRORED).lead_over, (smooth, local))) > needed:
            best = MIRRORED
    narrow = _narrowed(held_out)
    # Where rows are almost parted already, a tiny rise in the correlation is many standard errors.
    rise = (held_out(narrow).correlation - held_out(best).correlation) * smooth.rows**0.5
    if held_out(narrow).lead_over(held_out(best)) > CLEAR_LEAD and rise > 1:
        best = narrow
    return best, held_out(best)


def _narrowed(held_out: Callable[[Geometry], Separation]) -> Geometry:
    """A winding boundary in few dimensions needs the smooth kernels, only narrower."""
    best = Geometry(0.0)
    for narrowing in NARROWINGS:
        lead = held_out(Geometry(0.0, narrowing)).lead_over(held_out(best))
        if lead < -0.5:
            break
        if lead > 0:
            best = Geometry(0.0, narrowing)
    return best


def _usage(kernels: Kernels, warped: Sequence[Tensor]) -> Tensor:
    """Each feature's share of the score's squared gradient, with a mean near 1.

    Unlike a correlation, it finds a feature that matters only with others.
    """
    with torch.enable_grad():
        rows = torch.cat([own[:500] for own in warped]).requires_grad_()
        (gradient,) = torch.autograd.grad(kernels.score(rows).sum(), rows)
    squares = (gradient / kernels.gain.clamp(min=1e-300)).square().mean(0)
    return squares / squares.mean().clamp(min=1e-300) + 0.05


def _with_extremes(samples: Sequence[Tensor], most: int) -> Tensor:
    """The first rows of each class, in which every feature still varies."""
    if max(map(len, samples)) > most:
        extremes = [end[None] for rows in samples for end in rows.aminmax(dim=0)]
        return torch.cat([*(rows[:most] for rows in samples), *extremes])
    return torch.cat(list(samples))


def _as_densities(warp: Spline, kernels: Kernels) -> tuple[LikelihoodRatio, float]:
    """Shrinking the centres and the variance by one factor changes only the kernels' weights.

    So the score stays as it is, and the factor is the one that spreads each density as widely as
    the data. The networks then train where the rows are.
    """
    dimension = len(kernels.gain)
    width = kernels.width * dimension
    shrinkage = 2 / (width + math.sqrt(width**2 + 4))
    # With features of variance 1 on average, and none without a gain.
    gain = (math.sqrt(dimension) * kernels.gain).clamp(min=1e-12)
    centres = math.sqrt(dimension) * kernels.centres
    log_weights = kernels.log_weights - (1 - shrinkage) * centres.square().sum(1) / (2 * width)
    masses = log_weights.logsumexp(1) - math.log(len(centres))
    lfds = [
        Pushforward(KernelMixture(shrinkage * centres, shrinkage * width, own - mass), Metric(gain))
        for own, mass in zip(log_weights, masses, strict=True)
    ]
    centred = Spline(warp.knots, warp.values - kernels.origin[:, None])
    return LikelihoodRatio(centred, lfds, float(masses[0] - masses[1])), shrinkage
