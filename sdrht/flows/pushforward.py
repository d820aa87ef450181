"""A kernel mixture pushed through the gradient of a convex potential."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from sdrht.component import Component
from sdrht.errors import DivergenceError
from sdrht.flows.coordinates import Metric
from sdrht.flows.exact import ExactHessian
from sdrht.flows.hessian import Hessian
from sdrht.flows.inverse import invert
from sdrht.flows.matrix_free import MatrixFreeHessian, rademacher
from sdrht.flows.mixture import KernelMixture
from sdrht.flows.network import Expansion, Network
from sdrht.flows.potential import ConvexPotential
from sdrht.flows.series import SeriesHessian

SCORING_PROBES = 16
TRAINING_PROBES = 1
CHUNK_ELEMENTS = 2**21
MIN_SERIES_DIMENSION = 5


@dataclass(frozen=True)
class Draw:
    """Reference samples, their images under ∇f, and what is known at each."""

    source: Tensor
    moved: Tensor
    log_density: Tensor
    log_det: Tensor
    trace: Tensor


class Pushforward(Component):
    """The law of metric⁻¹(∇f(z)) for z drawn from `mixture`. With no potential, ∇f(z) = z.

    Methods that take a `generator` use it for fresh matrix-free probes. Without one the probes
    are fixed, so that a density is the same on every call.
    """

    def __init__(
        self,
        mixture: KernelMixture,
        metric: Metric,
        potential: ConvexPotential | None = None,
        linalg: str = "exact",
    ) -> None:
        super().__init__()
        self.mixture, self.metric, self.potential, self.linalg = mixture, metric, potential, linalg

    def log_density(self, t: Tensor, generator: torch.Generator | None = None) -> Tensor:
        """log p^ε(z) − log det ∇²f(z) at z = ∇f⁻¹(metric(t)), plus the metric's constant."""
        u = self.metric(t)
        if self.potential is None:
            return self.mixture.log_density(u) + self.metric.log_jacobian()
        network = self.potential.network()
        # Without a graph less is kept, and larger chunks save their fixed cost.
        size = self.rows_at_once() * (1 if torch.is_grad_enabled() or self.linalg != "exact" else 2)
        count = max(1, round(len(u) / size))
        parts = zip(self._invert(network, u).chunk(count), u.chunk(count), strict=True)
        densities = [self._log_density_at(network, *part, generator) for part in parts]
        return torch.cat(densities) + self.metric.log_jacobian()

    @torch.no_grad()
    def log_density_floor(self, z: Tensor) -> Tensor:
        """A lower bound on `log_density` at the image of z, as det H ≤ (tr H/d)^d."""
        assert self.potential is not None
        trace, dimension = ExactHessian(self.potential.network().at(z)).trace(), z.shape[1]
        log_det = dimension * (trace / dimension).log()
        return self.mixture.log_density(z) - log_det + self.metric.log_jacobian()

    @torch.no_grad()
    def log_density_ceiling(self, t: Tensor) -> Tensor:
        """An upper bound on `log_density`, as det H ≥ α^d."""
        assert self.potential is not None
        z = self._invert(self.potential.network(), self.metric(t))
        log_det = z.shape[1] * self.potential.log_alpha
        return self.mixture.log_density(z) - log_det + self.metric.log_jacobian()

    def transport(self, t: Tensor) -> Tensor:
        return self.metric.inverse(self.move(self.metric(t)))

    def preimage(self, t: Tensor) -> Tensor:
        """The inverse of `transport`, without a gradient."""
        if self.potential is None:
            return t
        return self.metric.inverse(self._invert(self.potential.network(), self.metric(t)))

    def sample(self, count: int, generator: torch.Generator) -> Tensor:
        return self.metric.inverse(self.move(self.mixture.sample(count, generator)))

    def draw(self, count: int, generator: torch.Generator, *, evenly: bool = True) -> Draw:
        """Samples with their density, all in the metric's coordinates, and with no inverse."""
        return self.draw_at(self.mixture.sample(count, generator, evenly=evenly), generator)

    def draw_at(self, z: Tensor, generator: torch.Generator) -> Draw:
        reference = self.mixture.log_density(z)
        if self.potential is None:
            zero = torch.zeros_like(reference)
            return Draw(z, z, reference, zero, zero + z.shape[1])
        expansion = self.potential.network().at(z)
        hessian = self._hessian(expansion, generator)
        log_det = hessian.log_det()
        return Draw(z, expansion.gradient(), reference - log_det, log_det, hessian.trace())

    def rows_at_once(self) -> int:
        """How many points' Hessians fit in a few megabytes."""
        dimension = self.mixture.centres.shape[1]
        units = 0 if self.potential is None else sum(self.potential.hidden)
        if self.potential is None or self.linalg == "matrix_free":
            per_row = SCORING_PROBES * (dimension + units)
        elif len(self.potential.hidden) == 1:
            per_row = min(dimension, units) ** 2 + dimension + units
        else:
            per_row = dimension * units
        return max(1, CHUNK_ELEMENTS // per_row)

    def move(self, z: Tensor) -> Tensor:
        """∇f, in the metric's coordinates."""
        return z if self.potential is None else self.potential.network().at(z).gradient()

    def _invert(self, network: Network, u: Tensor) -> Tensor:
        inverse = invert(network, u, self._hessian)
        if not inverse.converged.all():
            raise DivergenceError(
                f"The inverse map did not converge at {int((~inverse.converged).sum())} of "
                f"{len(u)} points. Check their units, or refit with a larger lam."
            )
        return inverse.z

    def _log_density_at(
        self, network: Network, z: Tensor, target: Tensor, generator: torch.Generator | None
    ) -> Tensor:
        # Implicit differentiation: dz = H⁻¹(dω − ∂∇f). The mismatch adds nothing to the value,
        # and a hook multiplies its gradient by H⁻¹, reusing the log-determinant's factor.
        mismatch = None
        if torch.is_grad_enabled():
            learns = any(p.requires_grad for p in self.parameters())
            mismatch = target - network.at(z).gradient() if learns else target.view_as(target)
            z = _Along.apply(z, mismatch)
        hessian = self._hessian(network.at(z), generator)
        log_det = hessian.log_det()
        if mismatch is not None and mismatch.requires_grad:
            solve = hessian.solver()
            mismatch.register_hook(lambda gradient: None if gradient is None else solve(gradient))
        return self.mixture.log_density(z) - log_det

    def _hessian(self, expansion: Expansion, generator: torch.Generator | None = None) -> Hessian:
        if self.linalg == "exact":
            # Below that dimension, the factorisation itself is as cheap.
            if len(expansion.gates) == 1 and expansion.network.dimension >= MIN_SERIES_DIMENSION:
                series = SeriesHessian(expansion)
                if series.is_exact():
                    return series
            return ExactHessian(expansion)
        rows, dimension = expansion.z.shape
        shape = (TRAINING_PROBES, rows, dimension)
        if generator is None:
            shape, generator = (SCORING_PROBES, 1, dimension), torch.Generator().manual_seed(0)
        return MatrixFreeHessian(expansion, rademacher(shape, expansion.z, generator))


class _Along(torch.autograd.Function):
    """The value of `z`, with the gradient of `mismatch`."""

    @staticmethod
    def forward(ctx: Any, z: Tensor, mismatch: Tensor) -> Tensor:
        return z.view_as(z)

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[None, Tensor]:
        return None, upstream
