"""Turn scores into probabilities, judged on rows that the scoring model has not seen."""

import warnings
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import log_softmax, softmax

from sdrht.inference.folds import training_folds
from sdrht.inference.structure import Structured
from sdrht.inference.summary import TrainingSummary
from sdrht.tabular.features import Encoded

SLOPES = np.geomspace(0.02, 60, 50)  # for scores with a root mean square of 1
PRIOR = -0.7, 1.3  # the mean and deviation of the slope's logarithm
OFFSET_ROUNDS = 30
MAX_VALUES = 20_000
_FOUND: WeakKeyDictionary[TrainingSummary, float] = WeakKeyDictionary()


def by_class(scores: np.ndarray) -> np.ndarray:
    """Scores with a column for each class, where those of two classes come as one."""
    return scores if scores.ndim == 2 else np.outer(scores, [-0.5, 0.5])


def fit_softmax(scores: np.ndarray, y: np.ndarray, shift: bool = True) -> tuple[float, np.ndarray]:
    """The slope and the offsets that make softmax(slope·scores + offsets) the classes' chances.

    `scores` are held out, with a column for each class, and all classes count the same. The slope
    is the posterior mean of its logarithm, under a normal prior. Classes of equal size get
    no offsets, which would only add noise, and nor does any class without `shift`.
    """
    classes, stride = scores.shape[1], -(-scores.size // MAX_VALUES)
    counts = np.bincount(y, minlength=classes)
    kept = np.concatenate([np.flatnonzero(y == k)[::stride] for k in range(classes)])
    scores, y = scores[kept], y[kept]
    shares = 1 / (np.count_nonzero(counts) * np.bincount(y)[y])
    logits, offsets = SLOPES[:, None, None] * scores, np.zeros((len(SLOPES), 1, classes))
    if imbalance := shift * counts.all() * (1 - counts.min() / counts.max()):
        for _ in range(OFFSET_ROUNDS):
            offsets -= np.log(classes * shares @ softmax(logits + offsets, 2) + 1e-300)[:, None]
        offsets *= imbalance
    fit = log_softmax(logits + offsets, 2)[:, np.arange(len(y)), y] @ shares / (shares @ shares)
    posterior = softmax(fit - ((np.log(SLOPES) - PRIOR[0]) / PRIOR[1]) ** 2 / 2)
    slope = float(np.exp(posterior @ np.log(SLOPES)))
    return slope, slope * (posterior / SLOPES) @ offsets[:, 0]


def fit_slope(scores: np.ndarray, y: np.ndarray) -> float:
    """What makes log-odds of held-out `scores` of two classes, whatever their scale."""
    size = _size(scores)
    return fit_softmax(by_class(scores / size), y, shift=False)[0] / size


def cross_validated_slope(model: Any) -> float:
    """By fitting `model` again on folds of the rows that it keeps. That is done once."""
    if (training := model.training_) not in _FOUND:
        own, held = refitted_scores(model)
        _FOUND[training] = 1 / _size(own) if held is None else fit_slope(held, training.hypotheses)
    return _FOUND[training]


def refits(model: Any) -> tuple[np.ndarray, list[Any]]:
    """The fold of each row that `model` keeps, and for each a model that was fitted without it."""
    training: TrainingSummary = model.training_
    X, y = training.examples, training.hypotheses
    units = None if training.units is None else training.units[training.places]
    fold_of = training_folds(X, y, units, np.random.default_rng(0))
    kept = [fold_of != fold for fold in range(fold_of.max() + 1 if fold_of.min() >= 0 else 0)]
    with warnings.catch_warnings(action="ignore"):  # Its own fit has given them.
        return fold_of, [
            model._stand_in().fit(Structured(X[own], model.encoding_), model.classes_[y[own]])
            for own in kept
        ]


def refitted_scores(model: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """The scores of the rows that `model` keeps: its own, and if possible those of its `refits`."""
    rows, (fold_of, others) = Encoded(model.training_.examples), refits(model)
    own = model.decision_function(rows)
    held = np.zeros(own.shape)
    for fold, other in enumerate(others):
        scores, kept = other.decision_function(rows), fold_of != fold
        held[~kept] = scores[~kept] * _size(own[kept]) / _size(scores[kept])
    return own, held if others else None


def _size(scores: np.ndarray) -> float:
    return float(np.sqrt(np.square(scores).mean())) or 1.0
