"""Kernel weights by ridge regression on ±1, with the ridge averaged over its posterior."""

import math

import torch
from torch import Tensor

RIDGES = torch.logspace(-2, 1, 10, dtype=torch.float64, device="cpu")
# The prior on the ridge is log-normal.
USUAL_RIDGE, RIDGE_SPREAD = 0.3, 1.5
# Fainter directions hardly move the fit, and would need huge weights that cancel.
FAINTEST = 2e-3


def ridge_weights(kernel: Tensor, signs: Tensor, importance: Tensor, centres: Tensor) -> Tensor:
    """α with kernel·α close to `signs`, for a (rows, centres) kernel of about unit variance.

    `centres` are the rows that carry a kernel. Each ridge counts by its marginal likelihood under
    a Gaussian process whose noise falls with a row's `importance`.
    """
    sizes, directions = torch.linalg.eigh(kernel[centres])
    kept = sizes > FAINTEST
    sizes, directions = sizes[kept], directions[:, kept]
    whitening, root, ridges = directions / sizes.sqrt(), importance.sqrt(), RIDGES.to(kernel)
    targets = signs * root
    if len(centres) == len(kernel) and bool((importance == 1).all()):
        # The whitened features are orthogonal already.
        spectrum, projected = sizes, (targets[centres] @ directions) * sizes.sqrt()
    else:
        features = (kernel @ whitening) * root[:, None]
        spectrum, rotation = torch.linalg.eigh(features.T @ features)
        projected, whitening = (targets @ features) @ rotation, whitening @ rotation
    solutions = projected / (spectrum + ridges[:, None])
    residual = (targets @ targets - solutions @ projected).clamp(min=1e-12)
    evidence = importance.sum() * residual.log() + (spectrum / ridges[:, None]).log1p().sum(1)
    prior = ((ridges.log() - math.log(USUAL_RIDGE)) / RIDGE_SPREAD).square()
    return whitening @ (((evidence + prior) / -2).softmax(0) @ solutions)
