"""Whether two classes differ in their axes alone, so that x and −x are equally likely."""

import math

import torch
from torch import Tensor
from torch.nn.functional import normalize

from sdrht.reference.gains import class_shares

MIN_FEATURES = 20  # On fewer, the signs below are too often there by chance.


def suits_a_mirror(rows: Tensor, warped: Tensor, y: Tensor) -> bool:
    """Whether the classes look like round, symmetric noise, each stretched along its own axes.

    Every feature of `rows` varies. `warped` are the same, standardised after a warp that would
    hide their asymmetry.
    """
    count, features = rows.shape
    if features < MIN_FEATURES or y.max() > 1 or y.bincount().min() < 4:
        return False
    standard = _standardised(rows)
    if not _are_symmetric(standard) or has_flat_tails(standard):
        return False
    directions = normalize(warped)
    cosines = (directions @ directions.T).fill_diagonal_(0)
    is_round = 0.3 * features * float(cosines.square().sum()) < count * (count - 1)
    contrast = class_shares(y) * (2 * y - 1)
    means, axes = (_two_sample(cosines**power, contrast) for power in (1, 2))
    return is_round and means < min(3, axes + math.log(features / MIN_FEATURES))


def has_flat_tails(standard: Tensor) -> bool:
    """Whether the mean kurtosis is clearly below a normal one, as with uniform features or flags.

    Those are symmetric too, but fill a box and not a ball.
    """
    n, features = standard.shape
    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5) * features)
    return float(standard.pow(4).mean()) < 3 * (n - 1) / (n + 1) - 2.5 * math.sqrt(variance)


def _are_symmetric(standard: Tensor) -> bool:
    n, features = standard.shape
    # If a feature is normal, its squared skewness over this variance is about a χ²(1) draw.
    variance = 6 * (n - 2) / ((n + 1) * (n + 3))
    asymmetry = float(standard.pow(3).mean(0).square().mean()) / variance
    return asymmetry < 1 + 5 * math.sqrt(2 / features)


def _standardised(rows: Tensor) -> Tensor:
    rows = rows / rows.abs().amax(0)
    return ((rows - rows.mean(0)) / rows.std(0, correction=0)).nan_to_num(0)


def _two_sample(similarity: Tensor, contrast: Tensor) -> float:
    """The unbiased kernel two-sample statistic, over its standard error under equal classes."""
    count = len(similarity)
    margins = similarity.sum(1) / (count - 2)
    centred = similarity - margins - margins[:, None] + margins.sum() / (count - 1)
    terms = (centred * torch.outer(contrast, contrast)).fill_diagonal_(0)
    return float(terms.sum() / (2 * terms.square().sum()).sqrt().clamp(min=1e-30))
