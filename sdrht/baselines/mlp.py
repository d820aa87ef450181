"""A neural network that takes the same steps as scikit-learn's, in a fraction of the time."""

import math
import warnings
from collections.abc import Iterator, Sequence
from itertools import pairwise
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
import torch
from sklearn.exceptions import ConvergenceWarning
from torch import Tensor
from torch.nn.functional import softplus

from sdrht import deadline
from sdrht.baselines.passes import Passes
from sdrht.baselines.preprocessing import Baseline
from sdrht.baselines.scores.layers import Logit, relu_network
from sdrht.detector import draw_seed
from sdrht.errors import InputError
from sdrht.support.adam import Adam
from sdrht.support.constraints import (
    COUNT,
    NON_NEGATIVE,
)

BATCH_ROWS = 400
PATIENCE = 25  # epochs without a lower training loss
TOLERANCE = 1e-4


class MLP(Baseline):
    """A ReLU network with balanced classes, trained by Adam until its loss levels off.

    Minimises mean cross-entropy + alpha·‖weights‖² / (2√rows).

    Parameters
    ----------
    hidden : sequence of int, default=(32, 32, 32)
        The widths of the layers.
    alpha : float, default=0.1
        The L2 penalty. Too large a value makes the network constant.
    max_epochs : int, default=2000
        Training stops sooner once 25 epochs in a row gain less than 1e-4.
    random_state : int, RandomState or None, default=None
        The seed.
    preprocess : {"none", "warp", "relevance", "unit_length", "threshold"}, default="none"
        A first step on the rows, which the stored score includes. See docs/baselines.md.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels of H0 and H1.
    epochs_ : int
        The passes that were made.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = Baseline._parameter_constraints | {
        "hidden": [tuple, list],
        "alpha": [NON_NEGATIVE],
        "max_epochs": [COUNT],
        "random_state": ["random_state"],
    }

    def __init__(
        self,
        *,
        hidden: Sequence[int] = (32, 32, 32),
        alpha: float = 0.1,
        max_epochs: int = 2000,
        random_state: int | np.random.RandomState | None = None,
        preprocess: str = "none",
    ) -> None:
        self.preprocess = preprocess
        self.hidden = hidden
        self.alpha = alpha
        self.max_epochs = max_epochs
        self.random_state = random_state

    def check_params(self) -> None:
        super().check_params()
        if not self.hidden or not all(isinstance(n, Integral) and n > 0 for n in self.hidden):
            raise InputError(f"hidden is {self.hidden!r}. Give positive widths, as in (32, 32).")

    def _fit(self, X: np.ndarray, y: np.ndarray) -> Logit:
        rng, centre = np.random.RandomState(draw_seed(self.random_state)), X.mean(0)
        score = relu_network(*_glorot([X.shape[1], *self.hidden, 1], rng), centre)
        passes, best, stalled = Passes([score.network]), math.inf, 0
        # Each row's features, the sign of a wrong logit, and its weight.
        columns = X - centre, 1.0 - 2 * y[:, None], len(y) / (2 * np.bincount(y)[y, None])
        losses = _epochs(passes, [torch.from_numpy(own) for own in columns], self.alpha, rng)
        with torch.inference_mode():
            for epoch in range(self.max_epochs):
                self.epochs_ = epoch + 1
                if not math.isfinite(loss := next(losses)):
                    raise InputError("The network's loss is not finite. Standardise the features.")
                best, stalled = min(best, loss), stalled + 1 if loss > best - TOLERANCE else 0
                if stalled > PATIENCE:
                    break
            else:
                message = f"The loss still fell after {self.max_epochs} epochs. Raise max_epochs."
                warnings.warn(message, ConvergenceWarning, stacklevel=2)
        passes.store()
        return score


def _glorot(widths: list[int], rng: np.random.RandomState) -> tuple[list[Any], list[Any]]:
    """Uniform weights and biases (Glorot and Bengio, 2010)."""
    layers = [
        math.sqrt(6 / (inputs + outputs)) * rng.uniform(-1, 1, (inputs + 1, outputs))
        for inputs, outputs in pairwise(widths)
    ]
    return [layer[:-1] for layer in layers], [layer[-1] for layer in layers]


def _epochs(
    passes: Passes, columns: list[Tensor], alpha: float, rng: np.random.RandomState
) -> Iterator[float]:
    """Train without end, and yield each epoch's mean loss."""
    rows, steps = len(columns[0]), 0
    size = math.ceil(rows / math.ceil(rows / BATCH_ROWS))  # No short last batch.
    optimiser, rate = Adam([passes.parameters]), 0.01 if size == rows else 0.003
    weights, slopes = (v[: passes.weight_count] for v in (passes.parameters.data, passes.gradient))
    while True:
        total = 0.0
        if size < rows:
            order = torch.from_numpy(rng.permutation(rows))
            columns = [own[order] for own in columns]
        for start in range(0, rows, size):
            deadline.check()
            x, signs, shares = (own[None, start : start + size] for own in columns)
            mass, steps = float(shares.sum()), steps + 1
            price = alpha * size / math.sqrt(rows) / mass
            wrongness = signs * passes.forward(x)
            loss = float(softplus(wrongness).mul_(shares).sum()) / mass
            total += (loss + price / 2 * float(weights @ weights)) * x.shape[1] / rows
            passes.to_parameters(wrongness.sigmoid_().mul_(signs).mul_(shares).div_(mass))
            slopes.add_(weights, alpha=price)
            # scikit-learn adds ε before it corrects the bias.
            optimiser.descend([passes.gradient], rate, eps=1e-8 / math.sqrt(1 - 0.999**steps))
        yield total
