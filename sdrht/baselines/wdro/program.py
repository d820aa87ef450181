"""WDRO's linear program, penalised or with radii, solved by HiGHS through CVXPY."""

import warnings

import numpy as np
from scipy.spatial.distance import cdist

from sdrht import deadline
from sdrht.baselines.solvers import import_solver
from sdrht.baselines.wdro.problem import Solution
from sdrht.errors import DivergenceError, LimitError


def solve_program(
    samples: list[np.ndarray],
    lam: np.ndarray,
    max_variables: int,
    time_limit: float,
    radius: np.ndarray | None = None,
) -> Solution:
    """With a `radius` for each class, `lam` plays no part."""
    support = np.concatenate(samples)
    size = len(support)
    if size**2 > max_variables:
        raise LimitError(
            f"The linear program has {size**2:,} transport variables, over max_variables="
            f'{max_variables:,}. Use solver="transport", or raise max_variables.'
        )
    cp = import_solver("cvxpy", "CVXPY")
    import_solver("highspy", "highspy")
    # Masses are scaled to about 1 a row, because the tolerances of HiGHS are absolute.
    plans = [cp.Variable((len(sample), size), nonneg=True) for sample in samples]
    overlap = cp.Variable(size)
    objective, constraints = cp.sum(overlap), []
    for k, (plan, sample) in enumerate(zip(plans, samples, strict=True)):
        distances = cdist(sample, support)
        # HiGHS refuses huge coefficients. Past each cap, a move never pays or carries no mass.
        if radius is None:
            objective -= cp.sum(cp.multiply(np.minimum(lam[k] / 2 * distances**2, 2), plan))
        else:
            cost = np.minimum(distances / radius[k], 1e13)
            constraints.append(cp.sum(cp.multiply(cost, plan)) <= size)
        constraints += [cp.sum(plan, axis=1) == size / len(sample), overlap <= cp.sum(plan, axis=0)]
    problem = cp.Problem(cp.Maximize(objective), constraints)
    deadline.check()
    seconds = max(0.0, min(time_limit, deadline.remaining()))
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(cp.HIGHS, time_limit=seconds, dual_feasibility_tolerance=1e-10)
    except (cp.SolverError, ValueError) as error:  # the second for a status that CVXPY lacks
        raise DivergenceError(f"HiGHS failed ({error}).") from error
    if problem.status == cp.USER_LIMIT:
        raise LimitError(
            f"HiGHS passed the time limit of {seconds:.3g} s. "
            'Use solver="transport", or raise the limit.'
        )
    if problem.status != cp.OPTIMAL:
        raise DivergenceError(f"HiGHS ended as {problem.status}.")
    weights = np.stack([plan.value.sum(0) for plan in plans]) / size
    # Round-off must not become a kernel: near its centre, any weight would decide the score.
    return Solution(float(problem.value) / size, np.where(weights > 1e-12, weights, 0))
