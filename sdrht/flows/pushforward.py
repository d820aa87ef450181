"""A kernel mixture pushed through the gradient of a convex potential."""

import torch
from torch import Tensor

from sdrht.component import Component
from sdrht.errors import DivergenceError
from sdrht.flows import closed_form
from sdrht.flows.coordinates import Metric
from sdrht.flows.hessian import Expansion, Hessian
from sdrht.flows.hessian.dense import DenseHessian
from sdrht.flows.hessian.factored import FactoredHessian
from sdrht.flows.hessian.matrix_free import MatrixFreeHessian, rademacher
from sdrht.flows.hessian.series import SeriesHessian
from sdrht.flows.inverse import invert
from sdrht.flows.mixture import KernelMixture
from sdrht.flows.networks import LayeredNetwork
from sdrht.flows.potential import ConvexPotential
from sdrht.support.first_order import first_order_only
from sdrht.support.lazy import lazy_property

SCORING_PROBES = 16
TRAINING_PROBES = 1
CHUNK_ELEMENTS = 2**21
MIN_SERIES_DIMENSION = 5
ASSUMED_UNITS = 128  # of a user's network, in sizing chunks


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
        """Equation 8 at ω = metric(t), plus the metric's constant.

        It is differentiable in `t` alone. Training differentiates the weights by Algorithm 3.
        """
        omega, constant = self.metric(t), self.metric.log_jacobian()
        if self.potential is None:
            return self.mixture.log_density(omega) + constant
        wants_gradient = torch.is_grad_enabled() and omega.requires_grad
        omega = first_order_only(omega, "the score of a model with trained maps")
        # Without a graph less is kept, and larger chunks save their fixed cost.
        size = self.rows_at_once() * (1 if wants_gradient or self.linalg != "exact" else 2)
        count, parts = max(1, round(len(omega) / size)), []
        for z, own in zip(self.invert(omega).chunk(count), omega.chunk(count), strict=True):
            with torch.set_grad_enabled(wants_gradient):
                draw = Draw(self, z.detach().requires_grad_(wants_gradient), generator)
                parts.append(draw.log_density.detach())
            if wants_gradient:  # As dz = H⁻¹·dω, the gradient in ω is H⁻¹ times that in z.
                (g,) = torch.autograd.grad(draw.log_density.sum(), draw.z)
                parts[-1] = parts[-1] + ((own - own.detach()) * draw.hessian.solve(g)).sum(1)
        return torch.cat(parts) + constant

    def transport(self, t: Tensor) -> Tensor:
        return self.metric.inverse(self.move(self.metric(t)))

    def preimage(self, t: Tensor) -> Tensor:
        """The inverse of `transport`, without a gradient."""
        return t if self.potential is None else self.metric.inverse(self.invert(self.metric(t)))

    def sample(self, count: int, generator: torch.Generator) -> Tensor:
        return self.metric.inverse(self.move(self.mixture.sample(count, generator)))

    def draw(self, count: int, generator: torch.Generator, *, evenly: bool = True) -> "Draw":
        return Draw(self, self.mixture.sample(count, generator, evenly=evenly), generator)

    def move(self, z: Tensor) -> Tensor:
        """ω = ∇f(z), in the metric's coordinates."""
        return z if self.potential is None else self.potential.gradient(z)

    def invert(self, omega: Tensor) -> Tensor:
        """z = ∇f⁻¹(ω) (equation 9), in the metric's coordinates and without a gradient."""
        if self.potential is None:
            return omega.detach()
        inverse = invert(self.potential.derivatives(), omega, self.hessian)
        if not inverse.converged.all():
            raise DivergenceError(
                f"The inverse map did not converge at {int((~inverse.converged).sum())} of "
                f"{len(omega)} points. Check their units, or refit with a larger lam."
            )
        return inverse.z

    def hessian(self, expansion: Expansion, generator: torch.Generator | None = None) -> Hessian:
        rows, dimension = expansion.z.shape
        if self.linalg == "matrix_free":
            shape = (TRAINING_PROBES, rows, dimension)
            if generator is None:
                shape, generator = (SCORING_PROBES, 1, dimension), torch.Generator().manual_seed(0)
            return MatrixFreeHessian(expansion, rademacher(shape, expansion.z, generator))
        if not isinstance(expansion, closed_form.Expansion):
            return DenseHessian(expansion)
        # In fewer dimensions, the factorisation is as cheap as the series.
        is_shallow = len(expansion.gates) == 1 and dimension >= MIN_SERIES_DIMENSION
        if is_shallow and (series := SeriesHessian(expansion)).is_exact():
            return series
        return FactoredHessian(expansion)

    def rows_at_once(self) -> int:
        """How many points' Hessians fit in a few megabytes."""
        dimension = self.mixture.centres.shape[1]
        if self.potential is None:
            return max(1, CHUNK_ELEMENTS // (SCORING_PROBES * dimension))
        network = self.potential.network
        hidden = network.hidden if isinstance(network, LayeredNetwork) else (ASSUMED_UNITS,)
        units = sum(hidden)
        if self.linalg == "matrix_free":
            per_row = SCORING_PROBES * (dimension + units)
        elif not self.potential.has_closed_form:
            per_row = dimension * (dimension + units)
        elif len(hidden) == 1:
            per_row = min(dimension, units) ** 2 + dimension + units
        else:
            per_row = dimension * units
        return max(1, CHUNK_ELEMENTS // per_row)


class Draw:
    """Points z of the reference, and their images ω = ∇f(z), in the metric's coordinates.

    Each attribute has a row for each point, and is computed when it is first used.
    """

    def __init__(
        self, lfd: Pushforward, z: Tensor, generator: torch.Generator | None = None
    ) -> None:
        self.lfd, self.z, self.generator = lfd, z, generator
        self.expansion = None if lfd.potential is None else lfd.potential.derivatives().at(z)

    @lazy_property
    def omega(self) -> Tensor:
        return self.z if self.expansion is None else self.expansion.gradient()

    @lazy_property
    def hessian(self) -> Hessian:
        assert self.expansion is not None
        return self.lfd.hessian(self.expansion, self.generator)

    @lazy_property
    def log_det(self) -> Tensor:
        """log det ∇²f(z)."""
        return self.z.new_zeros(len(self.z)) if self.expansion is None else self.hessian.log_det()

    @lazy_property
    def trace(self) -> Tensor:
        """tr ∇²f(z)."""
        return torch.ones_like(self.z).sum(1) if self.expansion is None else self.hessian.trace()

    @lazy_property
    def log_density(self) -> Tensor:
        """Equation 8: log p(ω) = log p^ε(z) − log det ∇²f(z)."""
        return self.lfd.mixture.log_density(self.z) - self.log_det
