"""A network trained on attacked rows: the usual defence."""

import math
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Generator, Tensor
from torch.nn.functional import normalize, softplus
from torch.optim import Adam
from torch.optim.lr_scheduler import CosineAnnealingLR

from sdrht import deadline
from sdrht.baselines.fdro.networks import classifier, network_shape
from sdrht.baselines.preprocessing import without_wild_rows
from sdrht.baselines.scores.layers import Logit
from sdrht.detector import Detector, draw_seed
from sdrht.errors import DivergenceError
from sdrht.support.budgets import limits
from sdrht.support.constraints import (
    COUNT,
    NON_NEGATIVE,
    POSITIVE,
    one_of,
)
from sdrht.support.tensors import even_batches

BATCH_ROWS = 128  # from each class
ATTACK_LENGTHS = np.geomspace(1, 0.25, 5).tolist()  # of the budget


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
    h0 : label or None, default=None
        The label of the null hypothesis. By default, it is the one that sorts first.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels of H0 and H1.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "norm": [one_of("linf", "l2")],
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
        h0: Any = None,
    ) -> None:
        self.h0 = h0
        self.norm = norm
        self.budget = budget
        self.bounds = bounds
        self.steps = steps
        self.learning_rate = learning_rate
        self.weight_decay = weight_decay
        self.image_shape = image_shape
        self.random_state = random_state

    def _fit(self, X: np.ndarray, y: np.ndarray) -> Logit:
        X, y = without_wild_rows(X, y)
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

        def negative_margin(points: Tensor) -> Tensor:
            return signs * network(points)[:, 0]

        decay = self.weight_decay / len(X)
        optimiser = Adam(network.parameters(), self.learning_rate, weight_decay=decay, fused=True)
        schedule = CosineAnnealingLR(optimiser, self.steps)
        for step, batch in enumerate(islice(even_batches(samples, size, generator), self.steps)):
            deadline.check()
            budget = self.budget / spread * min(1, 3 * (step + 1) / self.steps)
            points = self._attacked(negative_margin, batch.flatten(0, 1), budget, low, high)
            loss = softplus(negative_margin(points)).mean()
            if not loss.isfinite():
                raise DivergenceError("The network's loss is not finite. Lower learning_rate.")
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
        return Logit(network, torch.tensor(centre), spread)

    def _attacked(
        self,
        negative_margin: Callable[[Tensor], Tensor],
        batch: Tensor,
        budget: float,
        low: Tensor,
        high: Tensor,
    ) -> Tensor:
        points = batch
        for length in ATTACK_LENGTHS:
            points = points.detach().requires_grad_()
            (gradient,) = torch.autograd.grad(negative_margin(points).sum(), points)
            move = points.detach() - batch
            if self.norm == "linf":
                move = (move + length * budget * gradient.sign()).clamp(-budget, budget)
            else:
                move = (move + length * budget * normalize(gradient)).renorm(2, 0, budget)
            points = (batch + move).clamp(low, high)
        return points
