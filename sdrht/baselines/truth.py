"""The likelihood ratio of the distributions that generated the data: a reference, not a rival."""

from typing import Any, ClassVar

import numpy as np
import torch

from sdrht.baselines.scores.gaussians import MixtureDensity
from sdrht.baselines.scores.kernels import LogRatio
from sdrht.detector import Detector
from sdrht.errors import LimitError


class TrueRatio(Detector):
    """It ignores the training rows. The pipeline gives it the `truth` of generated data.

    Parameters
    ----------
    truth : dict or None, default=None
        The `means` (class, component, feature) of two equal Gaussian mixtures, and each feature's
        `deviation`. Without it, `fit` raises `LimitError`.
    h0 : label or None, default=None
        The label of the null hypothesis. By default, it is the one that sorts first.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels of H0 and H1.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {"truth": [None, dict]}

    def __init__(self, *, truth: dict[str, np.ndarray] | None = None, h0: Any = None) -> None:
        self.h0 = h0
        self.truth = truth

    def _fit(self, X: np.ndarray, y: np.ndarray) -> LogRatio:
        if self.truth is None:
            raise LimitError("the true distributions are known for Gaussian data alone")
        means, deviation = (torch.tensor(self.truth[name]) for name in ("means", "deviation"))
        weights = means.new_full(means.shape[1:2], 1 / means.shape[1])
        factors = (1 / deviation).expand_as(means[0])
        return LogRatio([MixtureDensity(weights, own, factors) for own in means])
