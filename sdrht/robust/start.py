"""Where the potentials start: at the identity, or as in the paper."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from sdrht.flows.networks import LayeredNetwork
from sdrht.flows.potential import ConvexPotential
from sdrht.flows.pushforward import Pushforward

WARMUP_POINTS = 256
START_SIZE = 0.1  # the spread of a user's network's gradient, over that of the reference


def start_at_random(potential: ConvexPotential, alpha: float, seed: int) -> None:
    """The paper's start, with a fixed α. A user's network keeps its constructor's weights."""
    if isinstance(potential.network, LayeredNetwork):
        potential.network.start_random(torch.Generator().manual_seed(seed))
    potential.log_alpha.requires_grad_(False).fill_(math.log(alpha))


@torch.no_grad()
def start_at_identity(
    potential: ConvexPotential, own: Pushforward, other: Pushforward, generator: torch.Generator
) -> None:
    """Make ∇f(z) close to z on the reference `own`."""
    network = potential.network
    if isinstance(network, LayeredNetwork):
        z = own.mixture.sample(sum(network.hidden), generator, evenly=True)
        network.place_units(z, _directions(own, other, len(z), generator))
    else:
        z = own.mixture.sample(WARMUP_POINTS, generator, evenly=True)
        size = float(((potential.gradient(z) - z).var(0).sum() / z.var(0).sum()).sqrt())
        network.scale(START_SIZE / max(size, START_SIZE))
    potential.match_identity(z)


def _directions(
    own: Pushforward, other: Pushforward, units: int, generator: torch.Generator
) -> Tensor:
    """Aim the units between the two references, where the worst case will want to push."""
    centres, rivals = own.mixture.centres, own.metric(other.metric.inverse(other.mixture.centres))
    targets = rivals[torch.randint(len(rivals), (units,), generator=generator)]
    scatter = _unit(torch.randn(targets.shape, generator=generator).to(targets))
    sources = centres[torch.randint(len(centres), (units,), generator=generator)]
    # A unit that turns over about a kernel's width can reshape that kernel.
    return _unit(_unit(targets - sources) + scatter / 2) / max(own.mixture.variance, 0.04) ** 0.5


def warm_up(
    potentials: Sequence[ConvexPotential],
    optimiser: torch.optim.Optimizer,
    steps: int,
    generator: torch.Generator,
) -> None:
    """The authors' first steps, which pull each map toward the identity on normal points."""
    for potential in potentials:
        for _ in range(steps):
            z = torch.randn(WARMUP_POINTS, potential.network.dimension, generator=generator)
            z = z.to(potential.log_alpha)
            optimiser.zero_grad()
            (potential.gradient(z) - z).square().mean().backward()
            optimiser.step()


def _unit(vectors: Tensor) -> Tensor:
    return torch.nn.functional.normalize(vectors, dim=1)
