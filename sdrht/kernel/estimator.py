"""The scikit-learn estimator."""

from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from sdrht.detector import Detector, draw_seed
from sdrht.inference.folds import NEVER_HELD, training_folds
from sdrht.inference.summary import fingerprints
from sdrht.kernel.fitting import fit_score
from sdrht.kernel.score import KernelScore
from sdrht.reference.geometry import Geometry, even_sample
from sdrht.robust.limits import check_size
from sdrht.support.devices import resolve_device

MAX_ROWS = 20_000


class KernelDetector(Detector):
    """A kernel regression in the tuned geometry, for any number of classes.

    It has nothing to set. Its scores are calibrated on folds of the training rows: they are the
    log-odds of H1 for two classes, and each class's log-probability for more. All classes count
    the same, whatever their sizes. It learns from at most 20,000 rows.

    Parameters
    ----------
    device : str, default="auto"
        "cpu", "cuda" or "cuda:1". "auto" takes a GPU if torch can compute on it.
    random_state : int, RandomState or None, default=None
        The seed of the folds.
    h0 : label or None, default=None
        The label of the null hypothesis. By default, it is the one that sorts first.

    Attributes
    ----------
    classes_ : array of shape (n_classes,)
        The labels. The first is H0's.
    mirrored_ : bool
        Whether it takes x and −x for one point, because the classes differ in their axes alone.
    folds_ : array
        The fold of each distinct training row, by which `worst_case` finds a model that did not
        see that row.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> model = KernelDetector(random_state=0).fit(X[::2], y[::2])
    >>> model.predict(X[[1, 51, 101]]).tolist(), model.predict_proba(X).shape
    ([0, 1, 2], (150, 3))
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "device": [str],
        "random_state": ["random_state"],
    }
    paper_rule = "mean"
    takes_many_classes = has_folds = True
    _scores_side_by_side = True
    score_: KernelScore

    def __init__(
        self,
        *,
        device: str = "auto",
        random_state: int | np.random.RandomState | None = None,
        h0: Any = None,
    ) -> None:
        self.h0 = h0
        self.device = device
        self.random_state = random_state

    def _fit(self, X: np.ndarray, y: np.ndarray) -> KernelScore:
        check_size(*X.shape)
        used, device = (
            even_sample(torch.from_numpy(y), MAX_ROWS).numpy(),
            resolve_device(self.device),
        )
        X, y = X[used], y[used]
        units = None if self.training_.units is None else self.training_.units[used]
        fold_of = training_folds(X, y, units, np.random.default_rng(draw_seed(self.random_state)))
        rows, labels, folds = (torch.from_numpy(own).to(device) for own in (X, y, fold_of))
        with torch.no_grad():
            geometry = Geometry.of(rows, labels, may_learn=units is None)
            score = fit_score(geometry, folds)
        self.folds_ = np.full(len(self.training_.marks), NEVER_HELD, np.int8)
        self.folds_[self.training_.marks.searchsorted(fingerprints(X))] = fold_of
        self.mirrored_, self.known_slope_ = geometry.mirrored, 1.0
        return score

    def _held_out_score(self, X: Tensor, origins: np.ndarray) -> Tensor:
        marks, known = fingerprints(origins), self.training_.marks
        places = known.searchsorted(marks).clip(max=len(known) - 1)
        folds = np.where(known[places] == marks, self.folds_[places], NEVER_HELD)
        device = self._score_device()
        return self.score_(X.to(device), torch.from_numpy(folds).long().to(device)).to(X.device)

    def tuned(self) -> dict[str, Any]:
        return {"mirrored": self.mirrored_}
