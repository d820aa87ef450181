"""The test that is robust within a ball of the maximum mean discrepancy."""

import warnings
from typing import Any, ClassVar

import numpy as np
from scipy.spatial.distance import pdist, squareform
from sklearn.cluster import KMeans

from sdrht import deadline
from sdrht.baselines.preprocessing import Baseline
from sdrht.baselines.scores.kernels import LogRatio, kernel_sum
from sdrht.baselines.solvers import import_solver
from sdrht.errors import DivergenceError, FitWarning
from sdrht.support.constraints import NON_NEGATIVE, POSITIVE

MAX_POINTS = 200  # of each class
MAX_SHARE = 0.45  # of the distance between the classes. At a half, the two balls meet.


class MMD(Baseline):
    """Kernel robust hypothesis test (Sun and Zou, 2021), under the exponential loss.

    Finds the weights q₀, q₁ on the pooled rows that maximise Σ √(q₀·q₁), each within an MMD of
    `radius` of its class. That MMD has a Gaussian kernel as wide as the median distance between
    rows. The score is log(q₁/q₀) after both are smoothed. A class of over 200 rows is first
    reduced to 200 weighted centres, by k-means.

    Parameters
    ----------
    radius : float, default=0.05
        With 0, it is the plain kernel density ratio. It is cut to 0.45 of the MMD between the
        classes, since the balls meet at a half.
    relative : bool, default=False
        Measure `radius` as a share of the MMD between the classes.
    bandwidth : float, default=1.0
        The standard deviation of the kernel that smooths the weights.
    preprocess : {"none", "warp", "relevance", "unit_length", "threshold"}, default="none"
        A first step on the rows, which the stored score includes. See docs/benchmark.md.
    h0 : label or None, default=None
        The label of the null hypothesis. By default, it is the one that sorts first.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels of H0 and H1.
    objective_ : float
        The optimum: 0 if the two distributions share no row, and 1 if they are equal.

    Examples
    --------
    >>> MMD().fit([[0.0], [1.0], [4.0], [5.0]], [0, 0, 1, 1]).predict([[0.5], [6.0]]).tolist()
    [0, 1]
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = Baseline._parameter_constraints | {
        "radius": [NON_NEGATIVE],
        "relative": ["boolean"],
        "bandwidth": [POSITIVE],
    }
    paper_rule = "mean"

    def __init__(
        self,
        radius: float = 0.05,
        *,
        relative: bool = False,
        bandwidth: float = 1.0,
        preprocess: str = "none",
        h0: Any = None,
    ) -> None:
        self.h0 = h0
        self.preprocess = preprocess
        self.radius = radius
        self.relative = relative
        self.bandwidth = bandwidth

    def _fit(self, X: np.ndarray, y: np.ndarray) -> LogRatio:
        support, masses = _pooled(X, y)
        embedding = _embedding(support)
        apart = float(np.linalg.norm((masses[1] - masses[0]) @ embedding))
        radius = self.radius * apart if self.relative else self.radius
        if radius > MAX_SHARE * apart:
            warnings.warn(
                f"The classes lie an MMD of {apart:.3g} apart, so balls of this radius all but "
                f"meet. It was cut to {MAX_SHARE * apart:.3g}. Lower radius.",
                FitWarning,
                stacklevel=2,
            )
        if radius := min(radius, MAX_SHARE * apart):
            masses = _least_favourable(masses, embedding / radius)
        self.objective_ = float(np.sqrt(masses[0] * masses[1]).sum())
        return LogRatio([kernel_sum(support, own, self.bandwidth**2) for own in masses])


def _pooled(X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Distinct points, and each class's masses on them."""
    points = X.copy()
    for k in (0, 1):
        if len(np.unique(X[y == k], axis=0)) > MAX_POINTS:
            found = KMeans(MAX_POINTS, n_init=1, random_state=0).fit(X[y == k])
            points[y == k] = found.cluster_centers_[found.labels_]
    support, places = np.unique(points, axis=0, return_inverse=True)
    counts = np.array([np.bincount(places[y == k], minlength=len(support)) for k in (0, 1)])
    return support, counts / counts.sum(1, keepdims=True)


def _embedding(support: np.ndarray) -> np.ndarray:
    """A row for each point, whose inner products are the kernel's."""
    distances = pdist(support)
    width = np.median(distances) if len(distances) else 1.0
    values, vectors = np.linalg.eigh(np.exp(-((squareform(distances) / width) ** 2) / 2))
    kept = values > 1e-10 * values[-1]
    return vectors[:, kept] * np.sqrt(values[kept])


def _least_favourable(masses: np.ndarray, embedding: np.ndarray) -> np.ndarray:
    """Within a distance of 1 in `embedding`."""
    cp, size = import_solver("cvxpy", "CVXPY"), masses.shape[1]
    q, roots = cp.Variable((2, size), nonneg=True), cp.Variable(size)  # about 1 for each point
    constraints = [
        cp.sum(q, axis=1) == size,
        cp.norm((q / size - masses) @ embedding, axis=1) <= 1,
        cp.SOC(q[0] + q[1], cp.vstack([2 * roots, q[0] - q[1]])),  # roots² ≤ q0·q1
    ]
    problem = cp.Problem(cp.Maximize(cp.sum(roots)), constraints)
    deadline.check()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
    except cp.SolverError as error:
        raise DivergenceError(f"Clarabel failed ({error}). Try another radius.") from error
    if q.value is None:
        raise DivergenceError(f"Clarabel ended as {problem.status}. Try another radius.")
    # Round-off must not become a kernel: near its centre, any weight would decide the score.
    return np.where(q.value > 1e-6, q.value, 0) / size
