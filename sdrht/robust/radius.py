"""The last step of the radius form: put each LFD on the boundary of its ball."""

import math
from collections.abc import Sequence

import torch

from sdrht.flows.pushforward import Pushforward
from sdrht.robust.penalty import measure
from sdrht.robust.risk import GeneratingFunction
from sdrht.robust.risk_gradient import risk_terms

TOLERANCE = 0.01
ROUNDS = 12
RISK_SAMPLES = 4000


@torch.no_grad()
def settle_on_radius(
    lfds: Sequence[Pushforward], radius: Sequence[float], loss: GeneratingFunction, seed: int
) -> None:
    """Scale each map's displacement until S_k/ε equals `radius[k]`.

    Dual ascent leaves S_k only near the radius. A map that moves too far is always pulled in.
    One that stops short is pushed out unless that lowers the risk, in which case its constraint
    does not bind.
    """
    for lfd, target in zip(lfds, radius, strict=True):
        potential = lfd.potential
        assert potential is not None
        short = measure(lfd, seed) < target
        before = {name: value.clone() for name, value in potential.state_dict().items()}
        risk = _risk(lfds, loss, seed) if short else 0.0
        for _ in range(ROUNDS):
            achieved = max(measure(lfd, seed), 1e-12)
            if abs(achieved / target - 1) < TOLERANCE:
                break
            # S is close to quadratic in the displacement. α may at most halve in one round.
            contraction = max(1 - potential.log_alpha.exp().item(), 1e-12)
            room = (1 + 1 / contraction) / 2
            potential.scale_displacement(min(math.sqrt(target / achieved), room, 3.0))
        if short and _risk(lfds, loss, seed) < risk:
            potential.load_state_dict(before)


def _risk(lfds: Sequence[Pushforward], loss: GeneratingFunction, seed: int) -> float:
    generator = torch.Generator().manual_seed(seed)
    size = min(RISK_SAMPLES, lfds[0].rows_at_once())
    batches = ([lfd.draw(size, generator) for lfd in lfds] for _ in range(RISK_SAMPLES // size))
    return sum(risk_terms(draws, loss.risk).sum().item() for draws in batches)
