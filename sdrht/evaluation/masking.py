"""Signs that an attack failed for want of a gradient (Athalye, Carlini and Wagner, 2018)."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sdrht.errors import AttackWarning

TOLERANCE = 0.5  # points of accuracy
MAX_FLAT_SHARE = 0.01
ROUNDING = 1e-9


def score_noise(first: np.ndarray, second: np.ndarray) -> float:
    """The deviation of a score between two calls on the same rows, or 0 if that is rounding."""
    change = first - second
    if np.all(np.abs(change) <= ROUNDING * (1 + np.abs(first))):
        return 0.0
    return float(np.sqrt(np.mean(change**2) / 2))


def warn_if_noisy(noise: float) -> None:
    if noise:
        warnings.warn(
            f"The score changes between calls, by about {noise:.2g}. That misleads an attack, so "
            "the detector will look more robust than it is. Fix its seed, or average many calls.",
            AttackWarning,
            stacklevel=3,
        )


def noise_signs(trials: Sequence[Mapping[str, Any]]) -> list[str]:
    noise = np.mean([trial["score_noise"] for trial in trials])
    return [f"the score changes between calls, by about {noise:.2g}"] if noise else []


def warning_signs(trials: Sequence[Mapping[str, Any]]) -> list[str]:
    """The failed checks, given each trial's result of `robustness.assess` in one norm."""

    if "white_box" not in trials[0]:
        return noise_signs(trials)

    def mean(name: str) -> np.ndarray:
        return np.mean([trial[name] for trial in trials], axis=0)

    white_box = mean("white_box")
    excesses = {
        "the gradient-free search beats PGD": (white_box - mean("gradient_free")).max(),
        "transfer beats PGD": (white_box - mean("transfer")).max(),
        "accuracy under PGD rises with the budget": np.diff(white_box, prepend=mean("clean")).max(),
        "twice the steps lower the figure": mean("doubling_change"),
    }
    signs = [f"{sign} by {size:.1f} points" for sign, size in excesses.items() if size > TOLERANCE]
    if mean("flat_share") > MAX_FLAT_SHARE:
        signs.append(f"the gradient is zero at {mean('flat_share'):.0%} of the points")
    if mean("broken_share") > 0:
        signs.append(f"the gradient is not finite at {mean('broken_share'):.1%} of the points")
    return noise_signs(trials) + signs
