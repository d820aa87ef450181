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
from sdrht.reference.validation import Separation, cross_validate, tuning_rows
from sdrht.reference.warp import fit_warp

MAX_ROWS = 10_000  # a class
MAX_VALUES = 10_000_000
MIRRORED = Geometry(1.0, mirrored=True)
CLEAR_LEAD = 3.0  # standard errors
NARROWINGS = (1 / 4, 1 / 16, 1 / 64, 1 / 256)


def weighted_reference(samples: Sequence[Tensor]) -> Reference:
    """`samples` are in random order, and every feature varies."""
    most = max(1000, min(MAX_ROWS, MAX_VALUES // (2 * samples[0].shape[1])))
    warp = fit_warp(_with_extremes(samples, most))
    warped = [warp(rows[:most]) for rows in samples]
    geometry, separation = choose_geometry(samples, warp)
    kernels = fit_kernels(warped, geometry)
    ratio, shrinkage = _as_densities(warp, kernels)
    settings = {"scale": "warped", "epsilon": ratio.lfd(0).mixture.variance, "shrinkage": shrinkage}
    scores = [kernels.score(rows[:1000]) for rows in warped]
    gap = float(scores[1].mean() - scores[0].mean())
    slope = separation.logit_gap() / gap if separation and gap > 0 else 1.0
    return Reference(ratio, settings | asdict(geometry), slope)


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
    prior = 1.5 * math.log(few[0].shape[1] / 120) + 4 * (shape.clumpiness(cosines) - 0.3)
    best = Geometry(round(float(expit(2.5 * local.lead_over(smooth) + prior)), 2))
    if shape.suits_a_mirror(raw, cosines) and (
        min(map(held_out(MIRRORED).lead_over, (smooth, local))) > -2
    ):
        best = MIRRORED
    narrow = _narrowed(held_out)
    if held_out(narrow).lead_over(held_out(best)) > CLEAR_LEAD:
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
