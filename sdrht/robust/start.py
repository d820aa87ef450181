"""Where the potentials start: at the identity, or as in the paper."""

from collections.abc import Sequence

import torch
from torch import Tensor

from sdrht.flows.potential import ConvexPotential
from sdrht.flows.pushforward import Pushforward
from sdrht.support.adam import Adam

WARMUP_POINTS = 256


def start_at_identity(
    potential: ConvexPotential, own: Pushforward, other: Pushforward, generator: torch.Generator
) -> None:
    """Aim the units between the two references, where the worst case will want to push."""
    units = sum(potential.hidden)
    anchors = own.mixture.sample(units, generator, evenly=True)
    rivals = own.metric(other.metric.inverse(other.mixture.centres))
    targets = rivals[torch.randint(len(rivals), (units,), generator=generator)]
    scatter = _unit(torch.randn(anchors.shape, generator=generator).to(anchors))
    sources = own.mixture.centres[
        torch.randint(len(own.mixture.centres), (units,), generator=generator)
    ]
    directions = _unit(_unit(targets - sources) + scatter / 2)
    # A bend about as wide as a kernel can reshape that kernel.
    potential.start_at_identity(anchors, directions / max(own.mixture.variance, 0.04) ** 0.5)


def warm_up(
    potentials: Sequence[ConvexPotential],
    optimisers: Sequence[Adam],
    steps: int,
    rate: float,
    generator: torch.Generator,
) -> None:
    """The authors' first steps, which pull each map toward the identity on normal points."""
    for potential, optimiser in zip(potentials, optimisers, strict=True):
        for _ in range(steps):
            z = torch.randn(WARMUP_POINTS, potential.dimension, generator=generator)
            z = z.to(potential.linear)
            (potential.network().at(z).gradient() - z).square().mean().backward()
            optimiser.step(rate)


def _unit(vectors: Tensor) -> Tensor:
    return torch.nn.functional.normalize(vectors, dim=1)
