"""Say so when the trained test decides far worse than the reference that it started from."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from sdrht.errors import FitWarning
from sdrht.flows.pushforward import Pushforward
from sdrht.reference.plain import are_usual
from sdrht.reference.ratio import LikelihoodRatio
from sdrht.support.thinning import spaced

MAX_ROWS, MAX_PAIRS = 250, 5_000_000  # per class
MAX_DROP = 0.1
MAX_DISAGREEMENT = 1 / 3


@torch.no_grad()
def warn_if_degraded(
    reference: LikelihoodRatio, trained: LikelihoodRatio, samples: Sequence[Tensor]
) -> None:
    """Compare their balanced accuracies on the training rows, each without its own kernel.

    A drop counts if it is clear of its noise, or if the two tests often disagree.
    """
    before: list[np.ndarray] = []
    after: list[np.ndarray] = []
    for k, (rows, usual) in enumerate(zip(samples, are_usual(samples), strict=True)):
        chosen = spaced(usual.nonzero()[:, 0], min(MAX_ROWS, MAX_PAIRS // len(rows)))
        for ratio, results in ((reference, before), (trained, after)):
            t = ratio.units(rows[chosen])
            margins = (2 * k - 1) * (ratio.log_ratio(t) - ratio.threshold)
            margins += _without_own_kernel(ratio.lfd(k), t, chosen)
            results.append((margins > 0).double().cpu().numpy())
    changes = [old - new for old, new in zip(before, after, strict=True)]
    drop = sum(own.mean() for own in changes) / 2
    error = math.sqrt(sum(np.square(own).mean() / len(own) for own in changes)) / 2
    disagreement = sum(np.abs(own).mean() for own in changes) / 2
    if drop > MAX_DROP and (drop > 2 * error or disagreement > MAX_DISAGREEMENT):
        start = sum(own.mean() for own in before) / 2
        warnings.warn(
            "Training made the test much worse than its reference. Raise lam, lower "
            'learning_rate, or use start="identity". steps=0 with that start keeps the reference. '
            f"(It gets {start - drop:.0%} of the training rows right, against {start:.0%}.)",
            FitWarning,
            stacklevel=2,
        )


def _without_own_kernel(lfd: Pushforward, t: Tensor, owners: Tensor) -> Tensor | float:
    """What leaving out each row's kernel adds to its log-density. Weighted kernels stay."""
    centres = lfd.mixture.centres
    if not lfd.mixture.has_equal_kernels or len(centres) == 1:
        return 0.0
    terms = torch.cdist(lfd.invert(lfd.metric(t)), centres).square() / (-2 * lfd.mixture.variance)
    others = terms.scatter(1, owners[:, None], -math.inf)
    return others.logsumexp(1) - terms.logsumexp(1) + math.log(len(centres) / (len(centres) - 1))
