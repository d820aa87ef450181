"""Two weighted kernel mixtures on warped features, whose ratio is a kernel regression.

Σ α_i·k(x, x_i) has the sign of log(p₁/p₀) − threshold, when p₁ holds the positive weights, p₀ the
negative ones, and the threshold is the log of their masses' ratio.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from sdrht.reference.scaling import LOCAL, SMOOTH, class_signs, scaling
from sdrht.reference.weights import ridge_weights

MAX_CENTRES = 1000
# Both mixtures get this share of every kernel. It bounds the score, so no row decides a batch.
SHARED = 0.02
# Sparsity is 1 up to this many features for each row, and then grows in proportion to them.
FEATURES_A_ROW = 20
MAX_SPARSITY = 3


@dataclass(frozen=True)
class Geometry:
    """From wide kernels on the relevant features (`locality` 0) to near neighbours (1).

    `narrowing` multiplies the width. `mirrored` puts a kernel at −x for each x.
    """

    locality: float
    narrowing: float = 1.0
    mirrored: bool = False

    def between(self, smooth: float, local: float) -> float:
        return smooth + self.locality * (local - smooth)

    def gains(self) -> dict[str, float]:
        """The arguments of `scaling`."""
        if self.mirrored:
            return {"relevance": 0.0, "rarity": 0.5}
        return {name: self.between(SMOOTH[name], LOCAL[name]) for name in SMOOTH}

    def width(self, sparsity: float) -> float:
        """The kernels' variance over the features' total variance."""
        if self.mirrored:
            return 0.5
        return self.narrowing * 1.8 * (0.15 / 1.8) ** self.locality**sparsity


@dataclass(frozen=True)
class Kernels:
    """At v = (u − origin)·gain, p_k ∝ Σ_i exp(log_weights[k, i])·N(v; centres[i], width·I)."""

    origin: Tensor
    gain: Tensor
    centres: Tensor
    log_weights: Tensor
    width: float

    def score(self, warped: Tensor) -> Tensor:
        terms = _exponents((warped - self.origin) * self.gain, self.centres, self.width)
        under_h0, under_h1 = ((terms + weights).logsumexp(1) for weights in self.log_weights)
        return under_h1 - under_h0


def fit_kernels(
    samples: Sequence[Tensor], geometry: Geometry, emphasis: Tensor | None = None
) -> Kernels:
    """`samples` are warped and in random order. Both classes count the same.

    `emphasis` multiplies the gains.
    """
    origin, gain = scaling(samples, **geometry.gains())
    if emphasis is not None:
        before = (torch.cat(list(samples)) * gain).var(0)
        gain = gain * emphasis * (before.sum() / (before @ emphasis.square())).sqrt()
    points = (torch.cat(list(samples)) - origin) * gain
    signs, shares = class_signs(samples)
    # With far more features than rows, neighbours help later and sizes mislead sooner.
    sparsity = min(max(points.shape[1] / (FEATURES_A_ROW * len(points)), 1), MAX_SPARSITY)
    if not geometry.mirrored:
        # A row's overall size, such as the boldness of a stroke, makes a poor guide to neighbours.
        rays = points - points.amin(0)
        lengths = rays.norm(dim=1, keepdim=True).clamp(min=1e-9)
        points = rays * (lengths.mean() / lengths) ** geometry.locality ** (4 / sparsity**2)
        points = points - shares @ points
    # Rows near the origin are everyone's neighbours, unless the lengths are evened out.
    evenness = 1.0 if geometry.mirrored else geometry.between(0.0, 0.85)
    points = points / points.norm(dim=1, keepdim=True).clamp(min=1e-9) ** evenness
    chosen, width = _centre_rows(samples), geometry.width(sparsity)
    centres = points[chosen]
    if geometry.mirrored:
        own = signs[chosen]
        weights = (own / (own == own[:, None]).sum(1)).repeat(2)
        centres = torch.cat([centres, -centres])
    else:
        kernel = _exponents(points, centres, width).exp_()
        # Dividing by the density stops a wide kernel's fit from fading away from the data.
        density = kernel @ (shares[chosen] / shares[chosen].sum())
        power = geometry.between(0.8, 0.0) * geometry.narrowing
        at_rows = density.clamp(min=1e-6) ** power
        at_centres = at_rows[chosen]
        kernel.div_(at_centres).div_(at_rows[:, None])
        among = kernel[chosen]
        kernel /= (among.diagonal().mean() - among.mean()).clamp(min=1e-9)
        weights = ridge_weights(kernel, signs, shares / shares.max(), chosen) / at_centres
    shared = (SHARED * weights.abs().mean()).clamp(min=1e-200)
    log_weights = (torch.stack([-weights, weights]).clamp(min=0) + shared).log()
    return Kernels(origin, gain, centres, log_weights, width)


def _centre_rows(samples: Sequence[Tensor]) -> Tensor:
    first, second = map(len, samples)
    room = max(MAX_CENTRES // 2, MAX_CENTRES - min(first, second))
    return torch.cat([torch.arange(min(first, room)), first + torch.arange(min(second, room))])


def _exponents(points: Tensor, centres: Tensor, width: float) -> Tensor:
    lengths = points.square().sum(1, keepdim=True) + centres.square().sum(1)
    return lengths.addmm_(points, centres.T, beta=-0.5 / width, alpha=1 / width)
