"""The paper's reference: one kernel of equal weight on each row of a class."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from sdrht.flows.coordinates import Metric, Units
from sdrht.flows.mixture import KernelMixture
from sdrht.flows.pushforward import Pushforward
from sdrht.flows.spline import Spline
from sdrht.reference.ratio import LikelihoodRatio
from sdrht.reference.scaling import varies
from sdrht.reference.validation import Score, cross_validate, judge, tuning_rows
from sdrht.reference.warp import fit_warp
from sdrht.support.outliers import wild_rows

# On a few dozen rows, the default gives way only to a lead of this many standard errors.
CAUTION = 3.0


@dataclass(frozen=True)
class Recipe:
    """Kernels N(μ + shrinkage·(x_i − μ), εI) about the pooled mean μ, in the units of `scale`."""

    scale: str
    epsilon: float
    shrinkage: float


def choose_recipe(samples: Sequence[Tensor], recipes: list[Recipe]) -> tuple[Recipe, float]:
    """The first of `recipes` unless another clearly wins, and its threshold. Shuffle first."""
    recipe, threshold = recipes[0], 0.0
    if few := tuning_rows(samples):
        few = _compact(few, None if recipe.scale == "none" else build(samples, recipe).units)
        fits = (partial(build, recipe=replace(candidate, scale="none")) for candidate in recipes)
        verdicts = [judge(cross_validate(few, fit)) for fit in fits]
        best = int(np.argmax([verdict.lead_over(verdicts[0], CAUTION) for verdict in verdicts]))
        recipe, threshold = recipes[best], verdicts[best].threshold
    return recipe, threshold


def candidates(
    samples: Sequence[Tensor], scale: str | None, epsilon: float | None, shrinkage: float | None
) -> list[Recipe]:
    """The recipes that agree with what is given, with the default first."""
    pooled = usual_rows(samples)
    dimension = pooled.shape[1]
    if scale is None:
        scale = "none" if _features_share_a_unit(pooled) else "standard"
    # Scott's rule in few dimensions. In many, a twentieth of the total variance.
    width = max(min(map(len, samples)) ** (-2 / (dimension + 4)), dimension / 20)
    if scale == "none":
        width *= float(common_spread(pooled)) ** 2
    shapes = [(width, 0.55)] if dimension > 8 else []
    shapes += [(width * 4.0**power, a) for a in (1.0, 0.55) for power in (-0.5, -2.5, -1.5, 0.5)]
    return list(dict.fromkeys(Recipe(scale, epsilon or e, shrinkage or a) for e, a in shapes))


def build(samples: Sequence[Tensor], recipe: Recipe, normalise: bool = True) -> LikelihoodRatio:
    """With `normalise`, unscaled data is still centred and divided by one common spread.

    That leaves the densities as they are, and gives the networks inputs of order 1.
    """
    pooled, usual = torch.cat(list(samples)), usual_rows(samples)
    mean, variance = usual.mean(0), recipe.epsilon
    units: Units | Spline = Units(torch.zeros_like(mean), torch.ones_like(mean))
    if recipe.scale == "warped":
        units = fit_warp(pooled)
    elif recipe.scale == "standard":
        units = Units(mean, feature_spread(usual))
    elif normalise:
        spread = common_spread(usual)
        units, variance = Units(mean, spread.repeat(len(mean))), variance / float(spread) ** 2
    middle = units(usual).mean(0)
    centres = middle + recipe.shrinkage * (units(pooled) - middle)
    parts = centres.split([len(sample) for sample in samples])
    return LikelihoodRatio(
        units, [Pushforward(KernelMixture(c, variance), Metric()) for c in parts]
    )


def are_usual(samples: Sequence[Tensor]) -> list[Tensor]:
    """For each class, which of its rows hold no wild value."""
    sizes = [len(rows) for rows in samples]
    wild = wild_rows(torch.cat(list(samples)).cpu().numpy(), np.repeat([0, 1], sizes))
    return list(torch.from_numpy(~wild).to(samples[0].device).split(sizes))


def usual_rows(samples: Sequence[Tensor]) -> Tensor:
    """The pooled rows that set the units, which one wild value must not do."""
    return torch.cat(list(samples))[torch.cat(are_usual(samples))]


def feature_spread(rows: Tensor) -> Tensor:
    """Each feature's standard deviation, or 1 where it is constant."""
    return torch.where(varies(rows), rows.std(0, correction=0), 1)


def common_spread(rows: Tensor) -> Tensor:
    """One root-mean-square deviation for all features, or 1 if every row is the same."""
    spread = rows.var(0, correction=0).mean().sqrt()
    return spread if spread > 1e-13 * rows.abs().max() else torch.ones_like(spread)


def _features_share_a_unit(rows: Tensor) -> bool:
    """True for the likes of pixels, where standardising would blow up the quiet features."""
    ranges = rows.amax(0) - rows.amin(0)
    return not ranges.any() or bool(ranges[ranges > 0].median() >= 0.4 * ranges.max())


def _compact(samples: Sequence[Tensor], units: Score | None) -> list[Tensor]:
    """The rows in `units`, rotated onto their own span, which keeps every distance."""
    pooled = torch.cat(list(samples))
    if units is not None:
        pooled = units(pooled)
    if len(pooled) < pooled.shape[1]:
        pooled = torch.linalg.qr(pooled.T, mode="r").R.T
    return list(pooled.split([len(rows) for rows in samples]))
