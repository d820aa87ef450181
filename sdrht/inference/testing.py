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
from sdrht.inference.calibration import Calibration, Fold
from sdrht.inference.dependence import DependenceWarning, serial_correlation
from sdrht.inference.extrapolation import warn_of_far_rows
from sdrht.inference.folds import coded_groups, require_groups
from sdrht.inference.missing import MissingCellsWarning, cells_to_blank, surprising_columns
from sdrht.inference.pvalue import CalibrationWarning, TestResult, check_level, reuse_caution
from sdrht.inference.summary import TrainingSummary
from sdrht.support.seeds import derive_seed
from sdrht.tabular.cells import counted, listing
from sdrht.tabular.features import Encoded

MANY_TESTS = 10


class BatchTesting:
    """`calibrate`, `test` and `evidence`, on top of a detector's `torch_score`."""

    torch_score: Callable[[Tensor], Tensor]
    _encoded: Callable[[Any], Encoded]
    _map_checked: Callable[[Callable[[Tensor], Tensor], np.ndarray], np.ndarray]
    score_: Any
    training_: TrainingSummary
    calibration_: Calibration | None
    _tests_run = 0

    @property
    def calibration_scores_(self) -> np.ndarray:
        """The scores that `test` ranks a batch against."""
        if self.calibration_ is None:
            raise AttributeError("calibration_scores_ is set by calibrate().")
        return self.calibration_.scores

    def calibrate(
        self, X0: ArrayLike, groups: ArrayLike | None = None, ordered: bool = False
    ) -> Self:
        """Keep the scores of H0 rows, which `test` ranks a batch against.

        Parameters
        ----------
        X0 : array or data frame of shape (n_rows, n_features)
            Rows from H0 that `fit` has not seen. With neither option, they must be independent.
        groups : array of shape (n_rows,), str or None, default=None
            Each row's person, machine or day, or the name of that column. `fit` must have seen
            none of those groups.
        ordered : bool, default=False
            Whether the rows are a log, in time order. With `groups`, it has no effect.

        Returns
        -------
        self
            The calibrated model.
        """
        table = self._encoded(X0)
        codes = coded_groups(X0, groups, len(table))
        if codes is not None:
            require_groups(codes.max() + 1)
        elif ordered and len(table) < 10:
            raise InputError(
                f"A log of {counted(len(table), 'row')} is too short. Give 10 or more."
            )
        calibration = Calibration(
            self._map_checked(self.torch_score, table.values),
            codes,
            bool(ordered) and codes is None,
            trained_on=self._has_trained_on(table.values),
        )
        self._check_calibration_rows(table.values)
        calibration.warn_of_few_groups()
        if calibration.is_independent:
            warn_of_order(table.values)
        self.calibration_, self._tests_run = calibration.keeping(table), 0
        return self

    def test(
        self,
        batch: ArrayLike,
        alpha: float = 0.05,
        outliers: int = 0,
        groups: ArrayLike | None = None,
        ordered: bool = False,
    ) -> TestResult:
        """Test "this batch comes from H0".

        The batch has the structure that the model was calibrated for: independent rows, one new
        group, or consecutive rows of a log.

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
            Each row's group, or the name of that column, for a batch of several new groups.
        ordered : bool, default=False
            Insist that the model was calibrated for rows in time order, or in groups.

        Returns
        -------
        TestResult
            With `statistic`, `pvalue`, `reject`, `alpha`, `smallest_pvalue` and `exact`.
        """
        table, calibration = self._encoded(batch), self.calibration_
        if calibration is None:
            raise InputError("The model is not calibrated. Call calibrate() on held-out H0 rows.")
        check_level(alpha)
        codes = coded_groups(batch, groups, len(table))
        _require_structure(calibration, codes, ordered)

        def against(scores: np.ndarray, rows: Encoded) -> TestResult:
            if calibration.ordered and calibration.folds:
                evidence = self._evidence_by_model(rows.values, outliers)
            else:  # A subclass may have its own.
                evidence = self.evidence(rows, outliers)  # type: ignore[arg-type]
            return replace(calibration, scores=scores).test(evidence, alpha, outliers, codes)

        result = against(calibration.scores, table)
        warn_of_far_rows(self, table.values)
        if calibration.is_independent:
            self._count_test(len(table))
        return self._allowing_for_missing_cells(calibration, result, table, against)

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
            `cross_calibrate`, it is the mean of that over the folds' models.
        """
        by_model = self._evidence_by_model(self._encoded(batch).values, outliers)
        if self.calibration_ is None:
            return by_model[0]
        return self.calibration_.mean_over_folds(by_model)

    def _evidence_by_model(self, rows: np.ndarray, outliers: int) -> np.ndarray:
        """A line for each fold's model, or one for this model if there are no folds."""
        folds = [] if self.calibration_ is None else self.calibration_.folds
        if not isinstance(outliers, Integral) or not 0 <= int(outliers) < len(rows):
            raise InputError(
                f"outliers is {outliers!r}. Give a whole number from 0 to {len(rows) - 1}, so that "
                "some of the batch is left."
            )

        def counted_for(part: np.ndarray) -> np.ndarray:
            if not folds:
                return self._map_checked(self._evidence, part)[None]
            return np.array([self._by_fold(fold, "_evidence", part) for fold in folds])

        def halving(part: np.ndarray) -> np.ndarray:
            try:
                return counted_for(part)
            except DivergenceError:
                if len(part) == 1:
                    return np.full((len(folds) or 1, 1), np.inf)
                return np.hstack([halving(half) for half in np.array_split(part, 2)])

        scores = halving(rows) if outliers else counted_for(rows)
        if len(wild := np.flatnonzero(np.isinf(scores).any(0))) > outliers:
            raise too_far(wild[outliers])
        return scores

    def _evidence(self, X: Tensor) -> Tensor:
        return self.torch_score(X)

    def _calibration_scores(self, calibration: Calibration, rows: np.ndarray) -> np.ndarray:
        if not calibration.folds:
            return self._map_checked(self.torch_score, rows)
        scores = np.empty(len(rows))
        for number, fold in enumerate(calibration.folds):
            held = calibration.fold_of == number
            scores[held] = self._by_fold(fold, "torch_score", rows[held])
        return scores

    def _by_fold(self, fold: Fold, method: str, rows: np.ndarray) -> np.ndarray:
        model = copy.copy(self)
        model.score_ = fold.score
        return fold.gain * model._map_checked(getattr(model, method), rows) + fold.offset

    def _check_calibration_rows(self, rows: np.ndarray) -> None:
        """A detector warns here of rows that its own guarantee leaves out."""

    def _has_trained_on(self, rows: np.ndarray) -> bool:
        if seen := self.training_.looks_seen(rows):
            warnings.warn(
                f"{seen:,} of the {len(rows):,} calibration rows were training rows, which makes "
                "p-values too small. Calibrate on other rows, or use sdrht.cross_calibrate.",
                CalibrationWarning,
                stacklevel=3,
            )
            return True
        return False

    def _count_test(self, size: int) -> None:
        if caution := reuse_caution(len(self.calibration_scores_), size):
            self._tests_run += 1
            if self._tests_run == MANY_TESTS:
                warnings.warn(caution, CalibrationWarning, stacklevel=3)

    def _allowing_for_missing_cells(
        self,
        calibration: Calibration,
        result: TestResult,
        table: Encoded,
        against: Callable[[np.ndarray, Encoded], TestResult],
    ) -> TestResult:
        """The larger of `result`, and of the test in which both sides lack cells equally often."""
        encoding = table.encoding
        if encoding is None or table.missing is None:
            return result
        if calibration.rows is None or calibration.missing is None:
            if not table.missing.any():
                return result
            names = listing(np.array(encoding.names)[table.missing.any(0)].tolist())
            _warn_of_cells(
                f"The batch lacks cells of {names}, and this model keeps no calibration rows to "
                "compare that with. The p-value holds only if they lacked those cells as often. "
                "Calibrate again on a data frame, or leave those rows out."
            )
            return replace(result, exact=False)
        known = Encoded(calibration.rows, encoding, calibration.missing)
        # The batch seeds it, so that the draws differ between batches and repeat for one.
        rng = np.random.default_rng(derive_seed(0, f"{result.statistic:.6g}"))
        theirs = cells_to_blank(calibration.missing, table.missing, rng)
        ours = cells_to_blank(table.missing, calibration.missing, rng)
        if not theirs.any() and not ours.any():
            return result
        if columns := surprising_columns(table.missing, calibration.missing, encoding.names):
            _warn_of_cells(
                f"The batch lacks cells of {columns}. The test allows for that only if they went "
                "missing at random: check why they did."
            )
        with warnings.catch_warnings(action="ignore", category=CalibrationWarning):  # told already
            scores = self._calibration_scores(calibration, known.blanked(theirs).values)
            pvalue = against(scores, table.blanked(ours)).pvalue
        return result.at_least(pvalue, exact=not columns)


def warn_of_order(rows: np.ndarray, labels: np.ndarray | None = None) -> None:
    if correlation := serial_correlation(rows, labels):
        warnings.warn(
            f"Each row resembles the one before it (correlation {correlation:.2f}), but the test "
            "takes rows for independent, and would raise too many false alarms. Give ordered=True "
            "if they are in time order, or groups= if they come in groups.",
            DependenceWarning,
            stacklevel=3,
        )


def too_far(row: int) -> DivergenceError:
    return DivergenceError(f"Row {row} is too far from the training data. Check its units.")


def _require_structure(calibration: Calibration, groups: np.ndarray | None, ordered: bool) -> None:
    is_grouped = groups is not None and groups.max() + 1 < len(groups)
    if calibration.groups is None and is_grouped:
        raise InputError(
            "The batch has groups, but the model was not calibrated on any, so it cannot know how "
            "groups differ. Give groups= to calibrate or cross_calibrate too."
        )
    if ordered and calibration.is_independent:
        raise InputError(
            "The model was calibrated for independent rows. Give ordered=True to calibrate or "
            "cross_calibrate too."
        )


def _warn_of_cells(message: str) -> None:
    warnings.warn(message, MissingCellsWarning, stacklevel=4)
