"""Calibrate on the training rows themselves, each scored by a model that has not seen it."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_X_y

from sdrht.errors import InputError
from sdrht.inference.calibration import Fold, calibrated, warn_of_shortfalls
from sdrht.inference.folds import assign_folds, named_groups
from sdrht.inference.hypotheses import hypotheses_from
from sdrht.inference.probability import fit_slope
from sdrht.inference.structure import Structure, Structured, given_structure
from sdrht.inference.testing import BatchTesting
from sdrht.tabular import frames
from sdrht.tabular.features import Encoded


def cross_calibrate(
    detector: Any,
    X: ArrayLike,
    y: ArrayLike,
    *,
    groups: ArrayLike | None = None,
    ordered: bool = False,
    independent: bool = False,
    folds: int = 5,
    random_state: int = 0,
    on_fold: Callable[[int, int], object] | None = None,
) -> Any:
    """Fit a copy of `detector` on all rows, and calibrate it with no rows held back.

    One more model is fitted for each fold. It scores that fold's H0 rows, or with three or more
    classes all its rows, and later each batch. Unless told how the rows came about, it looks for a
    repeated id, and for rows that resemble their neighbours by date or as they stand. The p-values
    are approximate: docs/testing.md gives their measured levels.

    Parameters
    ----------
    detector : Detector
        Any of sdrht's estimators, fitted or not. It is left as it is.
    X : array or data frame of shape (n_rows, n_features)
        The rows.
    y : array of shape (n_rows,)
        The labels. Unless the detector's `h0` names H0, it is the one that sorts first.
    groups : array of shape (n_rows,), str or None, default=None
        Each row's person, machine or day, or the name of that column of `X`, which is then no
        feature. A batch is one new group, or several.
    ordered : bool, default=False
        Whether the rows are a log, in time order. A batch is then consecutive rows. With
        `groups`, it has no effect.
    independent : bool, default=False
        Take the rows for independent, and look for no groups or order, also in a batch.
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
    names, column = named_groups(X, groups, len(np.asarray(y)))
    if frames.is_frame(X):
        frame = frames.as_pandas(X)  # A new group has a new name, so that is no feature.
        table = frames.learn(frame.loc[:, [str(name) != column for name in frame]], y)
    else:
        table = Encoded(X)  # type: ignore[arg-type]
    frames.refuse_masked(y, "y")
    values, labels = check_X_y(table.values, y, dtype=np.float64)
    table, hypotheses = replace(table, values=values), hypotheses_from(labels, detector.h0)[1]
    structure = given_structure(table, hypotheses, names, column, ordered, independent)
    if structure.found and structure.groups is not None:
        table = table.without(structure.column)
    model = across_folds(detector, table, labels, structure, folds, random_state, on_fold)
    warn_of_shortfalls(model.calibration_, model.classes_.tolist())
    return model


def across_folds(
    detector: Any,
    table: Encoded,
    labels: np.ndarray,
    structure: Structure,
    folds: int,
    seed: int,
    on_fold: Callable[[int, int], object] | None = None,
) -> Any:
    """`cross_calibrate`, once the rows are encoded and their structure is settled."""
    order = np.arange(len(table)) if structure.order is None else structure.order
    table, labels, structure = table[order], labels[order], structure.take(order)

    def fitted(rows: np.ndarray) -> Any:
        own = Structured(**vars(table[rows]), structure=structure.take(rows))
        return clone(detector).fit(own, labels[rows])

    model, y = fitted(np.arange(len(table))), hypotheses_from(labels, detector.h0)[1]
    is_log, rng = structure.order is not None, np.random.default_rng(seed)
    fold_of = assign_folds(table.values, y, folds, structure.codes, is_log, rng)
    own, others = model.decision_function(table), []
    held_out, gains = np.full(own.shape, np.nan), np.ones(len(y))
    for fold in range(count := fold_of[y == 0].max() + 1):
        if on_fold is not None:
            on_fold(fold + 1, count)
        other = fitted(np.flatnonzero(fold_of != fold))
        scores = other.decision_function(table)
        others.append(Fold(other.score_, *_to_scale(scores, own, y == 0)))
        held_out[fold_of == fold], gains[fold_of == fold] = scores[fold_of == fold], others[-1].gain
    model.out_of_fold_scores_ = held_out[np.argsort(order)]
    if model.known_slope_ is None and not np.isnan(held_out).any():
        model.known_slope_ = fit_slope(gains * held_out, y)
    model.calibration_ = calibrated(model, table, y, structure, others, fold_of)
    return model


def _to_scale(scores: np.ndarray, own: np.ndarray, is_h0: np.ndarray) -> tuple[float, float]:
    """Give a fold's scores the final model's deviation and H0 mean, to be comparable."""
    if scores.ndim > 1:  # Log-probabilities are so already.
        return 1.0, 0.0
    gain = float((own.std() or 1) / (scores.std() or 1))
    return gain, float(own[is_h0].mean() - gain * scores[is_h0].mean())
