"""A network trained on attacked rows: the usual defence."""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import torch
from sklearn.utils._param_validation import StrOptions
from torch import Generator, Tensor
from torch.nn.functional import normalize, softplus

from sdrht import deadline
from sdrht.baselines.fdro.networks import classifier, network_shape
from sdrht.baselines.layers import Logit
from sdrht.detector import COUNT, NON_NEGATIVE, POSITIVE, Detector, draw_seed
from sdrht.errors import DivergenceError
from sdrht.support.adam import Adam, cosine_decay
from sdrht.support.budgets import limits
from sdrht.support.tensors import even_draw

BATCH_ROWS = 128  # from each class
ATTACK_STEPS = 5


class Adversarial(Detector):
    """Adversarial training (Madry et al., 2018) of the network that `FDRO` uses.

    Parameters
    ----------
    norm : {"linf", "l2"}, default="linf"
        The norm of the attack on each batch.
    budget : float, default=0.1
        Its largest move, in the units of `X`, reached after a third of the steps.
    bounds : (lowest, highest) or None, default=None
        The values that a feature can take.
    steps : int, default=150
        Batches to train on.
    learning_rate : float, default=0.01
        Adam's first rate. It falls along a cosine.
    weight_decay : float, default=1.0
        The classifier pays weight_decay·‖weights‖²/(2·rows).
    image_shape : tuple or None, default=None
        (height, width) or (channels, height, width) selects convolutional networks.
    random_state : int, RandomState or None, default=None
        The seed.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels of H0 and H1.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "norm": [StrOptions({"linf", "l2"})],
        "budget": [NON_NEGATIVE],
        "bounds": [None, tuple, list],
        "steps": [COUNT],
        "learning_rate": [POSITIVE],
        "weight_decay": [NON_NEGATIVE],
        "image_shape": [None, tuple, list],
        "random_state": ["random_state"],
    }

    def __init__(
        self,
        *,
        norm: str = "linf",
        budget: float = 0.1,
        bounds: tuple[float, float] | None = None,
        steps: int = 150,
        learning_rate: float = 0.01,
        weight_decay: float = 1.0,
        image_shape: Sequence[int] | None = None,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.norm = norm
        self.budget = budget
        self.bounds = bounds
        self.steps = steps
        self.learning_rate = learning_rate
        self.weight_decay = weight_decay
        self.image_shape = image_shape
        self.random_state = random_state

    def _fit(self, X: np.ndarray, y: np.ndarray) -> Logit:
        generator = Generator().manual_seed(draw_seed(self.random_state))
        network = classifier(network_shape(self.image_shape, X.shape[1]), generator)
        centre, spread = X.mean(0), math.sqrt(X.var(0).mean()) or 1.0
        rows, low, high = (
            torch.from_numpy((values - centre) / spread).float()
            for values in (X, *limits(self.bounds, X.shape[1]))
        )
        samples = [rows[y == 0], rows[y == 1]]
        size = min(BATCH_ROWS, max(map(len, samples)))
        signs = rows.new_tensor([1.0, -1.0]).repeat_interleave(size)
        optimiser = Adam(network.parameters(), self.weight_decay / len(X))

        def wrongness(batch: Tensor) -> Tensor:
            return signs * network(batch)[:, 0]

        for step in range(self.steps):
            deadline.check()
            batch = torch.cat([own[even_draw(len(own), size, generator)] for own in samples])
            reach = self.budget / spread * min(1, 3 * (step + 1) / self.steps)
            loss = softplus(wrongness(self._attacked(wrongness, batch, reach, low, high))).mean()
            if not loss.isfinite():
                raise DivergenceError("The network's loss is not finite. Lower learning_rate.")
            loss.backward()
            optimiser.step(self.learning_rate * cosine_decay(step, self.steps))
        return Logit(network, torch.tensor(centre), spread)

    def _attacked(
        self, wrongness: Callable[[Tensor], Tensor], batch: Tensor, reach: float, *bounds: Tensor
    ) -> Tensor:
        points = batch
        for length in np.geomspace(1, 0.25, ATTACK_STEPS):
            points = points.detach().requires_grad_()
            (slope,) = torch.autograd.grad(wrongness(points).sum(), points)
            move = points.detach() - batch
            if self.norm == "linf":
                move = (move + length * reach * slope.sign()).clamp(-reach, reach)
            else:
                move = (move + length * reach * normalize(slope)).renorm(2, 0, reach)
            points = (batch + move).clamp(*bounds)
        return points
