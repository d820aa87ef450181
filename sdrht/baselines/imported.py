"""Any scikit-learn classifier as a method, stored by skops and so without pickle."""

import sys
import zipfile
from typing import Any, ClassVar, Self

import numpy as np
import torch
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.validation import has_fit_parameter
from torch import Tensor

from sdrht import deadline
from sdrht.baselines.preprocessing import Baseline
from sdrht.baselines.scores.forest import Forest
from sdrht.baselines.scores.soundness import check_indices
from sdrht.component import Component
from sdrht.detector import draw_seed
from sdrht.errors import InputError, SdrhtError
from sdrht.support.imports import import_class, imported_object

# Keeps the log-odds of a unanimous vote finite.
SMOOTHING = 0.02
FORESTS = ("ExtraTreesClassifier", "RandomForestClassifier")


class Imported(Baseline):
    """The classifier at the import `path`, built with `arguments`. It has no gradient.

    The score is its `decision_function`, or else the log-odds of its `predict_proba`. If its `fit`
    takes sample weights, both classes count the same. `set_params` passes the classifier's own
    arguments on, so that a grid can search them.

    Parameters
    ----------
    path : str, default="sklearn.ensemble.ExtraTreesClassifier"
        The import path of a scikit-learn classifier.
    arguments : dict or None, default=None
        For its constructor.
    preprocess : {"none", "warp", "relevance", "unit_length", "threshold"}, default="none"
        A first step on the rows, which the stored score includes. See docs/benchmark.md.
    random_state : int, RandomState or None, default=None
        The source of the classifier's seed, if it takes one and `arguments` give none.
    h0 : label or None, default=None
        The label of the null hypothesis. By default, it is the one that sorts first.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels of H0 and H1.

    Examples
    --------
    >>> model = Imported(path="sklearn.naive_bayes.GaussianNB")
    >>> model.fit([[0.0], [1.0], [4.0], [5.0]], [0, 0, 1, 1]).predict([[0.5], [6.0]]).tolist()
    [0, 1]
    """

    has_gradient = False
    _parameter_constraints: ClassVar[dict[str, Any]] = Baseline._parameter_constraints | {
        "path": [str],
        "arguments": [None, dict],
        "random_state": ["random_state"],
    }

    def __init__(
        self,
        *,
        path: str = "sklearn.ensemble.ExtraTreesClassifier",
        arguments: dict[str, Any] | None = None,
        preprocess: str = "none",
        random_state: int | np.random.RandomState | None = None,
        h0: Any = None,
    ) -> None:
        self.h0 = h0
        self.path = path
        self.arguments = arguments
        self.preprocess = preprocess
        self.random_state = random_state

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        own = super().get_params(deep=False)
        # A stored model may name any path, and asking about it must not import that.
        if not deep or (
            self.__sklearn_is_fitted__() and self.path.rpartition(".")[0] not in sys.modules
        ):
            return own
        return self._classifier().get_params(deep=False) | own

    def set_params(self, **params: Any) -> Self:
        own = self.get_params(deep=False)
        for name in params.keys() & own.keys():
            setattr(self, name, params[name])
        if theirs := {name: value for name, value in params.items() if name not in own}:
            self.arguments = (self.arguments or {}) | theirs
        return self

    def check_params(self) -> None:
        super().check_params()
        classifier = self._classifier()
        if hasattr(classifier, "_parameter_constraints"):
            classifier._validate_params()

    def _stand_in(self) -> Self:
        if not self.path.startswith("sklearn."):  # A model file may name any path.
            imported_object("path", self.path)
        return super()._stand_in()

    def _classifier(self) -> Any:
        kind = import_class("path", self.path)
        if not issubclass(kind, BaseEstimator):
            raise InputError(f"{self.path} is not a scikit-learn estimator. Name a classifier.")
        try:
            classifier = kind(**(self.arguments or {}))
        except TypeError as error:
            raise InputError(
                f"{self.path} cannot be built ({error}). Change its options."
            ) from None
        if not is_classifier(classifier):
            raise InputError(f"{self.path} is not a classifier. Name one that is.")
        return classifier

    def _fit(self, X: np.ndarray, y: np.ndarray) -> Component:
        deadline.check()
        classifier, weights = self._classifier(), {}
        classifier = clone(classifier)  # Its nested arguments are the caller's own objects.
        for name, value in classifier.get_params().items():
            if (argument := name.rpartition("__")[2]) == "class_weight" and isinstance(value, dict):
                classifier.set_params(**{name: self._by_hypothesis(value)})
            elif argument == "constant" and value in self.classes_.tolist():
                classifier.set_params(**{name: self.classes_.tolist().index(value)})
        if "random_state" in classifier.get_params() and "random_state" not in (
            self.arguments or {}
        ):
            classifier.set_params(random_state=draw_seed(self.random_state))
        is_balanced = 2 * y.sum() == len(y) or getattr(classifier, "class_weight", None)
        if not is_balanced and has_fit_parameter(classifier, "sample_weight"):
            weights["sample_weight"] = compute_sample_weight("balanced", y)
        classifier.fit(X, y, **weights)
        kind = type(classifier)
        if kind.__module__.startswith("sklearn.") and kind.__name__ in FORESTS:
            return LogOdds(Forest.of(classifier))
        if not any(hasattr(classifier, name) for name in ("decision_function", "predict_proba")):
            raise InputError(
                f"{self.path} has neither decision_function nor predict_proba, so it gives no "
                "score. Change its options, or name another classifier."
            )
        return Opaque.around(classifier)

    def _by_hypothesis(self, weights: dict[Any, float]) -> dict[int, float]:
        """The classifier is fitted on 0 and 1. The keys are the user's labels, or else those."""
        for labels in (self.classes_.tolist(), [0, 1]):
            if all(label in labels for label in weights):
                return {labels.index(label): weight for label, weight in weights.items()}
        raise InputError(
            f"class_weight names {list(weights)}, but the labels are {self.classes_.tolist()}. "
            "Give weights for those."
        )


