"""The two kernel references that the ambiguity sets are centred on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from sdrht.flows.coordinates import Metric, Units
from sdrht.flows.mixture import KernelMixture
from sdrht.flows.pushforward import Pushforward
from sdrht.reference.ratio import LikelihoodRatio
from sdrht.support.thinning import spaced

MAX_RANK = 64
MAX_COVARIANCE_ROWS = 1000


@dataclass(frozen=True)
class Recipe:
    """Kernels N(μ + a(x_i − μ), εI + βC_k), with μ the pooled mean and C_k the class covariance.

    `scale` is "none" or "standard", and ε is in those units. `shrinkage` is a and `covariance`
    is β. `equal_norms` first rescales every row to the average length.
    """

    scale: str
    epsilon: float
    shrinkage: float
    covariance: float = 0.0
    equal_norms: bool = False


@dataclass(frozen=True)
class Reference:
    """The references' likelihood ratio, and the settings behind it in the user's terms."""

    ratio: LikelihoodRatio
    settings: dict[str, Any]


def feature_spread(rows: Tensor) -> Tensor:
    """Each feature's standard deviation, or 1 where it is constant to within rounding."""
    spread = rows.std(0, correction=0)
    return torch.where(spread > 1e-13 * rows.abs().amax(0), spread, 1)


def common_spread(rows: Tensor) -> Tensor:
    """One root-mean-square deviation for all features, or 1 if every row is the same."""
    spread = rows.var(0, correction=0).mean().sqrt()
    return spread if spread > 1e-13 * rows.abs().max() else torch.ones_like(spread)


def build(samples: Sequence[Tensor], recipe: Recipe, *, normalise: bool = True) -> LikelihoodRatio:
    """The references for two samples.

    With `normalise`, unscaled data is still centred and divided by one common spread. That
    leaves the densities as they are, and gives the networks inputs of order 1.
    """
    pooled = torch.cat(list(samples))
    mean, variance = pooled.mean(0), recipe.epsilon
    if recipe.scale == "standard":
        units = Units(mean, feature_spread(pooled))
    elif normalise:
        spread = common_spread(pooled)
        units, variance = Units(mean, spread.repeat(len(mean))), variance / float(spread) ** 2
    else:
        units = Units(torch.zeros_like(mean), torch.ones_like(mean))
    points = units(pooled)
    if recipe.equal_norms:
        origin = 0 if recipe.scale == "standard" else units(torch.zeros_like(mean))
        rays = points - origin
        points = torch.nn.functional.normalize(rays, dim=1) * rays.norm(dim=1).mean()
    centres = units(mean) + recipe.shrinkage * (points - points.mean(0))
    sizes = [len(sample) for sample in samples]
    lfds = []
    for own_points, own_centres in zip(points.split(sizes), centres.split(sizes), strict=True):
        metric = _metric(own_points, recipe.covariance / variance)
        lfds.append(Pushforward(KernelMixture(metric(own_centres), variance), metric))
    return LikelihoodRatio(units, lfds)


def _metric(points: Tensor, weight: float) -> Metric:
    """The map that turns covariance I + weight·C into I, for the leading directions of C."""
    if weight == 0:
        return Metric()
    some = spaced(points, MAX_COVARIANCE_ROWS)
    _, singular, directions = torch.linalg.svd(some - points.mean(0), full_matrices=False)
    stretch = (1 + weight * singular[:MAX_RANK].square() / len(some)).rsqrt()
    return Metric(None, directions[:MAX_RANK].T.contiguous(), stretch)
