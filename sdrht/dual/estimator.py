"""The scikit-learn estimator."""

from typing import Any, ClassVar

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from sdrht.detector import Detector, draw_seed
from sdrht.dual.bounds import Ball, score_bound
from sdrht.dual.score import DualScore
from sdrht.dual.training import train
from sdrht.errors import InputError
from sdrht.robust.limits import check_size
from sdrht.support.budgets import limits, radii, warn_outside
from sdrht.support.constraints import AUTO, NON_NEGATIVE, WHOLE, one_of


class DualSDRHT(Detector):
    """A test that is provably robust to moving every row within a budget.

    This extends Zhang, Liu and Wang. It trains the detector of their problem's dual side, under
    a cost that is infinite beyond the budget, on a closed-form bound of its worst case. The score
    is the log-ratio of two kernel mixtures after a rising warp of each feature.

    Parameters
    ----------
    norm : {"linf", "l2"}, default="linf"
        The norm in which a row's move is measured.
    budget : float or array of shape (n_features,), default=0.1
        The largest move, in the units of `X`. Only "linf" takes one for each feature. A Series
        or a dict is matched to a data frame's columns by name, and categories never move.
    bounds : (lowest, highest) or None, default=None
        The values that a feature can take, such as (0, 1) for pixels. Each is a number, one for
        each feature, or None. Bounds that a training row breaks are ignored, with a warning.
    units : array of shape (n_features,) or None, default=None
        Measure each feature's move in multiples of this, such as its deviation. 0 fixes a feature.
    steps : int or "auto", default="auto"
        Training steps. "auto" takes 40 to 200, by the number of rows.
    random_state : int, RandomState or None, default=None
        The seed of the kernels' rows and of the batches.
    h0 : label or None, default=None
        The label of the null hypothesis. By default, it is the one that sorts first.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels of H0 and H1.
    steps_ : int
        The steps that were taken.
    uses_bounds_ : bool
        False if `bounds` were ignored.
    budget_in_deviations_ : float or None
        The `--budget` of `sdrht fit`, from which that command made `budget` or `units`.
    calibration_scores_ : array
        After `calibrate`, the scores of its rows.

    Examples
    --------
    >>> model = DualSDRHT(budget=0.5, random_state=0).fit([[0], [1], [4], [5]], [0, 0, 1, 1])
    >>> lower, upper = model.score_bounds([[0.5], [4.5]])
    >>> bool(upper[0] < 0 < lower[1])  # no move of 0.5 changes either decision
    True
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "norm": [one_of("linf", "l2")],
        "budget": [NON_NEGATIVE, "array-like"],
        "bounds": [None, "array-like"],
        "units": [None, "array-like"],
        "steps": [AUTO, WHOLE],
        "random_state": ["random_state"],
    }
    paper_rule = "mean"
    score_: DualScore
    budget_in_deviations_: float | None

    def __init__(
        self,
        *,
        norm: str = "linf",
        budget: ArrayLike = 0.1,
        bounds: tuple[Any, Any] | None = None,
        units: ArrayLike | None = None,
        steps: int | str = "auto",
        random_state: int | np.random.RandomState | None = None,
        h0: Any = None,
    ) -> None:
        self.h0 = h0
        self.norm = norm
        self.budget = budget
        self.bounds = bounds
        self.units = units
        self.steps = steps
        self.random_state = random_state

    def _fit(self, X: np.ndarray, y: np.ndarray) -> DualScore:
        check_size(*X.shape)
        self.uses_bounds_, self.budget_in_deviations_ = True, None
        self.uses_bounds_ = not warn_outside(X, *self._limits(), "They are ignored.")
        ball, smallest = self._ball(self.budget), int(np.bincount(y).min())
        self.steps_ = min(max(smallest // 5, 40), 200) if self.steps == "auto" else int(self.steps)
        generator = torch.Generator().manual_seed(draw_seed(self.random_state))
        return train([torch.from_numpy(X[y == k]) for k in (0, 1)], ball, self.steps_, generator)

    def score_bounds(
        self, X: ArrayLike, budget: ArrayLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that `decision_function` can be within the budget of each row.

        Parameters
        ----------
        X : array or data frame of shape (n_rows, n_features)
            The rows.
        budget : float, array or None, default=None
            Replaces the budget that the model was trained for.

        Returns
        -------
        lower, upper : arrays of shape (n_rows,)
            The bounds.
        """
        rows, ball = self._rows(X), self._ball(self.budget if budget is None else budget)

        def both(x: Tensor) -> Tensor:
            return torch.stack([score_bound(self.score_, ball, x, k) for k in (1, 0)], 1)

        lower, upper = self._map_checked(both, rows).T
        return lower, upper

    def _evidence(self, X: Tensor) -> Tensor:
        """A row counts by the lowest score that it can have had before it was moved."""
        return score_bound(self.score_, self._ball(self.budget), X, 1)

    def _reach(self, gain: np.ndarray) -> float:
        radii = self._ball(self.budget).radius.numpy() * gain
        return float(np.linalg.norm(radii, 2 if self.norm == "linf" else np.inf))

    def _check_calibration_rows(self, rows: np.ndarray) -> None:
        warn_outside(rows, *self._limits(), "The test does not cover moves from such rows.")

    def _ball(self, budget: Any) -> Ball:
        if self.norm == "l2" and (np.ndim(budget) or hasattr(budget, "keys")):
            raise InputError("An L2 'budget' is one number. To weigh the features, give 'units'.")
        features = self.n_features_in_
        radius = radii("budget", self._by_feature("budget", budget), features)
        if self.units is not None:
            radius = radius * radii("units", self._by_feature("units", self.units), features)
        radius = radius * self.encoding_.numeric
        return Ball(self.norm, *map(torch.from_numpy, (radius, *self._limits())))

    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        bounds = self.bounds if self.uses_bounds_ else None
        if bounds is not None:
            bounds = tuple(self._by_feature("bounds", end) for end in bounds)  # type: ignore[assignment]
        low, high = limits(bounds, self.n_features_in_)
        is_category = ~self.encoding_.numeric
        low[is_category], high[is_category] = -np.inf, np.inf
        return low, high
