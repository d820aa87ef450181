"""The Sinkhorn robust test as a convex program over sampled points."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from sdrht.baselines.conic.cones import solve_cones
from sdrht.baselines.conic.problem import sampled_problem
from sdrht.baselines.conic.smooth import solve_smooth
from sdrht.baselines.distances import class_distance
from sdrht.baselines.preprocessing import Baseline
from sdrht.baselines.scores.kernels import KernelMean, kernel_mean
from sdrht.detector import check_per_class, draw_seed
from sdrht.errors import LimitError
from sdrht.support.constraints import AUTO, COUNT, POSITIVE, one_of

SOLVERS = {"lbfgs": solve_smooth, "cvxpy": solve_cones}
MAX_PAIRS = {"lbfgs": 50_000_000, "cvxpy": 300_000}  # of a row and a point


class ConicSDRHT(Baseline):
    """The conic Sinkhorn test (Wang and Xie, 2022), as we read it from Zhang, Liu and Wang.

    It draws `samples` points from each row's kernel, and solves for the detector's value at each,
    under the exponential loss. A new row's score is a kernel-weighted mean of those values.

    Its size is `samples`·rows², for the rows of both classes. Past 50 million, or 300,000 with
    CVXPY, `fit` raises `LimitError` at once. Below, D is the median distance from a row to the
    other class.

    Parameters
    ----------
    epsilon : float or "auto", default="auto"
        The variance of each kernel. "auto" is (0.3·D)²/d, for d features.
    lam : float, pair or "auto", default="auto"
        The price of moving from the reference, or one for each hypothesis. "auto" is 10/ε.
    samples : int, default=10
        Points from each kernel.
    bandwidth : float or "auto", default="auto"
        The standard deviation of the score's kernel. "auto" is the larger of √ε and D/4.
    solver : {"lbfgs", "cvxpy"}, default="lbfgs"
        "lbfgs" follows the gradient. "cvxpy" gives the exponential cones to Clarabel.
    time_limit : float, default=600.0
        Seconds after which the solver stops with `LimitError`.
    random_state : int, RandomState or None, default=None
        The seed of the points.
    preprocess : {"none", "warp", "relevance", "unit_length", "threshold"}, default="none"
        A first step on the rows, which the stored score includes. See docs/benchmark.md.
    h0 : label or None, default=None
        The label of the null hypothesis. By default, it is the one that sorts first.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels of H0 and H1.
    objective_ : float
        The optimum, which estimates the minimax value.
    epsilon_ : float
        The variance that was used.

    Examples
    --------
    >>> model = ConicSDRHT(random_state=0).fit([[0.0], [1.0], [4.0], [5.0]], [0, 0, 1, 1])
    >>> model.predict([[0.5], [6.0]]).tolist()
    [0, 1]
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = Baseline._parameter_constraints | {
        "epsilon": [AUTO, POSITIVE],
        "lam": [AUTO, POSITIVE, tuple, list],
        "samples": [COUNT],
        "bandwidth": [AUTO, POSITIVE],
        "solver": [one_of(*SOLVERS)],
        "time_limit": [POSITIVE],
        "random_state": ["random_state"],
    }
    paper_rule: ClassVar[str] = "mean"
    search_params: ClassVar[dict[str, Any]] = {"solver": "lbfgs"}

    def __init__(
        self,
        *,
        epsilon: float | str = "auto",
        lam: float | Sequence[float] | str = "auto",
        samples: int = 10,
        bandwidth: float | str = "auto",
        solver: str = "lbfgs",
        time_limit: float = 600.0,
        random_state: int | np.random.RandomState | None = None,
        preprocess: str = "none",
        h0: Any = None,
    ) -> None:
        self.h0 = h0
        self.preprocess = preprocess
        self.epsilon = epsilon
        self.lam = lam
        self.samples = samples
        self.bandwidth = bandwidth
        self.solver = solver
        self.time_limit = time_limit
        self.random_state = random_state

    def check_params(self) -> None:
        super().check_params()
        check_per_class("lam", self.lam)

    def _fit(self, X: np.ndarray, y: np.ndarray) -> KernelMean:
        self._check_size(len(X))
        distance = class_distance([X[y == 0], X[y == 1]])
        epsilon = _given(self.epsilon, (0.3 * distance) ** 2 / X.shape[1])
        lam = np.full(2, _given(self.lam, 10 / epsilon), dtype=float)
        problem = sampled_problem(X, y, epsilon, lam, self.samples, draw_seed(self.random_state))
        self.objective_, phi = SOLVERS[self.solver](problem, self.time_limit)
        self.epsilon_ = float(epsilon)
        bandwidth = _given(self.bandwidth, max(epsilon**0.5, distance / 4))
        shares = (len(y) / 2 / np.bincount(y))[y].repeat(
            self.samples
        )  # Each class counts the same.
        values = np.average(phi, weights=shares) - phi
        return kernel_mean(problem.points, values, shares, bandwidth**2)

    def _check_size(self, rows: int) -> None:
        pairs, limit = int(self.samples) * rows**2, MAX_PAIRS[self.solver]
        if pairs > limit:
            other = 'solver="lbfgs"' if pairs <= MAX_PAIRS["lbfgs"] else "SDRHT"
            raise LimitError(
                f"The conic program has {pairs:,} pairs of a row and a point, over this solver's "
                f"limit of {limit:,}. Lower samples, or use {other}."
            )


def _given(value: Any, automatic: float) -> Any:
    return automatic if value == "auto" else value
