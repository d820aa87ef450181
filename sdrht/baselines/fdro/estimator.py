"""Flow-based distributionally robust classification."""

import math
from collections.abc import Sequence
from itertools import islice
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Generator
from torch.optim.lr_scheduler import CosineAnnealingLR

from sdrht import deadline
from sdrht.baselines.distances import class_distance
from sdrht.baselines.fdro.game import Game
from sdrht.baselines.fdro.networks import network_shape
from sdrht.baselines.preprocessing import Baseline, without_wild_rows
from sdrht.baselines.scores.layers import Logit
from sdrht.detector import draw_seed
from sdrht.errors import DivergenceError, InputError
from sdrht.support.constraints import (
    AUTO,
    COUNT,
    NON_NEGATIVE,
    POSITIVE,
)
from sdrht.support.devices import resolve_device
from sdrht.support.tensors import even_batches

BATCH_ROWS = 128  # from each class


class FDRO(Baseline):
    """Flow-based distributionally robust optimisation (Xu, Lee, Cheng and Xie, 2024).

    Trains a classifier φ against one map T_k(x) = x + v_k(x) for each class:

        min_φ max_T ½ Σ_k E_k[cross-entropy(φ(T_k x), k) − ‖T_k x − x‖² / (2·gamma)]

    Each of `steps` rounds takes three ascent steps on the maps and one descent step on φ.

    Parameters
    ----------
    gamma : float, default=5.0
        The adversary's reach, in squared units of the data. Too large a value merges the classes.
    steps : int or "auto", default="auto"
        Rounds. "auto" is 8√rows, at least 100 (60 for images) and at most 1,200.
    learning_rate : float, default=0.01
        Adam's first rate. It falls along a cosine.
    weight_decay : float, default=1.0
        The classifier pays weight_decay·‖weights‖²/(2·rows).
    image_shape : tuple or None, default=None
        (height, width) or (channels, height, width) selects convolutional networks.
    device : str, default="auto"
        "cpu", "cuda" or "cuda:1". "auto" takes a GPU if torch can compute on it.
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
    displacement_ : float
        The root mean square of ‖T_k x − x‖ on the last batch.
    relative_displacement_ : float
        That, over the median distance from a row to the other class. At ½ the classes can meet.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = Baseline._parameter_constraints | {
        "gamma": [POSITIVE],
        "steps": [AUTO, COUNT],
        "learning_rate": [POSITIVE],
        "weight_decay": [NON_NEGATIVE],
        "image_shape": [None, tuple, list],
        "device": [str],
        "random_state": ["random_state"],
    }

    def __init__(
        self,
        *,
        gamma: float = 5.0,
        steps: int | str = "auto",
        learning_rate: float = 0.01,
        weight_decay: float = 1.0,
        image_shape: Sequence[int] | None = None,
        device: str = "auto",
        random_state: int | np.random.RandomState | None = None,
        preprocess: str = "none",
        h0: Any = None,
    ) -> None:
        self.h0 = h0
        self.preprocess = preprocess
        self.gamma = gamma
        self.steps = steps
        self.learning_rate = learning_rate
        self.weight_decay = weight_decay
        self.image_shape = image_shape
        self.device = device
        self.random_state = random_state

    def check_params(self) -> None:
        super().check_params()
        shape = self.image_shape
        if shape is not None and not (
            len(shape) in (2, 3) and all(isinstance(side, Integral) and side > 0 for side in shape)
        ):
            raise InputError(
                f"image_shape is {shape!r}. Give (height, width) or (channels, height, width)."
            )

    def _fit(self, X: np.ndarray, y: np.ndarray) -> Logit:
        X, y = without_wild_rows(X, y)
        shape, device = network_shape(self.image_shape, X.shape[1]), resolve_device(self.device)
        generator = Generator().manual_seed(draw_seed(self.random_state))
        # One spread for all features keeps the geometry, and gamma stays in the units of X.
        centre, spread = X.mean(0), math.sqrt(X.var(0).mean()) or 1.0
        rows = torch.from_numpy((X - centre) / spread).to(device, torch.float32)
        gamma, weight_decay = self.gamma / spread**2, self.weight_decay / len(X)
        game = Game(shape, gamma, self.learning_rate, weight_decay, generator, device)
        samples = [rows[y == 0], rows[y == 1]]
        size = min(BATCH_ROWS, max(map(len, samples)))
        steps = _auto_steps(len(X), shape) if self.steps == "auto" else int(self.steps)
        schedules = [CosineAnnealingLR(own, steps) for own in (game.maximiser, game.minimiser)]
        for batch in islice(even_batches(samples, size, generator), steps):
            deadline.check()
            game.ascend(batch)
            game.descend(batch)
            for schedule in schedules:
                schedule.step()
        move = game.displacement(batch).detach()
        if not game.loss(batch + move).isfinite():
            raise DivergenceError("FDRO's loss is not finite. Lower learning_rate or gamma.")
        self.displacement_ = spread * float(move.square().sum(2).mean().sqrt())
        distance = class_distance([X[y == 0], X[y == 1]])
        self.relative_displacement_ = self.displacement_ / distance
        return Logit(game.classifier, torch.tensor(centre, device=device), spread)


def _auto_steps(rows: int, shape: tuple[int, ...]) -> int:
    least = 100 if len(shape) == 1 else 60
    return min(1200, max(least, round(8 * math.sqrt(rows))))
