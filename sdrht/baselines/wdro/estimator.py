"""The Wasserstein distributionally robust test."""

import warnings
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from sdrht.baselines.distances import class_distance
from sdrht.baselines.preprocessing import Baseline
from sdrht.baselines.scores.kernels import LogRatio, kernel_sum
from sdrht.baselines.wdro.problem import Solution, overlap, unmoved
from sdrht.baselines.wdro.program import solve_program
from sdrht.baselines.wdro.radius import solve_radius
from sdrht.baselines.wdro.transport import solve_transport
from sdrht.detector import check_per_class
from sdrht.errors import DivergenceError, FitWarning
from sdrht.support.constraints import COUNT, NON_NEGATIVE, POSITIVE, one_of

MAX_PROGRAM_ROWS = 200  # of both classes, up to which "auto" takes CVXPY


class WDRO(Baseline):
    """Wasserstein robust hypothesis test (Xie, Gao and Xie, 2021).

    Finds the weights p₀, p₁ on the pooled sample with the most overlap, Σ_l min(p₀[l], p₁[l]):

    - with a `radius`, among those that cost at most that to reach from each sample, under the
      distance ‖x − z‖. This is their own form, and it always moves some mass.
    - without, less the penalties Σ_k λ_k·W(P̂_k, p_k) under ½‖x − z‖², as Zhang, Liu and Wang
      state it. In many dimensions, only a narrow range of λ moves some mass and not all.

    The score is log(p₁/p₀) after both are smoothed by a Gaussian kernel.

    Parameters
    ----------
    lam : float or pair, default=1.0
        The price of transport, or one for each hypothesis. It is unused with a `radius`.
    radius : float, pair or None, default=None
        The bound on each hypothesis's transport cost. 0 gives the plain kernel density ratio.
    relative : bool, default=False
        Measure `radius` in D/2 and `lam` in 2/D², where D is the median distance from a row to the
        other class. At any scale of the data, `radius` is then about the share of mass moved, and
        `lam` moves about half at 1.
    bandwidth : float, default=1.0
        The standard deviation of the kernel.
    solver : {"transport", "cvxpy", "auto"}, default="transport"
        "transport" solves an equivalent partial transport problem exactly, by column generation
        around POT's network simplex, and stores no n × n matrix. "cvxpy" gives the linear program
        to HiGHS. "auto" is "cvxpy" up to 200 rows in all, and then "transport". Where HiGHS
        fails, "transport" takes over.
    max_variables : int, default=4_000_000
        "cvxpy" raises `LimitError` if (n₀ + n₁)² is larger.
    time_limit : float, default=600.0
        Seconds after which HiGHS stops with `LimitError`. Building the program is not counted.
    preprocess : {"none", "warp", "relevance", "unit_length", "threshold"}, default="none"
        A first step on the rows, which the stored score includes. See docs/benchmark.md.
    h0 : label or None, default=None
        The label of the null hypothesis. By default, it is the one that sorts first.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels of H0 and H1.
    objective_ : float
        The optimum.
    moved_share_ : float
        The overlap that the moves gained: 0 for none, and 1 if the two LFDs are equal.
    solver_ : str
        The solver that was used.

    Examples
    --------
    >>> WDRO(lam=0.5).fit([[0.0], [1.0]], [0, 1]).objective_
    0.75
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = Baseline._parameter_constraints | {
        "lam": [POSITIVE, tuple, list],
        "radius": [None, NON_NEGATIVE, tuple, list],
        "relative": ["boolean"],
        "bandwidth": [POSITIVE],
        "solver": [one_of("transport", "cvxpy", "auto")],
        "max_variables": [COUNT],
        "time_limit": [POSITIVE],
    }
    search_params: ClassVar[dict[str, Any]] = {"solver": "transport"}

    def __init__(
        self,
        *,
        lam: float | Sequence[float] = 1.0,
        radius: float | Sequence[float] | None = None,
        relative: bool = False,
        bandwidth: float = 1.0,
        solver: str = "transport",
        max_variables: int = 4_000_000,
        time_limit: float = 600.0,
        preprocess: str = "none",
        h0: Any = None,
    ) -> None:
        self.h0 = h0
        self.preprocess = preprocess
        self.lam = lam
        self.radius = radius
        self.relative = relative
        self.bandwidth = bandwidth
        self.solver = solver
        self.max_variables = max_variables
        self.time_limit = time_limit

    def check_params(self) -> None:
        super().check_params()
        check_per_class("lam", self.lam)
        check_per_class("radius", self.radius)

    def _fit(self, X: np.ndarray, y: np.ndarray) -> LogRatio:
        samples = [X[y == 0], X[y == 1]]
        self.solver_ = self.solver
        if self.solver == "auto":
            self.solver_ = "cvxpy" if len(X) <= MAX_PROGRAM_ROWS else "transport"
        self.objective_, weights = self._solve(samples)
        support, apart = np.concatenate(samples), 1 - unmoved(samples).objective
        gained = overlap(support, weights) - (1 - apart)
        self.moved_share_ = float(np.clip(gained / apart, 0, 1)) if apart > 1e-9 else 0.0
        if self.moved_share_ > 1 - 1e-6:
            warnings.warn(
                "WDRO moved all the mass, so its two distributions are equal and its scores are "
                f"noise. {'Raise lam' if self.radius is None else 'Lower radius'}.",
                FitWarning,
                stacklevel=2,
            )
        return LogRatio([kernel_sum(support, p, self.bandwidth**2) for p in weights])

    def _solve(self, samples: list[np.ndarray]) -> Solution:
        if self.radius == 0:
            return unmoved(samples)
        unit = class_distance(samples) if self.relative else None
        lam = np.full(2, self.lam, dtype=float) * (2 / unit**2 if unit else 1)
        radius = None
        if self.radius is not None:
            radius = np.full(2, self.radius, dtype=float) * (unit / 2 if unit else 1)
        if self.solver_ == "cvxpy":
            try:
                return solve_program(samples, lam, self.max_variables, self.time_limit, radius)
            except DivergenceError:
                self.solver_ = "transport"
        return solve_transport(samples, lam) if radius is None else solve_radius(samples, radius)
