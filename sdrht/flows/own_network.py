"""Build the network that an import path names, and refuse one that could not be saved."""

import copy
from collections.abc import Sequence

import numpy as np
import torch

from sdrht.errors import InputError
from sdrht.flows.autograd import Autograd
from sdrht.flows.networks import NETWORKS, ConvexNetwork, LayeredNetwork, ScaledNetwork
from sdrht.support.imports import import_object

CHECKED_POINTS = 16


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
                f"The network {name} cannot be built ({error}). Mend its constructor. It is given "
                f"{', '.join(keywords)}, and must call super().__init__ before anything else."
            ) from error
        if kind not in NETWORKS.values():
            if not all(
                np.array_equal(keywords[key], own) for key, own in network.arguments().items()
            ):
                raise InputError(
                    f"The network {name} changes its arguments, and loading it would change them "
                    f"again. Pass {', '.join(keywords)} to super().__init__ as they are."
                )
            _check_state(name, network, kind(**keywords).float().eval())
    return network if isinstance(network, LayeredNetwork) else ScaledNetwork(network)


@torch.no_grad()
def _check_state(name: str, network: ConvexNetwork, twin: ConvexNetwork) -> None:
    """A model file holds parameters and buffers, so a `twin` that is given them must agree."""
    z = torch.randn(CHECKED_POINTS, network.dimension, dtype=torch.float64)
    for key, tensor in twin.own_tensors().items():
        tensor.copy_(network.own_tensors()[key])
    try:
        values, again = (own.double()(z) for own in (copy.deepcopy(network), twin))
        among_fewer = twin(z[: len(z) // 2])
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
            "as parameters or with register_buffer, and draw none in forward."
        )
    if not torch.allclose(again[: len(z) // 2], among_fewer, equal_nan=True):
        raise InputError(
            f"The network {name} mixes its rows, so a score would depend on the rest of the batch. "
            "Compute each value from its own row alone."
        )
    try:
        Autograd(twin, twin.dimension, z.new_zeros(())).at(z).hessian_times(z)
    except RuntimeError as error:
        raise InputError(
            f"The network {name} cannot be differentiated twice ({error}). Its forward must change "
            "no tensor in place. To keep weights positive, use a softplus of the parameters."
        ) from error
