"""Invertible changes of coordinates, which set the cost that transport is measured in."""

import torch
from torch import Tensor

from sdrht.component import Component
from sdrht.flows.spline import Spline


class Units(Component):
    """(x − location)/spread, then `warp` if there are `powers`. It acts on each feature alone."""

    location: Tensor
    spread: Tensor
    powers: Tensor | None

    def __init__(self, location: Tensor, spread: Tensor, powers: Tensor | None = None) -> None:
        super().__init__()
        self.register_buffer("location", location)
        self.register_buffer("spread", spread)
        self.register_buffer("powers", powers)

    def forward(self, x: Tensor) -> Tensor:
        standard = self._standardise(x)
        return standard if self.powers is None else warp(standard, self.powers)

    def inverse(self, t: Tensor) -> Tensor:
        if self.powers is not None:
            sign, power = _side(t, self.powers)
            t = sign * torch.expm1(torch.log1p(power * sign * t) / power)
        return t * self.spread + self.location

    def log_jacobian(self, x: Tensor) -> Tensor:
        linear = -self.spread.log().sum()
        if self.powers is None:
            return linear
        standard = self._standardise(x)
        sign, power = _side(standard, self.powers)
        return linear + ((power - 1) * torch.log1p(sign * standard)).sum(1)

    def _standardise(self, x: Tensor) -> Tensor:
        return (x - self.location).div_(self.spread)


def warp(x: Tensor, powers: Tensor) -> Tensor:
    """sign(x)·((1 + |x|)ᵖ − 1)/p, with p > 0 from `powers[0]` below zero and `powers[1]` above.

    This is the transform of Yeo and Johnson (2000) with a power of its own for each tail.
    """
    sign, power = _side(x, powers)
    # In single precision, log1p and expm1 are ten times as slow, for digits that nothing needs.
    return ((power * (1 + sign * x).log2()).exp2() - 1) * (sign / power)


def _side(x: Tensor, powers: Tensor) -> tuple[Tensor, Tensor]:
    # Unlike abs() and sign(), this keeps the slope at exactly zero equal to 1.
    above = (x >= 0).to(x.dtype)
    return 2 * above - 1, torch.lerp(powers[0].to(x), powers[1].to(x), above)


class Metric(Component):
    """A linear map: a `gain` for each feature, then a `stretch` along each column of `basis`.

    The columns are orthonormal. An isotropic kernel after this map has a diagonal plus low-rank
    covariance before it. Without arguments, it is the identity.
    """

    gain: Tensor | None
    basis: Tensor | None
    stretch: Tensor | None

    def __init__(
        self, gain: Tensor | None = None, basis: Tensor | None = None, stretch: Tensor | None = None
    ) -> None:
        super().__init__()
        self.register_buffer("gain", gain)
        self.register_buffer("basis", basis)
        self.register_buffer("stretch", stretch)

    def forward(self, t: Tensor) -> Tensor:
        return self._along_basis(t if self.gain is None else t * self.gain, 1)

    def inverse(self, u: Tensor) -> Tensor:
        t = self._along_basis(u, -1)
        return t if self.gain is None else t / self.gain

    def log_jacobian(self) -> Tensor | float:
        return sum(part.log().sum() for part in (self.gain, self.stretch) if part is not None)

    def _along_basis(self, t: Tensor, power: int) -> Tensor:
        if self.basis is None or self.stretch is None:
            return t
        return torch.addmm(t, (t @ self.basis) * (self.stretch**power - 1), self.basis.T)


class Varying(Component):
    """`units` on the features that are `kept`. The others were `constants` in training."""

    kept: Tensor
    constants: Tensor

    def __init__(self, units: Units | Spline, kept: Tensor, constants: Tensor) -> None:
        super().__init__()
        self.units = units
        self.register_buffer("kept", kept)
        self.register_buffer("constants", constants)

    def forward(self, x: Tensor) -> Tensor:
        return self.units(self.select(x))

    def select(self, x: Tensor) -> Tensor:
        return x.gather(1, self.kept.nonzero().T.expand(len(x), -1))  # faster than a mask

    def scatter(self, t: Tensor) -> Tensor:
        """With zeros for the other features."""
        places = self.kept.nonzero().T.expand(len(t), -1)
        return t.new_zeros(len(t), len(self.kept)).scatter(1, places, t)

    def inverse(self, t: Tensor, rest: Tensor | None = None) -> Tensor:
        """The other features come from the rows of `rest`, or else are the constants."""
        x = self.constants.repeat(len(t), 1) if rest is None else rest.clone()
        x[:, self.kept] = self.units.inverse(t)
        return x

    def log_jacobian(self, x: Tensor) -> Tensor:
        return self.units.log_jacobian(self.select(x))
