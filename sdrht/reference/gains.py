"""How much each standardised feature counts in a squared distance."""

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor
from torch.nn.functional import one_hot

from sdrht import deadline

RELEVANCE = 0.75
STEADYING = 0.2  # All values of an even flag are about equally far from its mean.
PRIOR_DEVIATION = 1.5  # of a learned gain's logarithm
LEARNING_STEPS = 12


def class_shares(y: Tensor) -> Tensor:
    """Each row's weight when the classes share a total of 1 equally."""
    counts = y.bincount().double()
    return 1 / (len(counts) * counts[y])


def standardised(rows: Tensor, shares: Tensor) -> Tensor:
    centred = rows - shares @ rows
    return centred / (shares @ centred.square() + 1e-12).sqrt()


def fullness(rows: Tensor, shares: Tensor) -> Tensor:
    """min(1, 2/kurtosis): about 1 for a warped measurement, and 2p for a flag set in a share p."""
    squares = (rows - shares @ rows).square()
    variance = shares @ squares
    return (2 * variance.square() / (shares @ squares.square() + 1e-24)).clamp(max=1)


def relevance(rows: Tensor, y: Tensor) -> Tensor:
    """(1 + z²_mean + z²_spread)^0.75, where each z says how far the classes differ in a feature."""
    shares, classes = class_shares(y), int(y.max()) + 1
    class_means = one_hot(y).T * shares * classes
    values = standardised(rows, shares)
    sizes = values.abs() - shares @ values.abs()
    sizes = sizes / ((shares @ sizes.square()).sqrt() + STEADYING)
    differences = (class_means @ values).square().mean(0) + (class_means @ sizes).square().mean(0)
    return (1 + differences / (shares @ shares) / (classes - 1)) ** RELEVANCE


def learned_relevance(rows: Tensor, y: Tensor) -> Tensor:
    """The gains at which a Gaussian process finds the labels likeliest, under a log-normal prior.

    Unlike `relevance`, they find a feature that matters only together with others.
    """
    count, targets = len(rows), one_hot(y).float()
    rows, targets = (rows / (2 * rows.var(0).sum()).sqrt()).float(), targets - targets.mean(0)
    outputs = targets.shape[1] - 1

    def loss_and_gradient(settings: np.ndarray) -> tuple[float, np.ndarray]:
        """`settings` are the logs of the gains over their prior deviation, then of the noise."""
        deadline.check()
        free = torch.from_numpy(settings).to(rows)
        points, noise = rows * (PRIOR_DEVIATION * free[:-1] / 2).exp(), free[-1].exp() / 2
        kernel = (-torch.cdist(points, points).square()).clamp(min=-30).exp()
        root = torch.linalg.cholesky(kernel + 1 + noise * torch.eye(count).to(rows))
        inverse = torch.cholesky_inverse(root)
        weights = inverse @ targets
        misfit = (targets * weights).sum()
        loss = outputs * (count / 2 * misfit.log() + root.diagonal().log().sum())
        # The loss's gradient in the covariance, then in each feature's squared distances.
        pull = outputs / 2 * (inverse - weights @ weights.T * (count / misfit))
        pairs = pull * kernel
        in_gains = 2 * ((points * (pairs @ points)).sum(0) - pairs.sum(1) @ points.square())
        gradient = torch.cat([PRIOR_DEVIATION * in_gains, noise * pull.trace()[None]])
        return float(loss) + settings @ settings / 2, gradient.double().cpu().numpy() + settings

    start = np.zeros(rows.shape[1] + 1)
    options = {"maxiter": LEARNING_STEPS, "maxfun": LEARNING_STEPS}
    found = minimize(
        loss_and_gradient, start, jac=True, bounds=[(-5, 5)] * len(start), options=options
    )
    return torch.from_numpy(PRIOR_DEVIATION * found.x[:-1]).exp().to(y.device)
