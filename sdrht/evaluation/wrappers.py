"""A detector inside scikit-learn's pipelines and searches, as one differentiable score."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from pandas import DataFrame
from scipy.sparse import issparse
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted
from torch import Tensor

from sdrht.errors import InputError
from sdrht.evaluation.space import Space, space_of

PROBES = 16
STEPS = (1e-5, 1e-2, 0.05, 0.2, 0.5)  # of a finite difference, as shares of a feature's range


def differentiable(model: Any, X: Any, purpose: str) -> tuple[Any, Space]:
    """A detector of the space's rows that scores as `model` does on `X`, with a gradient."""
    transformers, detector = unwrap(model, purpose)
    space = space_of(model if transformers else detector, X)
    return Transformed(transformers, detector, space) if transformers else detector, space


def unwrap(model: Any, purpose: str) -> tuple[list[Any], Any]:
    """The transformers that `model` applies, in order, and the detector that they lead to."""
    if isinstance(model, FrozenEstimator):
        return unwrap(model.estimator, purpose)
    if isinstance(model, Pipeline):
        steps = [step for _, step in model.steps[:-1] if step not in (None, "passthrough")]
        later, detector = unwrap(model.steps[-1][1], purpose)
        return steps + later, detector
    if hasattr(model, "fit"):
        check_is_fitted(model)
    if hasattr(model, "best_estimator_"):
        return unwrap(model.best_estimator_, purpose)
    if hasattr(model, "cv_results_"):
        raise InputError("The search kept no model to attack. Fit it with refit=True.")
    if not hasattr(model, "torch_score") or not getattr(model, "has_gradient", True):
        raise InputError(
            f"{model!r} has no gradient, which {purpose} needs. Use another method of sdrht's, "
            "alone or at the end of a pipeline."
        )
    return [], model


class Transformed:
    """`detector` behind `transformers`, with what the attacks ask of a detector."""

    def __init__(self, transformers: Sequence[Any], detector: Any, space: Space) -> None:
        self.detector, self.score_, self.classes_ = detector, self, detector.classes_

        def encoded(rows: np.ndarray) -> np.ndarray:
            given = space.given(rows.copy())  # A transformer may work in place.
            for transformer in transformers:
                given = _transformed(transformer, given)
            return np.array(detector._rows(given), dtype=np.float64)

        self.step = Step(encoded, space.rows, space.movable)

    def torch_score(self, x: Tensor) -> Tensor:
        return self.detector.torch_score(self._transform(x))

    def _held_out_score(self, x: Tensor, origins: np.ndarray) -> Tensor:
        if not self.detector.has_folds:
            return self.torch_score(x)
        return self.detector._held_out_score(self._transform(x), self.step.values(origins))

    def front(self, x: Tensor) -> Tensor | None:
        if not self.step.featurewise:
            return None
        return self.detector.score_.front(self._transform(x))

    def behind(self, u: Tensor) -> Tensor:
        return self.detector.score_.behind(u)

    def _score_device(self) -> torch.device:
        return self.detector._score_device()

    def _transform(self, x: Tensor) -> Tensor:
        return _Through.apply(x, self.step)


def _transformed(transformer: Any, given: Any) -> Any:
    if hasattr(transformer, "feature_names_in_") and isinstance(given, np.ndarray):
        given = DataFrame(given, columns=transformer.feature_names_in_)
    try:
        result = transformer.transform(given)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{transformer!r} cannot take a moved row ({error}). Give bounds that it accepts, "
            "give a column of codes the category type, or attack the pipeline's last step on the "
            "transformed rows."
        ) from error
    return result.toarray() if issparse(result) else result


class Step:
    """A function of rows, with its gradient by finite differences.

    Probes among `rows` spare one that is affine, or maps each feature alone, most of that work.
    """

    def __init__(
        self, values: Callable[[np.ndarray], np.ndarray], rows: np.ndarray, movable: np.ndarray
    ) -> None:
        self.values = values
        span = np.where((span := np.ptp(rows, axis=0)) > 0, span, 1.0)
        rng, shape = np.random.default_rng(0), (PROBES, rows.shape[1])
        a, b = rows.min(0) + span * rng.random((2, *shape))
        at_a, at_b, mask = self.values(a), self.values(b), rng.random(shape) < 0.5
        self.featurewise = (
            at_a.shape == shape
            and movable.all()
            and _agree(self.values(np.where(mask, a, b)), np.where(mask, at_a, at_b))
        )
        self.matrix, self.widths = None, STEPS[0] * span
        self.is_coarse = np.zeros(len(span), bool)
        if (
            movable.all()
            and not self.featurewise
            and _agree(self.values((a + b) / 2), (at_a + at_b) / 2)
        ):
            moved = self.values(a[:1] + np.diag(self.widths))
            self.matrix = (moved - at_a[0]) / self.widths[:, None]
        else:
            self._widen_over_stairs(a, span, movable)

    def _widen_over_stairs(self, probes: np.ndarray, span: np.ndarray, movable: np.ndarray) -> None:
        """Rounding and binning are flat nearly everywhere, so a difference must span a stair."""
        here, counts = self.values(probes), []
        for step in STEPS:
            # Toward the middle, so that a probe stays where the transformers work.
            moves = step * span * movable * np.where(probes > probes.mean(0), -1, 1)
            if self.featurewise:
                changed = self.values(probes + moves) != here
            else:
                moved = (self.values(probes + moves * one) for one in np.eye(len(span)))
                changed = np.column_stack([(own != here).sum(1) for own in moved])
            counts.append(changed.mean(0))
        chosen = np.argmax(counts >= 0.9 * np.max(counts, 0), 0)
        self.widths, self.is_coarse = np.take(STEPS, chosen) * span, chosen > 0

    def pull_back(self, rows: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        if self.matrix is not None:
            return gradient @ self.matrix.T
        here = self.values(rows)

        def change(move: np.ndarray) -> np.ndarray:
            if not (back := move * self.is_coarse / 2).any():
                return self.values(rows + move) - here
            return self.values(rows + move - back) - self.values(rows - back)

        if self.featurewise:
            return gradient * change(self.widths) / self.widths
        changes = map(change, np.diag(self.widths))
        return np.column_stack([(gradient * own).sum(1) for own in changes]) / self.widths


class _Through(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, step: Step) -> Tensor:
        ctx.rows, ctx.step = x.detach().cpu().numpy(), step
        return torch.from_numpy(step.values(ctx.rows)).to(x)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        pulled = ctx.step.pull_back(ctx.rows, gradient.cpu().numpy())
        return torch.from_numpy(pulled).to(gradient), None


def _agree(first: np.ndarray, second: np.ndarray) -> bool:
    return bool((np.abs(first - second) <= 1e-9 * np.abs(second).max(0)).all())
