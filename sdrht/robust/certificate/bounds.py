"""Bounds on the minimax value: from below by the LFDs, and from above by a bounded detector."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy.stats import norm
from torch import Tensor

from sdrht.errors import InputError, LimitError
from sdrht.flows.pushforward import Pushforward
from sdrht.reference.ratio import LikelihoodRatio
from sdrht.robust.certificate.clipped import CHUNK, Clipping, Probe, tune_clipping
from sdrht.robust.certificate.grid import lay_grid
from sdrht.robust.certificate.worst_case import Integrator, Quadrature, Sampling
from sdrht.robust.penalty import coupling, measure
from sdrht.robust.risk import GENERATING_FUNCTIONS, GeneratingFunction
from sdrht.robust.risk_gradient import risk_terms
from sdrht.support.tensors import joined

SAMPLES = 40_000
PILOT_SAMPLES = 8_000
MapRows = Callable[[Callable[[Tensor], Tensor], ArrayLike], np.ndarray]


@dataclass(frozen=True)
class Certificate:
    """The minimax value lies in [`lower`, `upper`], with probability `confidence`.

    `detector(X)` is the bounded φ whose worst case is at most `upper`. As in the paper, φ ≥ 0
    accepts H0. `method` is "quadrature" or "sampling". `radius` is each ball's radius: the one
    asked for, or else the discrepancy that the LFD reached.
    """

    lower: float
    upper: float
    confidence: float
    method: str
    radius: np.ndarray
    detector: Callable[[ArrayLike], np.ndarray] = field(repr=False)
    _lam: np.ndarray = field(repr=False)
    _exponential_risk: np.ndarray = field(repr=False)

    def error_bound(self, m: int = 1, radius: ArrayLike | None = None) -> np.ndarray:
        """Bounds on the type-I and type-II error of summing `detector` over m observations.

        They cover every distribution within `radius` of the tuned kernel reference. There,
        E exp(∓φ) ≤ r_k = U_k + λ_k·radius, so m independent observations mislead with probability
        at most r_k^m. With few samples, the population can lie far outside that ball, and then
        its errors are not bounded.

        Parameters
        ----------
        m : int, default=1
            The number of observations in a decision.
        radius : float, pair or None, default=None
            The radius of each hypothesis's ball. None is the certificate's own.

        Returns
        -------
        array of shape (2,)
            The bounds under H0 and H1.
        """
        radii = self.radius if radius is None else np.asarray(radius, dtype=float)
        if m < 1 or (radii < 0).any():
            raise InputError("m must be at least 1, and radius must not be negative.")
        return np.minimum(self._exponential_risk + self._lam * radii, 1.0) ** m


@torch.no_grad()
def certify(
    ratio: LikelihoodRatio,
    *,
    loss: GeneratingFunction,
    lam: np.ndarray,
    epsilon: float,
    radius: np.ndarray | None,
    confidence: float,
    seed: int,
    map_rows: MapRows,
) -> Certificate:
    if not 0 < confidence < 1:
        raise InputError(f"confidence is {confidence}. Give a number below 1, such as 0.99.")
    if ratio.lfd(0).linalg != "exact":
        raise InputError("A certificate needs exact densities. Refit with linalg='exact'.")
    generator, lam_epsilon = torch.Generator().manual_seed(seed), lam * epsilon
    # Eight statements share the chance of failure: four worst cases, two risks, two penalties.
    failure = (1 - confidence) / 8
    method, pilot, checks = _integrators(ratio, lam_epsilon, failure, generator)

    def worst_cases(
        clipping: Clipping, on: tuple[Integrator, Probe], function: GeneratingFunction
    ) -> Tensor:
        integrator, probe = on
        detector, bounds = probe.detector(clipping), []
        for k in (0, 1):
            tilt = function.loss_under(k, detector) / lam_epsilon[k]
            ceiling = function.loss_under(k, clipping.levels).max() / lam_epsilon[k]
            bounds.append(lam_epsilon[k] * integrator.log_mean(k, tilt, ceiling))
        return torch.stack(bounds)

    def checked(clipping: Clipping, function: GeneratingFunction) -> np.ndarray:
        # With two grids, their disagreement stands in for the quadrature error.
        values = np.array([worst_cases(clipping, on, function).tolist() for on in checks])
        return values.max(0) + np.ptp(values, axis=0)

    clipping = tune_clipping(
        lambda trial: worst_cases(trial, pilot, loss).sum(),
        pilot[1],
        loss.detector,
    )
    surcharge = 0.0 if radius is None else float(lam @ radius)
    upper = float(checked(clipping, loss).sum()) + surcharge
    exponential = checked(clipping, GENERATING_FUNCTIONS["exp"])
    if not upper < 2:  # abstaining loses exactly 1 under each hypothesis
        clipping = Clipping(0 * clipping.levels, 0 * clipping.offsets)
        upper, exponential = 2.0, np.ones(2)

    def detector(x: Tensor) -> Tensor:
        return Probe.at(ratio, ratio.units(x)).detector(clipping)

    reached = epsilon * np.array([measure(lfd, seed) for lfd in ratio.pair()])
    risk, discrepancy = _risk_and_discrepancy(ratio.pair(), loss, failure, generator)
    if radius is None:
        lower = risk - float(lam_epsilon @ discrepancy)
    else:
        # Mixing each LFD with its reference brings it inside the ball. The risk is concave.
        lower = risk * float(np.min(radius / np.maximum(epsilon * discrepancy, radius)))
    # The references cost nothing, so at a very large λ they beat maps that carry any noise.
    references = [Pushforward(lfd.mixture, lfd.metric) for lfd in ratio.pair()]
    unmoved, _ = _risk_and_discrepancy(references, loss, failure, generator)
    return Certificate(
        lower=float(max(lower, unmoved, 0.0)),
        upper=upper,
        confidence=confidence,
        method=method,
        radius=reached if radius is None else np.array(radius, dtype=float),
        detector=lambda X: map_rows(detector, X),
        _lam=lam,
        _exponential_risk=exponential,
    )


def _integrators(
    ratio: LikelihoodRatio, lam_epsilon: np.ndarray, failure: float, generator: torch.Generator
) -> tuple[str, tuple[Integrator, Probe], list[tuple[Integrator, Probe]]]:
    """One integrator to tune the detector on, and those that then bound it."""

    def sampled(count: int) -> tuple[Integrator, Probe]:
        parts = [
            Probe.at(ratio, lfd.metric.inverse(lfd.mixture.sample(CHUNK, generator)))
            for lfd in ratio.pair()
            for _ in range(count // CHUNK)
        ]
        return Sampling(count, SAMPLES, failure), joined(parts)

    # The worst case can pay for a move of √(2·loss/lam_epsilon) standard deviations.
    reach = min(math.sqrt(2 * (3 / lam_epsilon.min() + 12)), 12)
    try:
        grids = [lay_grid(ratio.pair(), reach, fineness) for fineness in (9, 6)]
    except LimitError:
        return "sampling", sampled(PILOT_SAMPLES), [sampled(SAMPLES)]
    fine, coarse = ((Quadrature(grid), Probe.at(ratio, grid.nodes)) for grid in grids)
    return "quadrature", coarse, [coarse, fine]


def _risk_and_discrepancy(
    lfds: Sequence[Pushforward],
    loss: GeneratingFunction,
    failure: float,
    generator: torch.Generator,
) -> tuple[float, np.ndarray]:
    """A lower bound on the risk and upper bounds on S_k/ε, by the central limit theorem."""
    size = min(CHUNK, lfds[0].rows_at_once())
    batches = []
    for _ in range(SAMPLES // size):
        draws = [lfd.draw(size, generator, evenly=False) for lfd in lfds]
        penalties = [coupling(draw.lfd.mixture, draw) for draw in draws]
        batches.append((risk_terms(draws, loss.risk), torch.stack(penalties)))
    risks, discrepancies = (torch.cat(part, 1).cpu().numpy() for part in zip(*batches, strict=True))
    margin = norm.isf(failure) / math.sqrt(risks.shape[1])
    risk = risks.sum(0)
    return risk.mean() - margin * risk.std(), discrepancies.mean(1) + margin * discrepancies.std(1)
