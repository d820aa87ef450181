"""Hold rows out, and judge their log-ratios whatever the scale."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from scipy.special import expit
from torch import Tensor

from sdrht import deadline

MIN_ROWS = 4  # per class
MAX_ROWS = 250
FOLDS = 10
NEWTON_STEPS = 25
MIN_ERROR = 0.01  # a steady lead smaller than this, in nats, changes few decisions


Score = Callable[[Tensor], Tensor]


def tuning_rows(samples: Sequence[Tensor]) -> list[Tensor] | None:
    """The first rows of each shuffled sample, or None if they are too few to hold any out."""
    return [rows[:MAX_ROWS] for rows in samples] if min(map(len, samples)) >= MIN_ROWS else None


def cross_validate(
    samples: Sequence[Tensor], fit: Callable[[list[Tensor]], Score]
) -> list[np.ndarray]:
    """Each class's scores, every row's from a `fit` that has not seen it."""
    smallest = min(map(len, samples))
    folds = min(FOLDS, smallest) if smallest < 100 else FOLDS // 2
    scores = [np.empty(len(rows)) for rows in samples]
    for fold in range(folds):
        deadline.check()
        score = fit([rows[torch.arange(len(rows)) % folds != fold] for rows in samples])
        for own, rows in zip(scores, samples, strict=True):
            own[fold::folds] = score(rows[fold::folds]).cpu().numpy()
    return scores


@dataclass(frozen=True)
class Separation:
    """The correlation of scores with two equally weighted classes, as if on so many `rows`.

    A decision by a batch's mean score depends on the same two moments. `lean` is the midpoint of
    the classes' mean scores, in deviations of the larger class's scores.
    """

    correlation: float
    rows: float
    lean: float

    @classmethod
    def of(cls, scores: Sequence[np.ndarray]) -> "Separation":
        gap, noise = scores[1].mean() - scores[0].mean(), scores[0].var() + scores[1].var()
        correlation = gap / max(math.sqrt(gap**2 + 2 * noise), 1e-300)
        lean = (scores[0].mean() + gap / 2) / max(max(scores, key=len).std(), 1e-300)
        rows = 4 / sum(1 / len(own) for own in scores)
        return cls(float(np.clip(correlation, 0, 0.99)), rows, float(np.clip(lean, -2, 2)))

    def lead_over(self, other: "Separation") -> float:
        """In standard errors of one correlation, by Fisher's transform."""
        return (math.atanh(self.correlation) - math.atanh(other.correlation)) * self.rows**0.5

    def logit_gap(self) -> float:
        """How far apart the classes' mean log-odds lie, if the scores are normal."""
        return float(np.clip(4 * self.correlation**2 / (1 - self.correlation**2), 0.1, 12))


@dataclass(frozen=True)
class Verdict:
    """Each row's logistic loss after the best rescaling and shift, weighted to balance classes.

    `threshold` is that shift as a score, pulled to zero unless it stands clear of its noise.
    """

    losses: np.ndarray
    threshold: float

    def lead_over(self, other: "Verdict", caution: float) -> float:
        """How much lower the mean loss is, less `caution` standard errors of that difference."""
        gain = other.losses - self.losses
        return float(gain.mean() - caution * max(gain.std() / np.sqrt(len(gain) - 1), MIN_ERROR))


def judge(by_class: Sequence[np.ndarray]) -> Verdict:
    """Fit Platt's sigmoid to the scores, with a slope that may not be negative."""
    scores, y = np.concatenate(by_class), np.repeat([0, 1], list(map(len, by_class)))
    size = max(float(np.median(np.abs(scores - np.median(scores)))), 1e-300)
    centre = (np.median(scores[y == 0]) + np.median(scores[y == 1])) / 2
    # Compressing the tails stops one outlier from flattening the slope for every other row.
    design = np.column_stack([2 * np.arcsinh((scores - centre) / (2 * size)), np.ones(len(y))])
    weights = len(y) / (2 * np.bincount(y)[y])
    targets = (y * len(y) / 2 + 1) / (len(y) / 2 + 2)
    fit = np.zeros(2)
    for _ in range(NEWTON_STEPS):
        chance = expit(design @ fit)
        information = (design.T * weights * chance * (1 - chance)) @ design + 1e-6 * np.eye(2)
        step = np.linalg.solve(information, design.T @ (weights * (targets - chance)))
        fit += step / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-8:
            break
    if fit[0] <= 1e-6:
        return Verdict(weights * np.log(2), 0.0)
    logits = design @ fit
    losses = weights * (np.logaddexp(0, logits) - targets * logits)
    # Wald's test of "the logit is zero where the log-ratio is".
    at_zero = np.array([2 * np.arcsinh(-centre / (2 * size)), 1.0])
    noise = at_zero @ np.linalg.solve(information, at_zero) * np.mean(weights**2)
    # Samples of equal size give two kernel estimates with the same bias, so zero is a good prior.
    doubt = 4 * weights.min() / weights.max()
    trust = max(0.0, 1 - doubt * noise / max(float(at_zero @ fit) ** 2, 1e-300))
    crossing = centre + 2 * size * np.sinh(np.clip(-fit[1] / fit[0] / 2, -5, 5))
    return Verdict(losses, float(trust * crossing))
