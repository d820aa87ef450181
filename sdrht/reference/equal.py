"""The paper's reference: one kernel of equal weight on each row of a class."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from sdrht import deadline
from sdrht.flows.coordinates import Metric
from sdrht.flows.mixture import KernelMixture
from sdrht.flows.pushforward import Pushforward
from sdrht.reference.judging import Judged, left_out_scores
from sdrht.reference.ratio import LikelihoodRatio, Reference
from sdrht.reference.request import Request
from sdrht.reference.separation import Separation
from sdrht.reference.units import Cost, plain_cost, plain_scale, tuned_cost

WIDTHS = (0.5, 0.2, 0.08, 0.03)  # of the total variance under the cost
NARROW_WIDTHS, FEW_FEATURES = (0.01, 0.003), 4  # for a winding boundary
SHRINKAGES = (1.0, 0.55)
MEAN_POWER = 0.55


@dataclass(frozen=True)
class Kernels:
    """N(μ + shrinkage·(x_i − μ), variance·I), after the features are multiplied by `gain`.

    The centres of a class then move back out by `restored` times that class's mean.
    """

    variance: float
    shrinkage: Tensor | float
    gain: Tensor | None
    restored: Tensor | float = 0.0

    @classmethod
    def spread_as_the_data(cls, cost: Cost, epsilon: float) -> Self:
        """Feature j gets the shrinkage a and the variance a·ε/w_j, for which that sum is its own.

        That is a²·var_j + a·ε/w_j = var_j. The maps then train where the rows are. The classes'
        means shrink by less, or samples of the two would be hard to tell apart.
        """
        gains = torch.ones_like(cost.variance) if cost.gains is None else cost.gains
        excess = epsilon / (gains * cost.variance).clamp(min=1e-12)
        shrinkage = 2 / (excess + (excess.square() + 4).sqrt())
        gain = (gains / shrinkage).sqrt()
        # The networks do best on inputs of order 1.
        size = float((gain.square() * cost.variance).mean().sqrt()) or float(gain.mean())
        restored = shrinkage**MEAN_POWER - shrinkage if cost.tabular else 0.0
        return cls(epsilon / size**2, shrinkage, gain / size, restored)

    def ratio(self, cost: Cost) -> LikelihoodRatio:
        lfds = []
        for rows in cost.centres:
            centres = cost.mean + self.shrinkage * (rows - cost.mean) + self.restored * rows.mean(0)
            centres = Metric(self.gain)(centres)
            if cost.mirrored:
                centres = torch.cat([centres, -centres])
            lfds.append(Pushforward(KernelMixture(centres, self.variance), Metric(self.gain)))
        return LikelihoodRatio(cost.units, lfds)

    def separation(
        self, cost: Cost, samples: Sequence[Tensor], judged: Sequence[Judged]
    ) -> Separation:
        """Each row is left out of its class's kernels, and to first order out of its mean."""
        deadline.check()
        metric, scores = Metric(self.gain), left_out_scores(self.ratio(cost), samples, judged)
        for k, (rows, own) in enumerate(zip(cost.centres, judged, strict=True)):
            others = (~own.are_alike).to(rows)
            moves = self.restored * (rows.mean(0) - others @ rows / others.sum(1, keepdim=True))
            scores[k] -= (
                (2 * k - 1) * (metric(rows[own.places]) * metric(moves)).sum(1) / self.variance
            )
        return Separation.of([own.cpu().numpy() for own in scores])


def equal_reference(samples: Sequence[Tensor], request: Request) -> Reference:
    """What the `request` leaves open is set by the scores of rows without their own kernels."""
    scale = request.scale
    if scale is None:
        # A given ε, and the paper's start, speak of the data's own units.
        scale = "warped" if request.epsilon is None and request.normalise else plain_scale(samples)
    cost = (
        tuned_cost(samples, request.units is None)
        if scale == "warped"
        else plain_cost(samples, scale, request.normalise)
    )
    options = _candidates(cost, request)
    best, threshold = options[0], 0.0
    if min(map(len, samples)) > 1 and (len(options) > 1 or request.threshold is None):
        judged = Judged.of(samples, request.units)
        verdicts = [kernels.separation(cost, samples, judged) for kernels in options]
        best, verdict = max(zip(options, verdicts, strict=True), key=lambda own: own[1].correlation)
        # Mirrored kernels of one length favour neither class, and the midpoint is noisy.
        threshold = 0.0 if cost.mirrored else float(verdict.midpoint)
    ratio = best.ratio(cost)
    ratio.threshold = threshold
    settings = {
        "reference": "equal",
        "scale": scale,
        "epsilon": request.epsilon or best.variance * cost.unit**2,
        "shrinkage": float(torch.as_tensor(best.shrinkage, dtype=torch.float64).mean()),
    }
    return Reference(ratio, settings | ({"mirrored": cost.mirrored} if scale == "warped" else {}))


def _candidates(cost: Cost, request: Request) -> list[Kernels]:
    total = float(cost.variance.sum() if cost.gains is None else cost.gains @ cost.variance) or 1.0
    widths = WIDTHS + NARROW_WIDTHS if len(cost.variance) <= FEW_FEATURES else WIDTHS
    epsilons = [total * width for width in widths]
    if request.epsilon is not None:
        epsilons = [request.epsilon / cost.unit**2]
    elif request.shrinkage is None and cost.gains is not None:
        return [Kernels.spread_as_the_data(cost, epsilon) for epsilon in epsilons]
    gain = None if cost.gains is None else cost.gains.sqrt()
    shrinkages = SHRINKAGES if request.shrinkage is None else (request.shrinkage,)
    return [Kernels(epsilon, own, gain) for epsilon in epsilons for own in shrinkages]
