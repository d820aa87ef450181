"""What the directions of the rows say about the data, with less noise than cross-validation."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from sdrht.reference.scaling import class_signs, scaling


def cosines(samples: Sequence[Tensor]) -> Tensor:
    """Between every two pooled rows, seen from their mean. The diagonal is zero."""
    origin, gain = scaling(samples, relevance=0.0, rarity=0.5, damping=0.5)
    directions = torch.nn.functional.normalize((torch.cat(list(samples)) - origin) * gain, dim=1)
    return (directions @ directions.T).fill_diagonal_(0)


def clumpiness(cosines: Tensor) -> float:
    """The cosines' skewness, if positive: a row has a few close neighbours and no opposites."""
    second, third = (_mean_over_pairs(cosines**power) for power in (2, 3))
    return max(0.0, third / max(second, 1e-12) ** 1.5)


def suits_a_mirror(samples: Sequence[Tensor], cosines: Tensor) -> bool:
    """Whether the classes look like round, symmetric noise, each stretched along its own axes.

    Then x and −x are equally likely, and a regression on the rows alone finds nothing.
    `samples` are not warped, since that would hide their asymmetry.
    """
    standard = _standardised(samples)
    rows, features = standard.shape
    # If a feature is normal, its squared skewness over this variance is about a χ²(1) draw.
    variance = 6 * (rows - 2) / ((rows + 1) * (rows + 3))
    asymmetry = float(standard.pow(3).mean(0).square().mean()) / variance
    is_symmetric = asymmetry < 1 + 5 * math.sqrt(2 / features)
    is_round = 0.3 * features * _mean_over_pairs(cosines.square()) < 1
    signs, shares = class_signs(samples)
    means, axes = (_two_sample(cosines**power, signs * shares) for power in (1, 2))
    # In few dimensions, the other geometries find the axes too.
    return is_symmetric and is_round and means < min(3, axes + math.log(features / 20))


def has_flat_tails(samples: Sequence[Tensor]) -> bool:
    """Whether the mean kurtosis is clearly below a normal one, as with uniform features or flags.

    Those are symmetric too, but fill a box and not a ball.
    """
    standard = _standardised(samples)
    n, features = standard.shape
    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5) * features)
    return float(standard.pow(4).mean()) < 3 * (n - 1) / (n + 1) - 2.5 * math.sqrt(variance)


def _standardised(samples: Sequence[Tensor]) -> Tensor:
    pooled = torch.cat(list(samples))
    pooled = pooled / pooled.abs().amax(0)
    return ((pooled - pooled.mean(0)) / pooled.std(0, correction=0)).nan_to_num(0)


def _two_sample(similarity: Tensor, contrast: Tensor) -> float:
    """The unbiased kernel two-sample statistic, over its standard error under equal classes."""
    count = len(similarity)
    margins = similarity.sum(1) / (count - 2)
    centred = similarity - margins - margins[:, None] + margins.sum() / (count - 1)
    terms = (centred * torch.outer(contrast, contrast)).fill_diagonal_(0)
    return float(terms.sum() / (2 * terms.square().sum()).sqrt().clamp(min=1e-30))


def _mean_over_pairs(values: Tensor) -> float:
    return float(values.sum()) / (len(values) * (len(values) - 1))
