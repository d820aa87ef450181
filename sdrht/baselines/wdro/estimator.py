"""The Wasserstein distributionally robust test."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from sdrht.baselines.preprocessing import Baseline
from sdrht.baselines.scores.kernels import LogRatio, kernel_sum
from sdrht.baselines.wdro.program import solve_program
from sdrht.baselines.wdro.transport import solve_transport
from sdrht.detector import check_per_class
from sdrht.support.constraints import (
    COUNT,
    POSITIVE,
    one_of,
)


class WDRO(Baseline):
    """Wasserstein robust hypothesis test (Xie, Gao and Xie, 2021), in its penalised form.

    Finds the weights p₀, p₁ on the pooled sample that maximise

        objective_ = Σ_l min(p₀[l], p₁[l]) − Σ_k λ_k·W(P̂_k, p_k)

    where W is the transport cost under ½‖x − z‖². The score is log(p₁/p₀) after both are
    smoothed by a Gaussian kernel.

    Parameters
    ----------
    lam : float or pair, default=1.0
        The price of transport, or one for each hypothesis.
    bandwidth : float, default=1.0
        The standard deviation of the kernel.
    solver : {"transport", "cvxpy"}, default="transport"
        "transport" solves an equivalent partial transport problem exactly, by column generation
        around POT's network simplex, and stores no n × n matrix. "cvxpy" gives the linear program
        to HiGHS.
    max_variables : int, default=4_000_000
        "cvxpy" raises `LimitError` if (n₀ + n₁)² is larger.
    time_limit : float, default=600.0
        Seconds after which HiGHS stops with `LimitError`. Building the program is not counted.
    preprocess : {"none", "warp", "relevance", "unit_length", "threshold"}, default="none"
        A first step on the rows, which the stored score includes. See docs/baselines.md.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels of H0 and H1.
    objective_ : float
        The optimum.

    Examples
    --------
    >>> WDRO(lam=0.5).fit([[0.0], [1.0]], [0, 1]).objective_
    0.75
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = Baseline._parameter_constraints | {
        "lam": [POSITIVE, tuple, list],
        "bandwidth": [POSITIVE],
        "solver": [one_of("transport", "cvxpy")],
        "max_variables": [COUNT],
        "time_limit": [POSITIVE],
    }

    def __init__(
        self,
        *,
        lam: float | Sequence[float] = 1.0,
        bandwidth: float = 1.0,
        solver: str = "transport",
        max_variables: int = 4_000_000,
        time_limit: float = 600.0,
        preprocess: str = "none",
    ) -> None:
        self.preprocess = preprocess
        self.lam = lam
        self.bandwidth = bandwidth
        self.solver = solver
        self.max_variables = max_variables
        self.time_limit = time_limit

    def check_params(self) -> None:
        super().check_params()
        check_per_class("lam", self.lam)

    def _fit(self, X: np.ndarray, y: np.ndarray) -> LogRatio:
        samples = [X[y == 0], X[y == 1]]
        lam = np.broadcast_to(np.asarray(self.lam, dtype=float), 2)
        if self.solver == "cvxpy":
            solution = solve_program(samples, lam, self.max_variables, self.time_limit)
        else:
            solution = solve_transport(samples, lam)
        self.objective_ = solution.objective
        support = np.concatenate(samples)
        return LogRatio([kernel_sum(support, p, self.bandwidth**2) for p in solution.weights])
