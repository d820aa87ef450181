"""Build the network that an import path names, and refuse one that cannot serve as a potential."""

import copy
from collections.abc import Sequence

import torch
from torch import Tensor

from sdrht.errors import InputError
from sdrht.flows.autograd import Autograd
from sdrht.flows.hessian.dense import DenseHessian
from sdrht.flows.networks import NETWORKS, ConvexNetwork, LayeredNetwork, ScaledNetwork
from sdrht.support.imports import import_object

MAX_DENSE = 1024  # dimensions, up to which whole Hessians are checked
DENSE_POINTS = 16
SEGMENTS, SEGMENT_POINTS = 16, 64
ROUNDING = 1e-6


def network_class(name: str) -> type[ConvexNetwork]:
    found = NETWORKS.get(name) or import_object("network", name, NETWORKS)
    if not (isinstance(found, type) and issubclass(found, ConvexNetwork)):
        raise InputError(
            f"The network {name} is not a subclass of sdrht.ConvexNetwork. Make it one."
        )
    return found


def build_network(
    name: str, dimension: int, hidden: Sequence[int], tau: float, seed: int
) -> LayeredNetwork | ScaledNetwork:
    """The constructor draws its weights from `seed`, and leaves torch's random stream alone."""
    kind = network_class(name)
    keywords = kind._keywords(dimension, {"hidden": hidden, "tau": tau})
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        try:
            network = kind(**keywords).float().eval()
        except (TypeError, AttributeError) as error:
            raise InputError(
                f"The network {name} cannot be built ({error}). Its constructor must take the "
                "dimension alone, and first call super().__init__(dimension)."
            ) from error
        if kind not in NETWORKS.values():
            _check_state(name, network, kind(**keywords).float().eval())
    return network if isinstance(network, LayeredNetwork) else ScaledNetwork(network)


@torch.no_grad()
def _check_state(name: str, network: ConvexNetwork, twin: ConvexNetwork) -> None:
    """A model file holds parameters and buffers, so a `twin` that is given them must agree."""
    z = torch.randn(SEGMENTS, network.dimension, dtype=torch.float64)
    for key, tensor in twin.own_tensors().items():
        tensor.copy_(network.own_tensors()[key])
    try:
        values, again = (own.double()(z) for own in (copy.deepcopy(network), twin))
    except Exception as error:  # It is the user's code, and may raise anything.
        raise InputError(
            f"The network {name} failed on a {tuple(z.shape)} tensor of float64, with {error!r}. "
            "Mend its forward, and keep each of its tensors as a parameter or a buffer."
        ) from error
    if (shape := tuple(getattr(values, "shape", ()))) != (len(z),):
        raise InputError(
            f"The network {name} maps the shape {tuple(z.shape)} to {shape}. Return one value for "
            f"each row, in the shape ({len(z)},)."
        )
    if not torch.allclose(values, again, equal_nan=True):
        raise InputError(
            f"The network {name} depends on random values that a model file would lose. Keep them "
            "as parameters, or with register_buffer."
        )


@torch.no_grad()
def check_convex(name: str, network: LayeredNetwork | ScaledNetwork, points: Tensor) -> None:
    """Look for negative curvature, and for kinks, on segments between `points` and far beyond.

    A network that passes may still be concave somewhere else.
    """
    dimension, points = network.dimension, points.double()
    f = Autograd(copy.deepcopy(network).double(), dimension, points.new_zeros(()))
    starts, ends = points[:SEGMENTS], points[-SEGMENTS:]
    directions = (ends - starts) * torch.logspace(0, 1, SEGMENTS).to(points)[:, None]
    steps = torch.linspace(-1, 1, SEGMENT_POINTS).to(points)
    z = (starts + steps[:, None, None] * directions).flatten(0, 1)
    along, expansion = directions.repeat(SEGMENT_POINTS, 1), f.at(z)
    first, second = (
        (vectors * along).sum(1).view(SEGMENT_POINTS, SEGMENTS)
        for vectors in (expansion.gradient(), expansion.hessian_times(along))
    )
    if not (first.isfinite().all() and second.isfinite().all()):
        raise InputError(
            f"The network {name} has derivatives that are not finite. Use operations that cannot "
            "overflow, such as softplus and logsumexp."
        )
    rises, rounding = first.diff(dim=0), ROUNDING * first.abs().amax(0)
    is_concave = (rises < -rounding).any() or (second < -rounding).any()
    if dimension <= MAX_DENSE:  # Random segments miss one concave direction among many.
        eigenvalues = torch.linalg.eigvalsh(DenseHessian(f.at(points[:DENSE_POINTS])).matrices)
        is_concave = is_concave or eigenvalues.min() < -ROUNDING * eigenvalues.abs().max()
    if is_concave:
        raise InputError(
            f"The network {name} is not convex. Use convex, non-decreasing activations, and keep "
            "the weights after the first layer positive, as by a softplus of the parameters."
        )
    # Across a kink the gradient jumps, and the second derivative accounts for none of that.
    if second.sum() * steps.diff()[0] < 0.1 * (rises.sum() - rounding.sum()):
        raise InputError(
            f"The network {name} has kinks, so its gradient map has no density. Use smooth "
            "operations, such as softplus for ReLU and logsumexp for max."
        )
