"""Refuse a user's network that is not convex and smooth."""

import copy

import torch
from torch import Tensor

from sdrht.errors import InputError
from sdrht.flows.autograd import Autograd
from sdrht.flows.hessian.dense import DenseHessian
from sdrht.flows.networks import LayeredNetwork, ScaledNetwork

MAX_DENSE = 1024  # dimensions, up to which whole Hessians are checked
DENSE_POINTS = 16
SEGMENTS, SEGMENT_POINTS = 16, 64
ZOOMS = 10  # Each cuts a segment to a seventh.
ROUNDING = 1e-6


@torch.no_grad()
def check_convex(name: str, network: LayeredNetwork | ScaledNetwork, points: Tensor) -> None:
    """Look for negative curvature, and for kinks, on segments between `points` and far beyond.

    A network that passes may still be concave somewhere else.
    """
    dimension, points = network.dimension, points.double()
    f = Autograd(copy.deepcopy(network).double(), dimension, points.new_zeros(()))
    starts, ends = points[:SEGMENTS], points[-SEGMENTS:]
    directions = (ends - starts) * torch.logspace(0, 1, SEGMENTS).to(points)[:, None]
    steps = torch.linspace(-1, 1, SEGMENT_POINTS).to(points)[:, None].expand(-1, SEGMENTS)
    first, second = _derivatives(f, starts, directions, steps)
    if not (first.isfinite().all() and second.isfinite().all()):
        raise InputError(
            f"The network {name} has derivatives that are not finite. Use operations that cannot "
            "overflow, such as softplus and logsumexp."
        )
    rounding = ROUNDING * first.abs().amax(0)
    is_concave = (first.diff(dim=0) < -rounding).any() or (second < -rounding).any()
    if dimension <= MAX_DENSE:  # Random segments miss one concave direction among many.
        eigenvalues = torch.linalg.eigvalsh(DenseHessian(f.at(points[:DENSE_POINTS])).matrices)
        is_concave = is_concave or eigenvalues.min() < -ROUNDING * eigenvalues.abs().max()
    if is_concave:
        raise InputError(
            f"The network {name} is not convex. Use convex, non-decreasing activations, and keep "
            "the weights after the first layer positive, as by a softplus of the parameters."
        )
    # Across a kink the gradient jumps, however closely one looks, and no curvature explains it.
    for _ in range(ZOOMS):
        worst = _unexplained(steps, first, second).argmax(0, keepdim=True)
        shares = torch.linspace(0, 1, 8).to(points)[:, None]
        steps = torch.lerp(steps.gather(0, worst), steps.gather(0, worst + 1), shares)
        first, second = _derivatives(f, starts, directions, steps)
    if (_unexplained(steps, first, second) > 100 * rounding).any():
        raise InputError(
            f"The network {name} has kinks, so its gradient map has no density. Use smooth "
            "operations, such as softplus for ReLU and logsumexp for max."
        )


def _derivatives(
    f: Autograd, starts: Tensor, directions: Tensor, steps: Tensor
) -> tuple[Tensor, Tensor]:
    """The first and second of t ↦ f(start + t·direction), at each segment's column of `steps`."""
    expansion = f.at((starts + steps[..., None] * directions).flatten(0, 1))
    along = directions.repeat(len(steps), 1)
    first, second = expansion.gradient(), expansion.hessian_times(along)
    return (first * along).sum(1).view(steps.shape), (second * along).sum(1).view(steps.shape)


def _unexplained(steps: Tensor, first: Tensor, second: Tensor) -> Tensor:
    """The rise of the first derivative in each interval, less the second's integral."""
    return first.diff(dim=0) - steps.diff(dim=0) * (second[1:] + second[:-1]) / 2
