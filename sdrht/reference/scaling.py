"""How much each warped feature counts in a distance."""

from collections.abc import Sequence

import torch
from torch import Tensor


def scaling(samples: Sequence[Tensor], relevance: float, rarity: float) -> tuple[Tensor, Tensor]:
    """An origin, and gains that bring the total variance to 1.

    A feature's squared distance counts by (r² + 1/rows)^`relevance`, with r its correlation with
    the label. `rarity` 1 standardises it, which blows a rare 0/1 feature up, 0 goes by its range,
    and less favours the features that fill their range.
    """
    pooled, (signs, shares) = torch.cat(list(samples)), class_signs(samples)
    origin = shares @ pooled
    centred = pooled - origin
    spread, extent = (shares @ centred.square()).sqrt(), pooled.amax(0) - pooled.amin(0)
    varies = extent > 1e-12
    correlation = (shares * signs) @ centred / spread
    weight = (correlation.square() + shares @ shares) ** (relevance / 2)
    gain = torch.where(varies, weight * (spread / extent) ** (1 - rarity), 0)
    return origin, torch.where(varies, gain / gain.norm() / spread, 0)


def class_signs(samples: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
    """Each pooled row's −1 or 1, and its share when each class has a half."""
    signs = [rows.new_full((len(rows),), 2.0 * k - 1) for k, rows in enumerate(samples)]
    return torch.cat(signs), torch.cat([own.abs() / (2 * len(own)) for own in signs])


def varies(rows: Tensor) -> Tensor:
    """Which features differ between rows by more than rounding."""
    return rows.std(0, correction=0) > 1e-13 * rows.abs().amax(0)
