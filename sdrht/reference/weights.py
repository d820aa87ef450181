"""Kernel weights by ridge regression on ±1, with the ridge averaged over its posterior."""

import math

import numpy as np
import torch
from torch import Tensor

RIDGES = torch.logspace(-2, 1, 10, dtype=torch.float64, device="cpu")
# The prior on the ridge is log-normal.
USUAL_RIDGE, RIDGE_SPREAD = 0.3, 1.5
# Fainter directions hardly move the fit, and would need huge weights that cancel.
FAINTEST = 2e-3
LONG_SIDE = 700


def ridge_weights(kernel: Tensor, signs: Tensor, importance: Tensor, centres: Tensor) -> Tensor:
    """α with kernel·α close to `signs`, for a (rows, centres) kernel of about unit variance.

    `centres` are the rows that carry a kernel. Each ridge counts by its marginal likelihood under
    a Gaussian process whose noise falls with a row's `importance`.
    """
    sizes, directions = _eigh(kernel[centres])
    kept = sizes > FAINTEST
    sizes, directions = sizes[kept], directions[:, kept]
    whitening, root, ridges = directions / sizes.sqrt(), importance.sqrt(), RIDGES.to(kernel)
    targets = signs * root
    if len(centres) == len(kernel) and bool((importance == 1).all()):
        # The whitened features are orthogonal already.
        spectrum, projected = sizes, (targets[centres] @ directions) * sizes.sqrt()
    else:
        features = _product(kernel, whitening).mul_(root[:, None])
        spectrum, rotation = _eigh(_product(features.T, features))
        projected, whitening = (targets @ features) @ rotation, whitening @ rotation
    solutions = projected / (spectrum + ridges[:, None])
    residual = (targets @ targets - solutions @ projected).clamp(min=1e-12)
    evidence = importance.sum() * residual.log() + (spectrum / ridges[:, None]).log1p().sum(1)
    prior = ((ridges.log() - math.log(USUAL_RIDGE)) / RIDGE_SPREAD).square()
    return whitening @ (((evidence + prior) / -2).softmax(0) @ solutions)


def _eigh(matrix: Tensor) -> tuple[Tensor, Tensor]:
    if not _suits_numpy(matrix):
        return torch.linalg.eigh(matrix)
    values, vectors = np.linalg.eigh(matrix.numpy())
    return torch.from_numpy(values), torch.from_numpy(vectors)


def _product(first: Tensor, second: Tensor) -> Tensor:
    """NumPy also halves the work when one is the other's transpose."""
    return (
        torch.from_numpy(first.numpy() @ second.numpy()) if _suits_numpy(first) else first @ second
    )


def _suits_numpy(matrix: Tensor) -> bool:
    """It is a third faster, but its threads must first wait for torch's to stop spinning."""
    is_long = min(matrix.shape) >= LONG_SIDE
    return matrix.device.type == "cpu" and (is_long or torch.get_num_threads() == 1)
