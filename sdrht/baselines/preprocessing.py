"""What our detectors do to their rows first, offered to every baseline for a fair test."""

import warnings
from typing import Any, ClassVar, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from sdrht.component import Component
from sdrht.detector import Detector
from sdrht.errors import FitWarning
from sdrht.reference.gains import class_shares, fullness
from sdrht.reference.geometry import Geometry
from sdrht.support.constraints import (
    one_of,
)
from sdrht.support.outliers import wild_rows
from sdrht.tabular.cells import counted


class Baseline(Detector):
    """A method with a `preprocess` argument, which its stored score includes.

    "warp" is the shared geometry's warp, and "relevance" adds its gains. "unit_length" brings
    each row to the training rows' mean length. "threshold" cuts pixels at the middle of their
    range.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "preprocess": [one_of("none", "warp", "relevance", "unit_length", "threshold")]
    }
    preprocess: str

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        return self._fit_with(self._fit_behind_step, X, y)

    def first_step(self, X: np.ndarray, y: np.ndarray) -> Component | None:
        """What `preprocess` learns from these rows. A search shares it among its grid's points.

        Parameters
        ----------
        X : array of shape (n_rows, n_features)
            The rows, as float64.
        y : array of shape (n_rows,)
            0 for H0, and 1 for H1.

        Returns
        -------
        Component or None
            The step, as a function of a tensor of rows.
        """
        rows = torch.from_numpy(X)
        if self.preprocess == "none":
            return None
        if self.preprocess == "unit_length":
            return EqualLength(float(rows[~wild_rows(X, y)].norm(dim=1).mean()))
        if self.preprocess == "threshold":
            usual = X[~wild_rows(X, y)]
            return Threshold(float(usual.min() + usual.max()) / 2)
        geometry = Geometry.of(rows, torch.from_numpy(y), self.preprocess == "relevance")
        gains, step = geometry.gains(), geometry.standard
        if self.preprocess == "warp" and not step.unit_length:
            gains = fullness(geometry.points, class_shares(geometry.y)).sqrt()
        # The same total variance as standardised features, so that a grid serves every choice.
        step.gain = step.gain * (gains * (step.gain > 0).sum() / gains.sum().clamp(min=1e-9)).sqrt()
        return step

    def _fit_behind_step(self, X: np.ndarray, y: np.ndarray) -> Component:
        if (step := self.first_step(X, y)) is None:
            return self._fit(X, y)
        score = self._fit(step(torch.from_numpy(X)).numpy(), y)
        return Preprocessed(step.to(score.first_device()), score)


def without_wild_rows(X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For a method whose scale or whose steps one huge value would set."""
    wild = wild_rows(X, y)
    if wild.any():
        warnings.warn(
            f"Training left out {counted(int(wild.sum()), 'row')} with a huge value, such as row "
            f"{wild.argmax()}, which would have drowned the others. Correct the value, or "
            "transform the feature.",
            FitWarning,
            stacklevel=2,
        )
        return X[~wild], y[~wild]
    return X, y


class Preprocessed(Component):
    def __init__(self, step: Component, score: Component) -> None:
        super().__init__()
        self.step, self.score = step, score

    def forward(self, x: Tensor) -> Tensor:
        return self.score(self.step(x))

    def front(self, x: Tensor) -> Tensor | None:
        return self.step.front(x)

    def behind(self, u: Tensor) -> Tensor:
        return self.score(self.step.behind(u))


class EqualLength(Component):
    def __init__(self, length: float) -> None:
        super().__init__()
        self.length = length

    def forward(self, x: Tensor) -> Tensor:
        return self.length * torch.nn.functional.normalize(x, dim=1)


class Threshold(Component):
    """1 above `level`, and else 0. Its gradient is zero."""

    def __init__(self, level: float) -> None:
        super().__init__()
        self.level = level

    def forward(self, x: Tensor) -> Tensor:
        return (x > self.level).to(x) + 0 * x

    def front(self, x: Tensor) -> Tensor:
        return self(x)

    def behind(self, u: Tensor) -> Tensor:
        return u
