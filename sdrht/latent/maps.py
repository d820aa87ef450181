"""Train one pair of potentials on latent codes, and move held-out codes after each epoch."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from sdrht.errors import FitWarning, InputError
from sdrht.latent.settings import Transport
from sdrht.robust.estimator import SDRHT

# The risk has a gradient only where the references overlap, which takes kernels this wide.
KERNEL_SHARE_OF_VARIANCE = 1 / 4
LAM_EPSILON = 0.02
# Adam moves a weight by about its rate at each step, so this spreads the drift over the epochs.
RATE_TIMES_STEPS = 1.6
MAX_RATE = 0.1
PAPER = {"start": "paper", "penalty": "paper", "tau": 10.0, "weight_decay": 1e-3}
PAPER_DEFAULTS = {"epsilon": 0.1, "lam": 1.0, "learning_rate": 5e-3}


def chosen_map(transport: Transport) -> str:
    if transport.map != "auto":
        return transport.map
    return "other" if transport.recipe == "paper" else "through"


def follow(
    samples: Sequence[np.ndarray],
    held_out: Sequence[np.ndarray],
    transport: Transport,
    seed: int,
    device: str,
) -> tuple[SDRHT, list[np.ndarray]]:
    """The fitted model, and each class's codes as (epochs + 1, rows, d), starting unmoved."""
    X, y = np.concatenate(samples), np.repeat([0, 1], [len(sample) for sample in samples])
    paths = [[codes] for codes in held_out]

    def record(step: int, model: SDRHT) -> None:
        if step % transport.epoch_steps == 0:
            for k, path in enumerate(paths):
                path.append(move(model, path[0], k, chosen_map(transport)))

    model = SDRHT(**_arguments(transport, X), device=device, random_state=seed)
    # The maps are meant to merge the two classes.
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        model.fit(X, y, on_step=record)
    return model, [np.stack(path) for path in paths]


@torch.no_grad()
def move(model: SDRHT, codes: np.ndarray, k: int, name: str) -> np.ndarray:
    """Apply T_k ("own"), T_{1−k} ("other") or T_{1−k}⁻¹∘T_k ("through") to codes of class k."""
    moved = model.transport(codes, 1 - k if name == "other" else k)
    if name != "through":
        return moved
    points = torch.tensor(moved).to(model.score_.lfd(0).mixture.centres)
    return model.score_.moved(points, model.score_.lfd(1 - k).preimage).cpu().numpy()


def _arguments(transport: Transport, X: np.ndarray) -> dict[str, Any]:
    steps = transport.epochs * transport.epoch_steps
    given = {
        name: value for name in PAPER_DEFAULTS if (value := getattr(transport, name)) != "auto"
    }
    if transport.recipe == "paper":
        recipe = PAPER | PAPER_DEFAULTS
    else:
        epsilon = given.get("epsilon", KERNEL_SHARE_OF_VARIANCE * float(X.var(0).sum()))
        if np.all(X[0] == X):
            raise InputError("Every training row has the same code. Use images that differ.")
        rate = min(RATE_TIMES_STEPS / steps, MAX_RATE)
        recipe = {"epsilon": epsilon, "lam": LAM_EPSILON / epsilon, "learning_rate": rate}
    return {
        **recipe,
        **given,
        "reference": "equal",
        "shrinkage": 1.0,
        "scale": "none",
        "threshold": 0.0,
        "hidden": transport.hidden,
        "steps": steps,
        "batch_size": transport.batch_size,
    }
