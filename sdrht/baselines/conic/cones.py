"""The sampled problem as a program with exponential cones, solved by Clarabel through CVXPY."""

import math
import warnings

import numpy as np
from scipy.sparse import csr_array

from sdrht import deadline
from sdrht.baselines.conic.problem import BOUND, SIGNS, Problem
from sdrht.baselines.solvers import import_solver
from sdrht.errors import DivergenceError, LimitError

NEGLIGIBLE = -25.0  # the log of a term's largest share of its sum
REMEDY = 'Use solver="lbfgs"'


def solve_cones(problem: Problem, time_limit: float) -> tuple[float, np.ndarray]:
    """The optimum and φ. There is a cone for each pair of a row and a point that can count."""
    cp = import_solver("cvxpy", "CVXPY")
    phi = cp.Variable(len(problem.points), bounds=[-BOUND, BOUND])
    objective, constraints = 0, []
    for sign, log_w, heat in zip(SIGNS, problem.log_weights, problem.temperatures, strict=True):
        rows, points = np.nonzero(log_w + math.exp(BOUND) / heat > NEGLIGIBLE)
        sums = csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
        loss, worst = cp.Variable(phi.size), cp.Variable(len(log_w))
        terms = cp.exp(log_w[rows, points] + (loss[points] - worst[rows]) / heat)
        constraints += [cp.exp(sign * phi) <= loss, sums @ terms <= 1]
        objective += cp.mean(worst)
    program = cp.Problem(cp.Minimize(objective), constraints)
    deadline.check()
    seconds = max(0.0, min(time_limit, deadline.remaining()))
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            program.solve(cp.CLARABEL, time_limit=seconds, max_step_fraction=0.9)
    except cp.SolverError as error:
        raise DivergenceError(f"Clarabel failed ({error}). {REMEDY}.") from error
    if program.status == cp.USER_LIMIT:
        raise LimitError(f"Clarabel passed its limit of {seconds:.3g} s or 200 steps. {REMEDY}.")
    if program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise DivergenceError(f"Clarabel ended as {program.status}. {REMEDY}.")
    return float(program.value), phi.value
