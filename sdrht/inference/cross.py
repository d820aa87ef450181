"""Calibrate on the training rows themselves, each scored by a model that has not seen it."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from sdrht.errors import InputError
from sdrht.inference.calibration import Calibration, Fold
from sdrht.inference.folds import assign_folds, coded_groups, group_codes, without_groups
from sdrht.inference.splits import find_copies
from sdrht.inference.testing import BatchTesting, warn_of_order


def cross_calibrate(
    detector: Any,
    X: ArrayLike,
    y: ArrayLike,
    *,
    groups: ArrayLike | None = None,
    ordered: bool = False,
    folds: int = 5,
    random_state: int = 0,
    on_fold: Callable[[int, int], object] | None = None,
) -> Any:
    """Fit a copy of `detector` on all rows, and calibrate it with no rows held back.

    One more model is fitted for each fold. It scores that fold's H0 rows, and later each batch.
    The p-values are approximate: docs/testing.md gives their measured levels.

    Parameters
    ----------
    detector : Detector
        Any of sdrht's estimators, fitted or not. It is left as it is.
    X : array or data frame of shape (n_rows, n_features)
        The rows. With neither `groups` nor `ordered`, they must be independent.
    y : array of shape (n_rows,)
        Two labels. The one that sorts first is H0.
    groups : array of shape (n_rows,), str or None, default=None
        Each row's person, machine or day, or the name of that column of `X`, which is then no
        feature. A batch is one new group, or several.
    ordered : bool, default=False
        Whether the rows are a log, in time order. A batch is then consecutive rows. With
        `groups`, it has no effect.
    folds : int, default=5
        The most folds to use.
    random_state : int, default=0
        The seed of the folds. The detector keeps its own.
    on_fold : callable or None, default=None
        `on_fold(fold, folds)` is called before each fold's fit, from 1.

    Returns
    -------
    Detector
        Fitted and calibrated. Its `out_of_fold_scores_` has each row's score from the model that
        did not see it, or NaN where all of them did.

    Examples
    --------
    >>> from sdrht.baselines import LR
    >>> rng, people = np.random.default_rng(0), np.arange(240) // 10
    >>> X = rng.normal(size=(240, 3)) + rng.normal(size=(24, 3))[people] + 3 * (people % 2)[:, None]
    >>> model = cross_calibrate(LR(), X, people % 2, groups=people)
    >>> result = model.test(rng.normal(size=(10, 3)) + 3)  # one new person, from H1
    >>> result.reject, result.exact
    (True, False)
    """
    if not isinstance(detector, BatchTesting):
        raise InputError(
            f"A {type(detector).__name__} is not one of sdrht's detectors. Give one, such as "
            "KernelDetector(), or wrap a scikit-learn classifier in sdrht.baselines.Imported."
        )
    if not isinstance(folds, Integral) or folds < 2:
        raise InputError(f"folds is {folds!r}. Give a whole number of at least 2.")
    codes = coded_groups(X, groups, len(np.asarray(y)))
    X = without_groups(X, groups)
    model = clone(detector).fit(X, y)
    table, labels = model._encoded(X), (np.ravel(y) == model.classes_[1]).astype(int)
    rows, ordered = np.asarray(table.values, dtype=float), bool(ordered) and codes is None
    fold_of = assign_folds(rows, labels, folds, codes, ordered, np.random.default_rng(random_state))
    own, fitted = model.decision_function(table), []
    model.out_of_fold_scores_ = np.full(len(rows), np.nan)
    for fold in range(count := fold_of[labels == 0].max() + 1):
        if on_fold is not None:
            on_fold(fold + 1, count)
        training = fold_of != fold
        other = clone(detector).fit(table[training], model.classes_[labels[training]])
        scores = other._map_checked(other.torch_score, rows)
        model.out_of_fold_scores_[~training] = scores[~training]
        fitted.append(Fold(other.score_, *_to_scale(scores, own, labels == 0)))
    held = np.flatnonzero(labels == 0)
    if codes is None and not ordered:
        warn_of_order(rows, labels)
        held = held[np.sort(np.unique(find_copies(rows, labels)[held], return_index=True)[1])]
    known = None if codes is None else group_codes(codes[held], len(held))
    calibration = Calibration(np.zeros(0), known, ordered, fitted, fold_of[held])
    calibration.warn_of_few_groups()
    scores = model._calibration_scores(calibration, rows[held])
    model.calibration_ = replace(calibration, scores=scores).keeping(table[held])
    return model


def _to_scale(scores: np.ndarray, own: np.ndarray, is_h0: np.ndarray) -> tuple[float, float]:
    """Give a fold's scores the final model's deviation and H0 mean, to be comparable."""
    gain = float((own.std() or 1) / (scores.std() or 1))
    return gain, float(own[is_h0].mean() - gain * scores[is_h0].mean())