class LogOdds(Component):
    """Of the two probabilities that `vote` gives each row."""

    def __init__(self, vote: Component) -> None:
        super().__init__()
        self.vote = vote

    def forward(self, x: Tensor) -> Tensor:
        return _log_odds(self.vote(x))


class Opaque(Component):
    """A fitted classifier. `content` is its skops file, which is made only when it is saved."""

    content: Tensor
    classifier: Any

    def __init__(self, content: Tensor) -> None:
        super().__init__()
        self.register_buffer("content", content)
        self.classifier = _unpacked(content.cpu().numpy().tobytes()) if len(content) else None

    @classmethod
    def around(cls, classifier: Any) -> Self:
        opaque = cls(torch.zeros(0, dtype=torch.uint8))
        opaque.classifier = classifier
        return opaque

    def arguments(self) -> dict[str, Any]:
        if not len(self.content):
            packed = _skops().dumps(
                self.classifier, compression=zipfile.ZIP_DEFLATED, compresslevel=1
            )
            self.content = torch.frombuffer(bytearray(packed), dtype=torch.uint8)
        return super().arguments()

    def forward(self, x: Tensor) -> Tensor:
        # Trees compare in single precision, and refuse what overflows it.
        rows = x.detach().cpu().numpy().clip(-1e30, 1e30)
        if hasattr(self.classifier, "decision_function"):
            return torch.as_tensor(np.ravel(self.classifier.decision_function(rows))).to(x)
        return _log_odds(torch.as_tensor(self.classifier.predict_proba(rows)).to(x))


def _log_odds(probabilities: Tensor) -> Tensor:
    return (probabilities + SMOOTHING).log().diff()[:, 0]


def _unpacked(content: bytes) -> Any:
    unusual = _skops().get_untrusted_types(data=content)
    if refused := [name for name in unusual if not _is_trusted(name)]:
        raise InputError(
            f"The classifier holds {', '.join(refused)}, which is not loaded unseen. If it is "
            "an estimator of your own, import it first. Otherwise use another classifier."
        )
    check_indices(classifier := _skops().loads(content, trusted=unusual))
    return classifier


def _is_trusted(name: str) -> bool:
    """A class of scikit-learn's, or an estimator that the program has imported itself."""
    module, _, attribute = name.rpartition(".")
    found = getattr(sys.modules.get(module), attribute, None)  # skops has imported scikit-learn.
    if not isinstance(found, type) or f"{found.__module__}.{found.__qualname__}" != name:
        return False  # such as a class that a module merely imports
    is_sklearns = module.startswith("sklearn.") and not module.startswith("sklearn.externals")
    return is_sklearns or issubclass(found, BaseEstimator)


def _skops() -> Any:
    try:
        import skops.io
    except ImportError as error:
        raise SdrhtError("Storing this classifier needs skops. Run: pip install skops") from error
    return skops.io
