"""The contract of every method: a classifier whose fitted state is a torch score."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, ClassVar, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.utils import Tags, check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data
from torch import Tensor

from sdrht.component import Component, stored_name
from sdrht.errors import InputError, LimitError
from sdrht.inference.hypotheses import hypotheses_from
from sdrht.inference.probability import by_class, cross_validated_slope
from sdrht.inference.structure import training_structure
from sdrht.inference.summary import TrainingSummary
from sdrht.inference.testing import BatchTesting
from sdrht.scoring import RowScoring
from sdrht.support import storage
from sdrht.support.constraints import POSITIVE
from sdrht.support.devices import resolve_device
from sdrht.support.files import write_bytes
from sdrht.support.torch_state import one_thread, torch_defaults
from sdrht.tabular import frames
from sdrht.tabular.features import Encoded, Encoding

SMALL_ROWS, SMALL_VALUES = 300, 100_000
MAX_CLASSES = 200


class Detector(RowScoring, BatchTesting, ClassifierMixin, BaseEstimator):
    """Base of all methods. `classes_[0]` is H0, and a positive score favours H1.

    A subclass lists its `_parameter_constraints` and implements `_fit`. Its `score_` maps an
    (n, d) float64 tensor to n scores, row by row and deterministically. It is differentiable
    unless the class sets `has_gradient` to False. A class that `takes_many_classes` gives each of
    three or more classes a column of log-probabilities.

    Every fit sets `classes_`, `score_`, `encoding_`, the summary `training_`, and `calibration_`,
    which is None until the model is calibrated. A model from `sdrht fit`, or from a data frame,
    finds its original columns, `feature_names_in_`, by name in any data frame. Arrays and tensors,
    given or returned, hold the `n_features_in_` encoded columns, and so does the `X` of `_fit`.
    """

    registry: ClassVar[dict[str, type["Detector"]]] = {}
    _parameter_constraints: ClassVar[dict[str, Any]] = {}
    has_gradient: ClassVar[bool] = True
    takes_many_classes: ClassVar[bool] = False
    has_folds: ClassVar[bool] = False  # whether `_held_out_score` knows its training rows
    paper_rule: ClassVar[str] = "vote"  # how it decides a batch under the paper's protocol
    # Arguments that give the same optimum sooner, for the many fits of a grid search.
    search_params: ClassVar[dict[str, Any]] = {}
    h0: Any = None  # A subclass that takes no such argument has this default.
    known_slope_: float | None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        Detector.registry[stored_name(cls)] = cls

    def _fit(self, X: np.ndarray, y: np.ndarray) -> Component:
        """Return the score learned from float64 rows `X` and hypotheses `y` in {0, 1}."""
        raise NotImplementedError

    def check_params(self) -> None:
        """Raise a `ValueError` that names the first unusable parameter."""
        self._validate_params()

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn the score from samples of both hypotheses.

        Parameters
        ----------
        X : array or data frame of shape (n_rows, n_features)
            The rows.
        y : array of shape (n_rows,)
            The labels, of which most detectors take two. Unless `h0` names H0, it is the first.

        Returns
        -------
        self
            The fitted model.
        """
        return self._fit_with(self._fit, X, y)

    def _fit_with(
        self, learn: Callable[[np.ndarray, np.ndarray], Component], X: ArrayLike, y: ArrayLike
    ) -> Self:
        self.check_params()
        self._forget()
        frames.refuse_masked(y, "y")
        table = frames.learn(X, y) if frames.is_frame(X) else X
        if not isinstance(table, Encoded):
            table = Encoded(table)  # type: ignore[arg-type]
        rows, labels = validate_data(self, table.values, y, dtype=np.float64, order="C", copy=True)
        self.set_encoding(table.encoding or Encoding.unnamed(rows.shape[1]))
        check_classification_targets(labels)
        self.classes_, hypotheses = hypotheses_from(labels, self.h0)
        self._require_classes(self.classes_.tolist())
        self.known_slope_ = None
        structure = training_structure(table, hypotheses)
        self.training_, self.calibration_ = TrainingSummary.of(rows, hypotheses, structure), None
        try:
            with torch_defaults(), one_thread() if self._is_small(rows) else nullcontext():
                self.score_ = learn(rows, hypotheses).double().eval().requires_grad_(False)
        except BaseException:
            self._forget()
            raise
        return self

    def _require_classes(self, labels: list[Any]) -> None:
        if len(labels) < 2:
            raise InputError(f"The labels hold 1 class, {labels}. Give samples of at least two.")
        if len(labels) > 2 and not self.takes_many_classes:
            raise InputError(
                f"Only binary classification is supported. The labels hold {len(labels)} classes, "
                f"{labels[:5]}: give samples of two, or use KernelDetector."
            )
        if len(labels) > MAX_CLASSES:
            raise LimitError(
                f"The labels hold {len(labels):,} classes, and the limit is {MAX_CLASSES}. "
                "Check that they are labels, or merge some."
            )

    def _is_small(self, rows: np.ndarray) -> bool:
        """Such a fit gains nothing from a second thread, and waits for it when its core is busy."""
        return len(rows) <= SMALL_ROWS and rows.size <= SMALL_VALUES

    def set_encoding(self, encoding: Encoding) -> Self:
        """Declare that the model was fitted on rows that `encoding` made.

        Parameters
        ----------
        encoding : Encoding
            How a table's columns become numbers.

        Returns
        -------
        self
            The model, which now takes data frames of those columns.
        """
        self.encoding_ = encoding
        self.__dict__.pop("feature_names_in_", None)
        if encoding.named:
            self.feature_names_in_ = np.array(encoding.names, dtype=object)
        return self

    def to(self, device: str) -> Self:
        """Score on another device from now on. A loaded model starts on the CPU.

        Parameters
        ----------
        device : str
            "cpu", "cuda", "cuda:1" or "auto".

        Returns
        -------
        self
            The model.
        """
        check_is_fitted(self)
        folds = self.calibration_.folds if self.calibration_ else []
        for score in (self.score_, *(fold.score for fold in folds)):
            score.to(resolve_device(device))
        return self

    def torch_score(self, X: Tensor) -> Tensor:
        """`decision_function` on a tensor, differentiable in `X`.

        Parameters
        ----------
        X : tensor of shape (n_rows, n_features)
            The rows, as numbers.

        Returns
        -------
        tensor of shape (n_rows,)
            The scores, in float64.
        """
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)  # slow, so only for its message
        if X.ndim != 2 or X.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has shape {tuple(X.shape)}. Give rows of {self.n_features_in_} features."
            )
        with torch_defaults(grad=torch.is_grad_enabled()):
            return self.score_(X.to(self._score_device(), torch.float64)).to(X.device)

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        """Score each row.

        Parameters
        ----------
        X : array or data frame of shape (n_rows, n_features)
            The rows.

        Returns
        -------
        array of shape (n_rows,)
            The scores. Positive favours H1. With three or more classes, there is a column of
            log-probabilities for each.
        """
        return self._map_rows(self.torch_score, X)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Decide each row by the sign of its score, or by its likeliest class.

        Parameters
        ----------
        X : array or data frame of shape (n_rows, n_features)
            The rows.

        Returns
        -------
        array of shape (n_rows,)
            Labels from `classes_`.
        """
        chosen = by_class(self.decision_function(X)).argmax(1)
        return self.classes_[chosen]

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Each class's probability, if all were equally likely beforehand.

        It is the logistic function of `slope_` times the score.

        Parameters
        ----------
        X : array or data frame of shape (n_rows, n_features)
            The rows.

        Returns
        -------
        array of shape (n_rows, n_classes)
            The probabilities, in the order of `classes_`.
        """
        return softmax(by_class(self.decision_function(X)) * self.slope_, 1)

    @property
    def slope_(self) -> float:
        """What makes log-odds of the score, judged on rows that the scoring model had not seen.

        Unless the fit found it, its first use fits the model again on five folds.
        """
        check_is_fitted(self)
        return self.known_slope_ or cross_validated_slope(self)

    def tuned(self) -> dict[str, Any]:
        """What the fit chose for itself.

        Returns
        -------
        dict
            Each setting's value, by name.
        """
        return {}

    def _stand_in(self) -> Self:
        """An unfitted model that would score as this one does, and the same on every call."""
        other = clone(self)
        if other.get_params(deep=False).get("random_state", 0) is None:
            other.set_params(random_state=0)
        return other

    def _held_out_score(self, X: Tensor, origins: np.ndarray) -> Tensor:
        """Score rows that were moved from `origins`, if possible by a model that saw none."""
        return self.torch_score(X)

    @torch_defaults()
    def to_bytes(self) -> bytes:
        """The model as it is saved.

        Returns
        -------
        bytes
            The content of a model file, which `from_bytes` reads.
        """
        check_is_fitted(self)
        params, fitted = self.get_params(deep=False), self._fitted()
        fitted.pop("feature_names_in_", None)  # The encoding has them.
        return storage.dumps(
            {"estimator": stored_name(type(self)), "params": params, "fitted": fitted}
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as HDF5. A failed save leaves an existing file as it was.

        Parameters
        ----------
        path : str or path
            The file to write, which `sdrht.load` reads.
        """
        write_bytes(path, self.to_bytes())

    def _fitted(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name.endswith("_")}

    def _forget(self) -> None:
        for name in self._fitted():
            delattr(self, name)

    def __sklearn_is_fitted__(self) -> bool:
        return "score_" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self.takes_many_classes
        return tags


def check_per_class(name: str, value: Any) -> None:
    """Refuse a sequence that is not one positive number for each class."""
    if isinstance(value, tuple | list) and not (
        len(value) == 2 and all(map(POSITIVE.is_satisfied_by, value))
    ):
        raise InputError(f"{name!r} is {value!r}. Give a positive number, or one for each class.")


def draw_seed(random_state: int | np.random.RandomState | None) -> int:
    """A seed for torch from a scikit-learn `random_state`."""
    return int(check_random_state(random_state).randint(2**31 - 1))
