"""What the dual detector learns, and where it starts: the shared warp, gains and mirror.

Weights that cancel each other are more than a bound can follow. So each class keeps kernels on its
own rows, and a linear tilt does the work of wide ones.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import normalize, pad

from sdrht.dual.score import DualScore, interpolate
from sdrht.reference.geometry import Geometry
from sdrht.reference.units import pooled
from sdrht.reference.warp import usual_range

PIECES = 20
SHARPNESS, FEW_SHARPNESS, FEW_FEATURES = (
    2.0,
    8.0,
    3,
)  # Few features leave room for a winding boundary.
MAX_KERNELS = 64  # per class
RIDGE = {"gains": 3.0, "weights": 1.0, "tilt": 3.0, "bends": 0.1}
WARP_RIDGE = 3.0  # Pixels need none, as hundreds of them share the warp.
Free = dict[str, Tensor]


@dataclass(frozen=True)
class Shape:
    """The fixed parts. `rows` carry the kernels, H0's first, and `signs` say whose they are."""

    low: Tensor
    high: Tensor
    log_rises: Tensor
    gain: Tensor
    direction: Tensor
    rows: Tensor
    signs: Tensor
    sharpness: float
    evenness: float
    total_rows: int
    warp_learns: bool
    like_pixels: bool
    mirrored: bool

    @classmethod
    def of(cls, samples: Sequence[Tensor], norm: str) -> "Shape":
        """`samples` are in random order."""
        rows, y = pooled(samples)
        geometry = Geometry.of(rows, y, may_learn=False)
        kept, like_pixels = geometry.standard.gain > 0, geometry.standard.unit_length
        low, high = usual_range(rows)
        if like_pixels:
            low, high = (end.repeat(len(low)) for end in rows[:, kept].aminmax())
        knots = torch.lerp(low, high, torch.linspace(0, 1, PIECES + 1).to(low)[:, None])
        # Under L2 a bound pays for the warp's steepest piece, so there the warp stays straight.
        if norm == "linf" and not like_pixels:
            knots = torch.where(kept, geometry.standard.warp(knots), knots)
        log_rises = knots.T.diff().clamp(min=1e-300).log()
        warped = [interpolate(own, low, high, _cumulated(log_rises)) for own in samples]
        mirrored = geometry.mirrored
        is_local, gain = like_pixels or mirrored, geometry.gains().sqrt()
        if not like_pixels:
            spread = torch.cat(warped).std(0, correction=0).clamp(min=1e-6)
            gain = normalize(gain, dim=0) / spread
        gap = (warped[1].mean(0) - warped[0].mean(0)) * gain
        own_rows = [own[:MAX_KERNELS] for own in samples]
        return cls(
            low=low,
            high=high,
            log_rises=log_rises,
            gain=gain.to(low),
            direction=normalize(gap, dim=0) * (not is_local),
            rows=torch.cat(own_rows),
            signs=2.0 * pooled(own_rows)[1].to(low) - 1,
            sharpness=20.0
            if like_pixels
            else SHARPNESS
            if len(gain) > FEW_FEATURES
            else FEW_SHARPNESS,
            evenness=0.8 if is_local else 0.3,
            total_rows=len(rows),
            warp_learns=norm == "linf",
            like_pixels=like_pixels,
            mirrored=mirrored,
        )

    def start(self) -> Free:
        """The learned settings. Few of them belong to one row or one feature."""
        features = len(self.low)
        sizes = dict.fromkeys(("sharpness", "evenness", "threshold", "reach"), (1,)) | {
            "warp": (PIECES,),
            "centre_warp": (PIECES,),
            "gains": (features,),
            "tilt": (features,),
            "weights": (len(self.rows),),
            "bends": (features, PIECES),
        }
        return {name: self.low.new_zeros(size) for name, size in sizes.items()}

    def score(self, free: Free) -> DualScore:
        bent = self.log_rises + 4 * self._damped(free["bends"])
        values = _cumulated(bent + 4 * free["warp"] if self.warp_learns else self.log_rises)
        # The centres have a warp of their own, which can thicken or thin a stroke.
        points, centres = (
            interpolate(self.rows, self.low, self.high, table)
            for table in (values, _cumulated(bent + 4 * free["centre_warp"]))
        )
        centres = (centres - centres.mean(0)) * self.gain
        size = (centres.square().sum(1).mean() + 1e-20).sqrt()
        lengths = (centres.square().sum(1, keepdim=True) / size**2 + 1e-6).sqrt()
        centres = centres / size / lengths ** (self.evenness + 0.3 * free["evenness"])
        signs, weights = self.signs, free["weights"]
        if self.mirrored:
            centres = torch.stack([centres, -centres], 1).flatten(0, 1)
            signs, weights = signs.repeat_interleave(2), weights.repeat_interleave(2)
        sharpness = self.sharpness * free["sharpness"].exp()
        tilt = self.direction * (3 * free["reach"]).exp()
        tilt = tilt + 4 * self._damped(free["tilt"]) / math.sqrt(len(tilt)) * (not self.mirrored)
        gradients = (sharpness * centres + signs[:, None] * tilt) * free["gains"].exp()
        gradients = gradients * self.gain / size
        offsets = weights - gradients @ points.mean(0) - sharpness * centres.square().sum(1) / 2
        offsets = offsets + 0.2 * signs * free["threshold"]
        offsets = offsets - (signs == signs[:, None]).sum(1).to(offsets).log()
        return DualScore(self.low, self.high, values, gradients, offsets, int((signs < 0).sum()))

    def owners(self, k: int) -> Tensor:
        """For each of H_k's forms, the row of its sample that it stands on."""
        return torch.arange(int((self.signs == 2 * k - 1).sum())).repeat_interleave(
            1 + self.mirrored
        )

    def ridge(self, free: Free) -> Tensor:
        prices = RIDGE | dict.fromkeys(
            ("warp", "centre_warp"), 0 if self.like_pixels else WARP_RIDGE
        )
        terms = [price * free[name].square().sum() for name, price in prices.items()]
        return torch.stack(terms).sum() / self.total_rows

    def _damped(self, settings: Tensor) -> Tensor:
        """Settings that far outnumber the rows would learn them by heart."""
        return settings / (1 + (settings.numel() / self.total_rows) ** 2)


def _cumulated(log_rises: Tensor) -> Tensor:
    """Values from 0 to 1."""
    return pad(log_rises.softmax(1).cumsum(1), (1, 0))
