"""How much each warped feature counts in a distance."""

from collections.abc import Sequence

import torch
from torch import Tensor

# A warp by ranks gives no range below this. A faint pixel has one, and must not be blown up.
MIN_RANGE = 1.9
STEADYING = 0.2  # All values of an even flag are about equally far from its mean.
SMOOTH = {"relevance": 0.75, "rarity": 1.0, "damping": 0.5, "dispersion": 1.0}
LOCAL = {"relevance": 0.2, "rarity": -0.7, "damping": 0.0, "dispersion": 0.0}


def scaling(
    samples: Sequence[Tensor],
    relevance: float,
    rarity: float,
    damping: float = 0.0,
    dispersion: float = 0.0,
) -> tuple[Tensor, Tensor]:
    """An origin, and gains that bring the total variance to 1.

    A standardised feature's squared distance counts by the product of

    - (r² + `dispersion`·s² + 1/rows)^`relevance`, with r its correlation with the label, and s
      that of its distance from the mean, which shows a class that is the more spread out;
    - (deviation/range)^(2 − 2·`rarity`), so that 1 standardises and 0 goes by the range;
    - `fullness`^(2·`damping`), which quietens the rare levels of a category.
    """
    pooled, (signs, shares) = torch.cat(list(samples)), class_signs(samples)
    origin = shares @ pooled
    centred = pooled - origin
    spread, extent = (shares @ centred.square()).sqrt(), pooled.amax(0) - pooled.amin(0)
    moves = extent > 1e-12
    contrast = shares * signs
    evidence = (contrast @ centred / spread).square() + shares @ shares
    if dispersion:
        distances = centred.abs_().div_(spread)
        noise = (1 - (shares @ distances).square()).clamp(min=0).sqrt() + STEADYING
        evidence = evidence + dispersion * (contrast @ distances / noise).square()
    weight = evidence ** (relevance / 2)
    if damping:
        weight = weight * fullness(samples) ** damping
    gain = torch.where(moves, weight * (spread / extent.clamp(min=MIN_RANGE)) ** (1 - rarity), 0)
    return origin, torch.where(moves, gain / gain.norm() / spread, 0)


def fullness(samples: Sequence[Tensor]) -> Tensor:
    """min(1, 2/kurtosis): about 1 for a warped measurement, and 2p for a flag set in a share p."""
    pooled, shares = torch.cat(list(samples)), class_signs(samples)[1]
    squares = (pooled - shares @ pooled).square_()
    return (
        (2 * (shares @ squares).square() / (shares @ squares.square())).nan_to_num(0).clamp(max=1)
    )


def class_signs(samples: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
    """Each pooled row's −1 or 1, and its share when each class has a half."""
    signs = [rows.new_full((len(rows),), 2.0 * k - 1) for k, rows in enumerate(samples)]
    return torch.cat(signs), torch.cat([own.abs() / (2 * len(own)) for own in signs])


def varies(rows: Tensor) -> Tensor:
    """Which features differ between rows by more than rounding."""
    return rows.amax(0) - rows.amin(0) > 2e-13 * rows.abs().amax(0)
