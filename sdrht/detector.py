"""The contract of every method: a classifier whose fitted state is a torch score."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.utils import Tags, check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, validate_data
from torch import Tensor

from sdrht.component import Component, stored_name
from sdrht.errors import InputError, LimitError
from sdrht.inference.probability import by_class, cross_validated_slope
from sdrht.inference.summary import TrainingSummary
from sdrht.inference.testing import BatchTesting, too_far
from sdrht.support import storage
from sdrht.support.budgets import in_column_order
from sdrht.support.chunks import map_chunks
from sdrht.support.constraints import POSITIVE
from sdrht.support.files import write_bytes
from sdrht.support.torch_state import one_thread, torch_defaults
from sdrht.tabular import frames
from sdrht.tabular.features import Encoded, Encoding

SMALL_ROWS, SMALL_VALUES = 300, 100_000
MAX_CLASSES = 200


class Detector(BatchTesting, ClassifierMixin, BaseEstimator):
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
    _scores_side_by_side: bool = False  # whether several threads may call `score_`
    score_: Component
    encoding_: Encoding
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
            The labels, of which most detectors take two. The one that sorts first is H0.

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
        encoding, table = None, frames.learn(X, y) if frames.is_frame(X) else X
        if isinstance(table, Encoded):
            encoding, X = table.encoding, table.values
        rows, labels = validate_data(self, X, y, dtype=np.float64, order="C", copy=True)
        self.set_encoding(encoding or Encoding.unnamed(rows.shape[1]))
        check_classification_targets(labels)
        self.classes_, hypotheses = np.unique(labels, return_inverse=True)
        self._require_classes(self.classes_.tolist())
        self.known_slope_ = None
        self.training_, self.calibration_ = TrainingSummary.of(rows, hypotheses), None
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

    def _map_rows(self, function: Callable[[Tensor], Tensor], X: ArrayLike) -> np.ndarray:
        return self._map_checked(function, self._rows(X))

    def _map_checked(self, function: Callable[[Tensor], Tensor], rows: np.ndarray) -> np.ndarray:
        """Apply `function` a chunk at a time, so that working memory is independent of the rows."""
        device, result = self._score_device(), None

        def at(part: slice) -> np.ndarray:
            with torch_defaults(grad=False):
                chunk = torch.from_numpy(np.array(rows[part], dtype=np.float64, order="C"))
                return function(chunk.to(device)).cpu().numpy()

        side_by_side = self._scores_side_by_side and device.type == "cpu"
        for part, values in map_chunks(at, rows.shape, side_by_side):
            if result is None:
                result = np.empty((len(rows), *values.shape[1:]))
            result[part] = values
        assert result is not None
        if not np.isfinite(result).all():
            raise too_far(np.argwhere(~np.isfinite(result))[0, 0])
        return result

    def _rows(self, X: ArrayLike) -> np.ndarray:
        """`X` as the finite numbers that the score takes."""
        return self._encoded(X).values

    def _encoded(self, X: Any) -> Encoded:
        check_is_fitted(self)
        if isinstance(X, Encoded):
            return X
        is_frame = frames.is_frame(X)
        if not self.encoding_.named:
            return Encoded(validate_data(self, X, dtype=[np.float64, np.float32], reset=False))
        if is_frame:
            table = frames.encode(X, self.encoding_)
        else:
            if not self.encoding_.numeric.all():
                frames.require_encoded(X, self.encoding_)
            table = Encoded(X)
        rows = check_array(
            table.values, dtype=[np.float64, np.float32], estimator=self, input_name="X"
        )
        if rows.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {rows.shape[1]} features, but the model takes {self.n_features_in_}. "
                "Give a data frame with the columns in feature_names_in_."
            )
        if table.missing is None:
            table = Encoded(
                rows, self.encoding_, np.zeros((len(rows), len(self.encoding_.names)), bool)
            )
        return replace(table, values=rows)

    def _by_feature(self, name: str, value: Any) -> Any:
        """A value for each of a data frame's columns, as one for each encoded column."""
        encoding = self.encoding_
        names = encoding.names if encoding.named else []
        value = in_column_order(name, value, names, encoding.categories)
        if names and np.shape(value) != (self.n_features_in_,):
            for layout in (names, *encoding.layouts):  # It may count columns that were left out.
                if np.shape(value) == (len(layout),):
                    return np.asarray(value)[list(map(layout.index, names))][encoding.sources]
        return value

    def _score_device(self) -> torch.device:
        return self.score_.first_device()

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
