"""The two parts of the objective, risk − Σ_k λ_k·S_k, on one batch from each LFD."""

from collections.abc import Sequence

import torch
from torch import Tensor

from sdrht.flows.pushforward import Draw, Pushforward
from sdrht.robust.penalty import PENALTIES, entropic_cost
from sdrht.robust.risk import GENERATING_FUNCTIONS

# A risk below this, and its gradient, vanish in single precision beside the penalty's.
NEGLIGIBLE_RISK = 1e-10


def sample_terms(
    lfds: Sequence[Pushforward],
    loss: str,
    penalty: str,
    count: int,
    generator: torch.Generator,
    *,
    evenly: bool = True,
    apart: bool = False,
) -> tuple[Tensor, Tensor]:
    """The risk terms and the terms of S_k/ε, each of shape (2, count).

    If the LFDs are known to lie `apart`, it pays to look first for the samples that carry no risk.
    The paper's penalty needs no Hessian, so those then need none at all.
    """
    risk = GENERATING_FUNCTIONS[loss].risk  # even in the log-ratio
    risks, discrepancies = [], []
    for own, other in zip(lfds, reversed(lfds), strict=True):
        z = own.mixture.sample(count, generator, evenly=evenly)
        if apart and penalty == "paper" and own.linalg == "exact":
            moved = own.move(z)
            least = own.log_density_floor(z) - other.log_density_ceiling(own.metric.inverse(moved))
            rows = (~(risk(least.clamp(min=0)) < NEGLIGIBLE_RISK)).nonzero()[:, 0]
            terms = torch.zeros_like(least)
            if len(rows):
                draw = own.draw_at(z[rows], generator)
                terms[rows] = risk(_log_ratio(own, other, draw, generator))
            risks.append(terms)
            discrepancies.append(entropic_cost(own.mixture, moved))
        else:
            draw = own.draw_at(z, generator)
            risks.append(risk(_log_ratio(own, other, draw, generator)))
            discrepancies.append(PENALTIES[penalty](own.mixture, draw))
    return torch.stack(risks), torch.stack(discrepancies)


def lie_apart(risks: Tensor) -> bool:
    return float((risks < NEGLIGIBLE_RISK).float().mean()) > 0.5


def _log_ratio(
    own: Pushforward, other: Pushforward, draw: Draw, generator: torch.Generator
) -> Tensor:
    rival = other.log_density(own.metric.inverse(draw.moved), generator)
    return draw.log_density + own.metric.log_jacobian() - rival
