"""Kernel ridge regression on the classes, with the ridge averaged over its likelihood."""

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from sdrht.reference.gains import class_shares

RIDGES = (0.03, 0.15, 0.7, 3.0, 12.0)
JITTER = 1e-4


def ridge_weights(kernel: Tensor, centres: Tensor, y: Tensor) -> Tensor:
    """α, by centre and class, for the fit kernel·α/density, whose held-out size is about 1.

    `kernel` has a column for each of the rows at `centres`, and the density is its mean over them.
    """
    shares, centre_shares = class_shares(y), class_shares(y[centres])
    classes, rows = int(y.max()) + 1, len(y)
    targets = one_hot(y) * (rows * shares[:, None]) - 1 / classes
    size = (1 - centre_shares @ kernel[centres] @ centre_shares).clamp(min=1e-9)
    spectrum, basis, to_centres = _decomposed(kernel / size, centres)

    # Each of these has a first axis for the ridges.
    ridges = kernel.new_tensor(RIDGES)[:, None, None]
    kept = spectrum[:, None] / (spectrum[:, None] + ridges)
    projected = basis.T @ targets
    leverage = basis.square() @ kept
    left_out = (basis @ (kept * projected) - leverage * targets) / (1 - leverage)
    weights = to_centres @ (projected / (spectrum[:, None] + ridges)) / size

    own = torch.zeros_like(shares).index_put((centres,), centre_shares)
    density = (kernel @ centre_shares - own) / (1 - own)
    left_out = left_out / density.clamp(min=1e-30)[:, None]

    def length(fits: Tensor) -> Tensor:
        return (fits.square().sum(-1) @ shares).sqrt().clamp(min=1e-9)

    likelihood = _log_likelihood(kept[..., 0], basis, targets, ridges.flatten())
    mixture = likelihood.softmax(0) / length(left_out)
    weights, left_out = (torch.tensordot(mixture, own, 1) for own in (weights, left_out))
    # With a single row in a class, nothing is left to size the fit by.
    return weights / length(left_out).maximum((weights / centre_shares[:, None]).abs().max() / 1e4)


def _decomposed(kernel: Tensor, centres: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The eigenvalues and vectors of the rows' kernel, and each vector's weights on the centres.

    With fewer centres than rows, that kernel is Nyström's approximation.
    """
    if len(centres) == len(kernel):
        spectrum, basis = torch.linalg.eigh(kernel)
        return spectrum.clamp(min=0), basis, basis
    among = kernel[centres]
    jitter = JITTER * among.diagonal().mean() * torch.eye(len(centres)).to(kernel)
    root = torch.linalg.cholesky(among + jitter, upper=True)
    features = torch.linalg.solve_triangular(root, kernel, upper=True, left=False)
    spectrum, rotation = torch.linalg.eigh(features.T @ features)
    spectrum, rotation = spectrum[spectrum > JITTER], rotation[:, spectrum > JITTER]
    to_centres = torch.linalg.solve_triangular(root, rotation * spectrum.sqrt(), upper=True)
    return spectrum, features @ (rotation / spectrum.sqrt()), to_centres


def _log_likelihood(kept: Tensor, basis: Tensor, targets: Tensor, ridges: Tensor) -> Tensor:
    """Of a Gaussian process with each ridge as its noise, an unknown scale and an unknown mean."""
    rows, classes = targets.shape
    projected, ones = basis.T @ targets, basis.sum(0)
    # Products under the inverse covariance, (I − basis·kept·basisᵀ)/ridge.
    of_ones = (rows - kept @ ones.square()) / ridges
    of_targets = (targets.square().sum() - kept @ projected.square().sum(1)) / ridges
    crossed = ((kept * ones) @ projected).square().sum(1) / ridges.square()
    misfit = (of_targets - crossed / of_ones).clamp(min=1e-300)
    log_det = rows * ridges.log() - (1 - kept).log().sum(1) + of_ones.clamp(min=1e-300).log()
    return -(classes - 1) / 2 * ((rows - 1) * misfit.log() + log_det)
