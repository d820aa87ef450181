"""How well held-out scores part two classes, whatever their scale."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Separation:
    """The correlation of scores with two equally weighted classes, as if on so many `rows`.

    A decision by a batch's mean score depends on the same two moments. `midpoint` is that of the
    classes' mean scores.
    """

    correlation: float
    rows: float
    midpoint: float

    @classmethod
    def of(cls, scores: Sequence[np.ndarray]) -> Self:
        gap, noise = scores[1].mean() - scores[0].mean(), scores[0].var() + scores[1].var()
        correlation = gap / max(math.sqrt(gap**2 + 2 * noise), 1e-300)
        rows = 4 / sum(1 / len(own) for own in scores)
        return cls(float(np.clip(correlation, -0.999, 0.999)), rows, scores[0].mean() + gap / 2)

    def lead_over(self, other: "Separation") -> float:
        """In standard errors of one correlation, by Fisher's transform."""
        return (math.atanh(self.correlation) - math.atanh(other.correlation)) * self.rows**0.5
