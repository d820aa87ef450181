"""The sampled problem is also smooth, so L-BFGS-B solves it from gradients alone."""

import time

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import logsumexp

from sdrht import deadline
from sdrht.baselines.conic.problem import BOUND, SIGNS, Problem
from sdrht.errors import LimitError

MAX_EXPONENT = 600.0  # The exponential of minus this is still a normal number.


def solve_smooth(problem: Problem, time_limit: float) -> tuple[float, np.ndarray]:
    """The optimum and φ."""
    size, end = len(problem.points), time.monotonic() + time_limit
    weights = [np.exp(log_w) for log_w in problem.log_weights]

    def objective(phi: np.ndarray) -> tuple[float, np.ndarray]:
        deadline.check()
        if time.monotonic() > end:
            raise LimitError(f"L-BFGS-B passed time_limit={time_limit:g}. Raise it, or raise lam.")
        value, gradient = 0.0, np.zeros(size)
        for k, heat in enumerate(problem.temperatures):
            loss = np.exp(SIGNS[k] * phi)
            log_sums, shares = _tilted(problem.log_weights[k], weights[k], loss / heat)
            value += heat * log_sums.mean()
            gradient += SIGNS[k] * loss * shares
        return size * value, size * gradient  # so that a point's gradient is about 1

    options = {"ftol": 1e-11, "gtol": 1e-6, "maxiter": 10**6, "maxfun": 10**7}
    bounds = Bounds(-BOUND, BOUND)
    found = minimize(
        objective, np.zeros(size), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return float(found.fun) / size, found.x


def _tilted(
    log_w: np.ndarray, w: np.ndarray, exponents: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's log Σ_j w_ij·exp(exponents_j), and each point's mean share of those sums."""
    if np.ptp(exponents) > MAX_EXPONENT:
        log_sums = logsumexp(log_w + exponents, axis=1)
        return log_sums, np.exp(log_w + exponents - log_sums[:, None]).mean(0)
    factors = np.exp(exponents - exponents.max())
    sums = w @ factors
    return np.log(sums) + exponents.max(), factors * (1 / sums @ w) / len(w)
