"""The part of every detector that turns its scores into a p-value."""

import copy
import warnings
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from torch import Tensor

from sdrht.errors import DivergenceError, InputError
from sdrht.inference.calibration import (
    Calibration,
    Fold,
    against_class,
    calibrated,
    measured_rows,
    warn_of_shortfalls,
)
from sdrht.inference.decision import Batch, decide
from sdrht.inference.extrapolation import warn_of_far_rows
from sdrht.inference.folds import named_groups, require_groups
from sdrht.inference.hypotheses import hypotheses_of, place_of
from sdrht.inference.missing import allowing_for_missing_cells
from sdrht.inference.novelty import Neighbourhood
from sdrht.inference.null import NullDistribution
from sdrht.inference.outcome import concluded, is_like_no_other, usable_null
from sdrht.inference.overlap import require_h0_rows, unseen_rows
from sdrht.inference.pvalue import (
    CalibrationWarning,
    TestResult,
    check_level,
    reuse_caution,
    without_highest,
)
from sdrht.inference.structure import Structure, given_structure
from sdrht.inference.summary import TrainingSummary
from sdrht.inference.units import batch_groups, batch_units, repeating_column
from sdrht.tabular.features import Encoded

MANY_TESTS = 10


class BatchTesting:
    """`calibrate`, `test` and `evidence`, on top of a detector's `torch_score`."""

    torch_score: Callable[[Tensor], Tensor]
    _encoded: Callable[[Any], Encoded]
    _map_checked: Callable[[Callable[[Tensor], Tensor], np.ndarray], np.ndarray]
    h0: Any
    classes_: np.ndarray
    score_: Any
    training_: TrainingSummary
    calibration_: Calibration | None
    _tests_run = 0

    @property
    def calibration_scores_(self) -> np.ndarray:
        """The scores that `test` ranks a batch against."""
        if self.calibration_ is None:
            raise AttributeError("calibration_scores_ is set by calibrate().")
        return self.calibration_.null.scores

    def calibrate(
        self,
        X0: ArrayLike,
        groups: ArrayLike | None = None,
        ordered: bool = False,
        *,
        y: ArrayLike | None = None,
        independent: bool = False,
    ) -> Self:
        """Keep the scores of H0 rows, which `test` ranks a batch against.

        Unless told how the rows came about, it looks for a repeated id, and for rows that resemble
        their neighbours by date or as they stand. Training rows are left out, and copies count
        once.

        Parameters
        ----------
        X0 : array or data frame of shape (n_rows, n_features)
            Rows from H0 that `fit` has not seen. Rows plainly of another class are refused.
        groups : array of shape (n_rows,), str or None, default=None
            Each row's person, machine or day, or the name of that column. `fit` must have seen
            none of those groups.
        ordered : bool, default=False
            Whether the rows are a log, in time order. With `groups`, it has no effect.
        y : array of shape (n_rows,) or None, default=None
            The rows' labels. With three or more classes, each of those classes is then calibrated.
        independent : bool, default=False
            Take the rows for independent, and look for no groups or order, also in a batch.

        Returns
        -------
        self
            The calibrated model.
        """
        table = self._encoded(X0)
        hypotheses = np.zeros(len(table), int)
        if y is not None:
            hypotheses = hypotheses_of(y, self.classes_, len(table))
        if groups is None and not independent and not ordered:
            groups = repeating_column(X0, self.training_.group_column, table)
        names, column = named_groups(X0, groups, len(table))
        if names is not None and set(names) <= set(self.classes_.tolist()):
            raise InputError(
                "The groups are named as the classes are. Give labels by keyword, as in "
                "calibrate(X, y=labels), or name the groups otherwise."
            )
        structure = given_structure(table, hypotheses, names, column, ordered, independent)
        return self._calibrate(table, hypotheses, structure, is_labelled=y is not None)

    def _calibrate(
        self, table: Encoded, y: np.ndarray, structure: Structure, is_labelled: bool
    ) -> Self:
        rows = np.arange(len(table)) if structure.order is None else structure.order
        rows = rows[y[rows] == 0] if len(self.classes_) == 2 else rows
        if not np.any(y[rows] == 0):
            raise InputError(
                f"No calibration row is of H0, {self.classes_.tolist()[0]!r}. Give some."
            )
        rows = rows[unseen_rows(self.training_, table[rows], structure.take(rows))]
        table, y, structure = table[rows], y[rows], structure.take(rows)
        if structure.codes is not None:
            require_groups(len(np.unique(structure.codes[y == 0])))
        if not is_labelled and self.training_.has_every_class:
            require_h0_rows(self, table)
        self._check_calibration_rows(table.values)
        self.calibration_, self._tests_run = calibrated(self, table, y, structure, []), 0
        warn_of_shortfalls(self.calibration_, self.classes_.tolist())
        return self

    def test(
        self,
        batch: ArrayLike,
        alpha: float = 0.05,
        outliers: int = 0,
        groups: ArrayLike | None = None,
        ordered: bool = False,
        *,
        h0: Any = None,
        independent: bool = False,
    ) -> TestResult:
        """Test "this batch comes from H0", and the same of every other class that was calibrated.

        The batch has the structure that the model was calibrated for: independent rows, one new
        group or several, or consecutive rows of a log. Rows that share an id count once where
        calibration had independent rows, and copies always do.

        Parameters
        ----------
        batch : array or data frame of shape (n_rows, n_features)
            The rows to test.
        alpha : float, default=0.05
            The level. Below 1e-4, an exact p-value is an upper bound on the permutation p-value.
        outliers : int, default=0
            Drop this many of the highest scores. The test then stays valid if that many rows are
            arbitrary and the rest are a sample of H0.
        groups : array of shape (n_rows,), str or None, default=None
            Each row's group, or the name of that column. By default, it is calibration's column.
        ordered : bool, default=False
            Insist that the model was calibrated for rows in time order, or in groups.
        h0 : label or None, default=None
            The class that `pvalue` and `reject` speak of. By default, it is `classes_[0]`.
        independent : bool, default=False
            Count each row, even if ids repeat or rows resemble their neighbours.

        Returns
        -------
        TestResult
            With `outcome`, `pvalue`, `reject`, `statistic`, `alpha`, `smallest_pvalue`, `exact`,
            and for all classes `pvalues` and `plausible`.
        """
        table, calibration, labels = self._encoded(batch), self.calibration_, self.classes_.tolist()
        if calibration is None:
            raise InputError("The model is not calibrated. Call calibrate() on held-out H0 rows.")
        check_level(alpha)
        first = 0 if h0 is None else place_of(h0, labels)
        null = usable_null(calibration, first, labels, ordered)
        codes = batch_groups(calibration, batch, table, groups)
        units, are_copies = batch_units(calibration, self.training_, table, codes, independent)
        measured = self._measured(
            calibration, table, None if null.groups is None else codes, outliers
        )

        def tested(k: int, own: NullDistribution, rows: Batch) -> TestResult:
            if len(labels) > 2:
                rows = replace(rows, evidence=rows.evidence[..., k])
            result = decide(own, rows, alpha)
            lines = rows.evidence
            mean = lines[0] if len(lines) == 1 else own.mean_over_folds(lines)
            result = replace(result, statistic=float(without_highest(mean, outliers).mean()))
            if len(np.unique(units)) == len(units):
                return result
            # The larger of the two, so that merging the wrong rows cannot raise an alarm.
            merged = decide(own, rows.by_units(units, own.ends), alpha)
            result = replace(result, smallest_pvalue=merged.smallest_pvalue)
            return result.at_least(merged.pvalue, are_copies)

        def with_gaps(k: int, own: NullDistribution) -> TestResult:
            def retest(known: Encoded, rows: Encoded) -> float:
                near, folds = calibration.neighbourhood, calibration.folds
                theirs = measured_rows(self, known.values, k, near, folds, own.fold_of)
                again = self._measured(calibration, rows, measured.groups, outliers)
                return tested(k, replace(own, **theirs), again).pvalue

            return allowing_for_missing_cells(own, tested(k, own, measured), table, retest)

        results = {first: with_gaps(first, null)}
        others = {k: own for k, own in calibration.nulls.items() if k != first and not own.problem}
        with warnings.catch_warnings(action="ignore", category=CalibrationWarning):  # H0's to give
            results |= {k: with_gaps(k, own) for k, own in others.items()}
        warn_of_far_rows(self, table.values)
        if null.is_independent:
            self._count_test(len(table))
        return concluded(results, first, labels, is_like_no_other(calibration, first, measured))

    def _measured(
        self, calibration: Calibration, table: Encoded, groups: np.ndarray | None, outliers: int
    ) -> Batch:
        if calibration.folds and (calibration.null.ordered or len(self.classes_) > 2):
            evidence = self._evidence_by_model(table.values, outliers)
        else:  # A subclass may have its own.
            evidence = self.evidence(table, outliers)[None]  # type: ignore[arg-type]
        if (near := calibration.neighbourhood) is None:
            return Batch(evidence, None, groups, outliers)
        reach = self._reach(near.gain)
        distances = near.distances(self.training_, table.values, len(calibration.folds), reach)
        # A budget could draw the rows apart, so under one they may always be a single group's.
        are_alike = bool(calibration.null.memory) and (
            reach > 0 or outliers > 0 or near.are_alike(self.training_, table.values)
        )
        return Batch(evidence, distances, groups, outliers, are_alike, max(near.usual))

    def evidence(self, batch: ArrayLike, outliers: int = 0) -> np.ndarray:
        """What `test` counts for each row.

        Parameters
        ----------
        batch : array or data frame of shape (n_rows, n_features)
            The rows to test.
        outliers : int, default=0
            Up to this many rows may be too wild to score, and get +inf.

        Returns
        -------
        array of shape (n_rows,)
            Each row's score or, for a model with a budget, its lowest score within that. After
            `cross_calibrate`, it is the mean of that over the folds' models. With three or more
            classes, a column has the log-odds against each.
        """
        by_model = self._evidence_by_model(self._encoded(batch).values, outliers)
        if self.calibration_ is None or by_model.ndim > 2:
            return by_model.mean(0)
        return self.calibration_.null.mean_over_folds(by_model)

    def _evidence_by_model(self, rows: np.ndarray, outliers: int) -> np.ndarray:
        """A line for each fold's model, or one for this model if there are no folds."""
        folds = [] if self.calibration_ is None else self.calibration_.folds
        if not isinstance(outliers, Integral) or not 0 <= int(outliers) < len(rows):
            raise InputError(
                f"outliers is {outliers!r}. Give a whole number from 0 to {len(rows) - 1}, so that "
                "some of the batch is left."
            )

        columns = (len(self.classes_),) if len(self.classes_) > 2 else ()

        def counted_for(part: np.ndarray) -> np.ndarray:
            if not folds:
                return self._map_checked(self._evidence, part)[None]
            return np.array([self._by_fold(fold, "_evidence", part) for fold in folds])

        def halving(part: np.ndarray) -> np.ndarray:
            try:
                return counted_for(part)
            except DivergenceError:
                if len(part) == 1:
                    return np.full((len(folds) or 1, 1, *columns), np.inf)
                return np.hstack([halving(half) for half in np.array_split(part, 2)])

        rows = self._tamed(rows, self.calibration_ and self.calibration_.neighbourhood)
        scores = halving(rows) if outliers else counted_for(rows)
        is_wild = np.isinf(scores).any(0).reshape(len(rows), -1).any(1)
        if len(wild := np.flatnonzero(is_wild)) > outliers:
            raise too_far(wild[outliers])
        if columns:
            with np.errstate(invalid="ignore"):
                scores = np.stack([against_class(scores, k) for k in range(*columns)], -1)
            scores[:, is_wild] = np.inf
        return scores

    def _evidence(self, X: Tensor) -> Tensor:
        return self.torch_score(X)

    def _reach(self, gain: np.ndarray) -> float:
        """How far a row may have been moved, once its features are multiplied by `gain`."""
        return 0.0

    def _tamed(self, rows: np.ndarray, near: Neighbourhood | None) -> np.ndarray:
        """A budget's bounds hold for the rows as they are."""
        return rows if near is None or self._reach(near.gain) else near.tamed(self.training_, rows)

    def _held_scores(
        self, rows: np.ndarray, folds: list[Fold], fold_of: np.ndarray | None
    ) -> np.ndarray:
        """Each row's score from its fold's model, or from this one if there are no folds."""
        if fold_of is None:
            return self._map_checked(self.torch_score, rows)
        numbers = np.unique(fold_of)
        parts = [self._by_fold(folds[f], "torch_score", rows[fold_of == f]) for f in numbers]
        return np.concatenate(parts)[np.argsort(np.argsort(fold_of, kind="stable"))]

    def _by_fold(self, fold: Fold, method: str, rows: np.ndarray) -> np.ndarray:
        model = copy.copy(self)
        model.score_ = fold.score
        return fold.gain * model._map_checked(getattr(model, method), rows) + fold.offset

    def _check_calibration_rows(self, rows: np.ndarray) -> None:
        """A detector warns here of rows that its own guarantee leaves out."""

    def _count_test(self, size: int) -> None:
        if caution := reuse_caution(len(self.calibration_scores_), size):
            self._tests_run += 1
            if self._tests_run == MANY_TESTS:
                warnings.warn(caution, CalibrationWarning, stacklevel=3)


def too_far(row: int) -> DivergenceError:
    return DivergenceError(f"Row {row} is too far from the training data. Check its units.")
