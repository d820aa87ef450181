"""An upper bound on the permutation p-value, for levels that sampling cannot reach.

For a uniform subset S of the pooled scores x, as large as the batch B, and any t > 0, Markov's
inequality gives

    P(Σ_S x ≥ Σ_B x) ≤ E exp(t·(Σ_S x − Σ_B x)).

The mean is over subsets, so nothing is lost to sampling with replacement. Lowering a score of the
batch lowers no term of it, and the grid of t is fixed, so the bound keeps that order too.
"""

import math
import sys

import numpy as np
from scipy.special import expit

STEPS = 8  # values of t to each doubling
DOUBLINGS = 80
SLACK = 1e-7  # covers the rounding of a logarithm below


def least_pvalue(rows: int, size: int) -> float:
    """1 / C(rows, size): the p-value of a batch that lies above all the other rows."""
    return max(math.exp(-_log_subsets(rows, size)), sys.float_info.min)


def tail_bound(batch: np.ndarray, calibration: np.ndarray) -> float:
    """The least bound over t. It reaches `least_pvalue` when the two sets do not overlap."""
    pooled, size = np.concatenate([batch, calibration]).astype(np.float64), len(batch)
    pooled -= np.sort(pooled)[-size - 1 :][:2].mean()  # `size` scores lie on or above zero
    low, high, best = -STEPS * DOUBLINGS, STEPS * DOUBLINGS, 0.0
    while low < high:  # The logarithm is convex in t, and zero at t = 0.
        middle = (low + high) // 2
        here, beyond = (_log_bound(pooled, size, 2 ** (k / STEPS)) for k in (middle, middle + 1))
        best = min(best, here, beyond)
        if here > SLACK or beyond > here + SLACK:
            high = middle
        else:
            low = middle + 1
    return min(max(math.exp(best + SLACK), sys.float_info.min), 1.0)


def _log_bound(pooled: np.ndarray, size: int, t: float) -> float:
    """log E exp(t·(Σ_S x − Σ_B x)), where B is the first `size` scores.

    Take each row independently, with log-odds t·x + u. Whatever u is, the mean equals
    P(`size` rows are taken) / P(exactly B is taken) / C(rows, size).
    """
    with np.errstate(over="ignore"):
        tilted = (t * pooled).clip(-1e200, 1e200)
    # Choose u so that `size` is a likely count, whose chance is then far above the rounding.
    shift, step = 0.0, math.log(4 * len(pooled))
    while step > 0.5 / len(pooled):
        excess = expit(tilted + shift).sum() - size
        if abs(excess) < 0.25:
            break
        step /= 2
        shift -= math.copysign(step, excess)
    odds = tilted + shift
    surprise = np.logaddexp(0, -odds[:size]).sum() + np.logaddexp(0, odds[size:]).sum()
    chance = _chance_of_count(expit(odds), size)
    return float(surprise) + math.log(chance) - _log_subsets(len(pooled), size)


def _chance_of_count(chances: np.ndarray, count: int) -> float:
    """At least P(`count` of these independent events occur), and equal to it within rounding.

    Fourier inversion gives the chance of `count` modulo a period of many deviations.
    """
    variance = float(chances @ (1 - chances))
    period = 2 * math.ceil(6 * math.sqrt(variance)) + 31
    total = 1.0
    for angle in 2 * math.pi / period * np.arange(1, period // 2 + 1):
        ceiling = math.exp(-variance * (1 - math.cos(angle)))  # of the term's modulus
        if ceiling < 1e-14:
            total += 2 * ceiling
        else:
            term = np.prod(1 + chances * np.expm1(1j * angle)) * np.exp(-1j * angle * count)
            total += 2 * float(term.real)
    return total / period


def _log_subsets(rows: int, size: int) -> float:
    return math.lgamma(rows + 1) - math.lgamma(size + 1) - math.lgamma(rows - size + 1)
