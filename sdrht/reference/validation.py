"""Judge held-out log-ratios, whatever their scale."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

NEWTON_STEPS = 25
MIN_ERROR = 0.01  # a steady lead smaller than this, in nats, changes few decisions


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


def judge(scores: np.ndarray, y: np.ndarray) -> Verdict:
    """Fit Platt's sigmoid to `scores`, with a slope that may not be negative."""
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
