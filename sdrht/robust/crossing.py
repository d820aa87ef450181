"""At the optimum the two distributions at most meet. Training can carry them past each other."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from sdrht.errors import FitWarning
from sdrht.reference.judging import Judged, left_out_scores
from sdrht.reference.ratio import LikelihoodRatio

MAX_DROP = 0.1  # in the share of the training rows that are decided rightly
MIN_AGREEMENT = 0.5
SHORTENING, ROUNDS = 0.7, 40


@torch.no_grad()
def uncross(
    reference: LikelihoodRatio,
    trained: LikelihoodRatio,
    samples: Sequence[Tensor],
    set_threshold: Callable[[LikelihoodRatio], None],
) -> None:
    """Shorten both maps' displacements until the rows keep about half of their lead."""
    before = _margins(reference, samples)
    for _ in range(ROUNDS):
        set_threshold(trained)
        after = _margins(trained, samples)
        old, new = (np.concatenate([-own[0], own[1]]) for own in (before, after))
        agrees = old @ new >= MIN_AGREEMENT * np.linalg.norm(old) * np.linalg.norm(new)
        allowed = max(MAX_DROP, (1 - MIN_AGREEMENT) * (_accuracy(before) - 0.5))
        if agrees and _accuracy(before) - _accuracy(after) <= allowed:
            return
        for lfd in trained.pair():
            assert lfd.potential is not None
            lfd.potential.scale_displacement(SHORTENING)


@torch.no_grad()
def warn_if_degraded(
    reference: LikelihoodRatio, trained: LikelihoodRatio, samples: Sequence[Tensor]
) -> None:
    """For the paper's start, whose maps stay as its recipe leaves them.

    A drop counts if it is clear of its noise, or if the two tests often disagree.
    """
    before, after = _margins(reference, samples), _margins(trained, samples)
    changed = [(old > 0) != (new > 0) for old, new in zip(before, after, strict=True)]
    error = sum(own.mean() / len(own) for own in changed) ** 0.5 / 2
    drop, disagreement = _accuracy(before) - _accuracy(after), _accuracy(changed)
    if drop > MAX_DROP and (drop > 2 * error or disagreement > 1 / 3):
        warnings.warn(
            "Training made the test much worse than its reference. Raise lam, lower "
            'learning_rate, or use start="identity". '
            f"(It gets {_accuracy(after):.0%} of the training rows right, against "
            f"{_accuracy(before):.0%}.)",
            FitWarning,
            stacklevel=2,
        )


def _margins(ratio: LikelihoodRatio, samples: Sequence[Tensor]) -> list[np.ndarray]:
    under_h0, under_h1 = left_out_scores(ratio, samples, Judged.of(samples))
    return [-under_h0.cpu().numpy(), under_h1.cpu().numpy()]


def _accuracy(margins: Sequence[np.ndarray]) -> float:
    return float(np.mean([np.mean(own > 0) for own in margins]))
