"""Score training rows without their own kernels, or those of the rows that they depend on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor

from sdrht.reference.ratio import LikelihoodRatio
from sdrht.reference.units import are_usual
from sdrht.support.thinning import spaced

MAX_ROWS, MAX_PAIRS = 500, 5_000_000  # of each class


@dataclass(frozen=True)
class Judged:
    """The `places` of some rows of one class, and for each the rows that `are_alike` to it."""

    places: Tensor
    are_alike: Tensor

    @classmethod
    def of(cls, samples: Sequence[Tensor], units: Sequence[np.ndarray] | None = None) -> list[Self]:
        """Of rows with no wild value. A class that is one unit is judged row by row."""
        judged = []
        for k, usual in enumerate(are_usual(samples)):
            places = spaced(usual.nonzero()[:, 0], min(MAX_ROWS, MAX_PAIRS // len(usual)))
            own = torch.arange(len(usual), device=usual.device)
            if units is not None and np.ptp(units[k]):
                own = torch.from_numpy(units[k]).to(usual.device)
            judged.append(cls(places, (own[places, None] == own) & (len(usual) > 1)))
        return judged


def left_out_scores(
    ratio: LikelihoodRatio, samples: Sequence[Tensor], judged: Sequence[Judged]
) -> list[Tensor]:
    scores = []
    for k, (rows, own) in enumerate(zip(samples, judged, strict=True)):
        t, lfd = ratio.units(rows[own.places]), ratio.lfd(k)
        distances = torch.cdist(lfd.invert(lfd.metric(t)), lfd.mixture.centres)
        terms = distances.square() / (-2 * lfd.mixture.variance)
        is_own = own.are_alike.repeat(1, terms.shape[1] // len(rows))  # twice, with a mirror
        lost = terms.logsumexp(1) - terms.masked_fill(is_own, -math.inf).logsumexp(1)
        lost += (~is_own).to(terms).mean(1).log()
        scores.append(ratio.log_ratio(t) - ratio.threshold - (2 * k - 1) * lost)
    return scores
