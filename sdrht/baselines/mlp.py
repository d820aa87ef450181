"""A neural network, trained by scikit-learn and exported to a differentiable score."""

import math
import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from sklearn.neural_network import MLPClassifier
from sklearn.utils.class_weight import compute_sample_weight

from sdrht import deadline
from sdrht.baselines.preprocessing import Baseline, without_wild_rows
from sdrht.baselines.scores.layers import Logit, relu_network
from sdrht.detector import draw_seed
from sdrht.errors import InputError
from sdrht.support.constraints import (
    COUNT,
    NON_NEGATIVE,
)

BATCH_ROWS = 400
PATIENCE = 25  # epochs without a lower training loss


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
        A first step on the rows, which the stored score includes. See docs/benchmark.md.
    h0 : label or None, default=None
        The label of the null hypothesis. By default, it is the one that sorts first.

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
        h0: Any = None,
    ) -> None:
        self.h0 = h0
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
        X, y = without_wild_rows(X, y)
        batch = math.ceil(len(X) / math.ceil(len(X) / BATCH_ROWS))  # No short last batch.
        network = MLPClassifier(
            tuple(self.hidden),
            alpha=self.alpha * batch / math.sqrt(len(X)),  # scikit-learn divides it by the batch.
            batch_size=batch,
            learning_rate_init=0.01 if batch == len(X) else 0.003,
            max_iter=self.max_epochs,
            n_iter_no_change=PATIENCE,
            random_state=draw_seed(self.random_state),
        )
        centre = X.mean(0)
        fit_network(network, X - centre, y, compute_sample_weight("balanced", y))
        self.epochs_ = int(network.n_iter_)
        return relu_network(network.coefs_, network.intercepts_, centre)


def fit_network(
    network: MLPClassifier, X: np.ndarray, y: np.ndarray, weights: np.ndarray | None = None
) -> None:
    """scikit-learn answers Ctrl-C with a warning and half a fit. Here it ends the program."""
    deadline.check()
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Training interrupted")
        try:
            network.fit(X, y, sample_weight=weights)
        except UserWarning as warning:
            if isinstance(warning.__context__, KeyboardInterrupt):
                raise KeyboardInterrupt from None
            raise
        except ValueError as error:
            raise InputError(f"The network cannot be trained: {error}") from error
