"""Checks of what every attack is given."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from torch import Tensor

from sdrht.detector import draw_seed
from sdrht.errors import InputError
from sdrht.evaluation.threat import NORMS


def check_ball(norm: str, budget: float) -> None:
    if norm not in NORMS:
        raise InputError(f"norm is {norm!r}. Use 'l2' or 'linf'.")
    if not isinstance(budget, Real) or not 0 <= float(budget) < math.inf:
        raise InputError(f"budget is {budget!r}. Give one number that is not negative.")


def margins(scores: Tensor, truth: Tensor) -> Tensor:
    """How far each row's score favours its true class over the strongest other one."""
    if scores.ndim == 1:
        return (2 * truth - 1) * scores
    own = truth[:, None]
    return scores.gather(1, own)[:, 0] - scores.scatter(1, own, -math.inf).amax(1)


def seed_of(random_state: Any) -> int:
    if isinstance(random_state, Integral):
        return int(random_state) % 2**64
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return draw_seed(random_state)
    raise InputError(f"random_state is {random_state!r}. Give a whole number, or None.")
