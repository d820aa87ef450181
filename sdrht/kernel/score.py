"""The score of `KernelDetector`: attention over training rows, by the cosines between features."""

import math
from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize, pad

from sdrht.component import Component
from sdrht.reference.geometry import ScaledWarp

# A wide table is scored twice as fast in blocks that stay in the cache.
BLOCK_ELEMENTS, MIN_BLOCK_ROWS = 2**16, 32


class Features(Component):
    """The `columns` of a point, and sine waves of those at `waved`, over their training range.

    For a and b in [0, 1], |a − b| = (a − b)² + Σ_k 2·(sin kπa − sin kπb)²/(kπ)². So the squared
    distance between a few such features follows the L1 distance, and is one matrix product.
    """

    columns: Tensor
    waved: Tensor
    low: Tensor
    width: Tensor

    def __init__(
        self, columns: Tensor, waved: Tensor, low: Tensor, width: Tensor, waves: int
    ) -> None:
        super().__init__()
        for name, value in (("columns", columns), ("waved", waved), ("low", low), ("width", width)):
            self.register_buffer(name, value)
        self.waves = waves

    def forward(self, z: Tensor) -> Tensor:
        z = z.index_select(1, self.columns)
        angles = math.pi * (z.index_select(1, self.waved) - self.low) / self.width
        return torch.cat([z, *((k * angles).sin() for k in range(1, self.waves + 1))], 1)


class Attention(Component):
    """The mean of `values` over the `centres`, each weighted by share·exp(sharpness·cosine).

    The cosine is that of (features − origin)·scale, with one more entry of `lift`. With no lift,
    it is squared, so that a point and its mirror image are alike. Being a mean, the result is
    bounded however far a point lies from the data.
    """

    centres: Tensor
    origin: Tensor
    scale: Tensor
    shares: Tensor
    values: Tensor

    def __init__(
        self,
        centres: Tensor,
        origin: Tensor,
        scale: Tensor,
        lift: float,
        sharpness: float,
        shares: Tensor,
        values: Tensor,
    ) -> None:
        super().__init__()
        tensors = {"centres": centres, "origin": origin, "scale": scale, "shares": shares}
        for name, value in (tensors | {"values": values}).items():
            self.register_buffer(name, value)
        self.lift, self.sharpness = lift, sharpness

    def over(self, anchors: Tensor) -> Callable[[Tensor], Tensor]:
        """As a function of features. `centres` are places among those of the `anchors`."""
        theirs = directions(anchors[self.centres], self.origin, self.scale, self.lift)
        slopes, offsets = (theirs[:, :-1] * self.scale).T, self.lift * theirs[:, -1]

        def attend(features: Tensor) -> Tensor:
            centred = features - self.origin
            lengths = (centred.square() @ self.scale.square() + self.lift**2 + 1e-24).sqrt()
            cosines = torch.addmm(offsets, centred, slopes) / lengths[:, None]
            exponents = self.sharpness * similarity_of(cosines, self.lift) + self.shares.log()
            return exponents.softmax(1) @ self.values

        return attend


def directions(features: Tensor, origin: Tensor, scale: Tensor, lift: float) -> Tensor:
    return normalize(pad((features - origin) * scale, (0, 1), value=lift))


def similarity_of(cosines: Tensor, lift: float) -> Tensor:
    return cosines if lift else cosines.square()


class KernelScore(Component):
    """The log-odds of two classes, or the log-probability of each of more.

    `anchors` are standardised training rows. The first of `members` is the model itself, and each
    other one is a fold's, which did not see that fold's rows.
    """

    anchors: Tensor
    offsets: Tensor

    def __init__(
        self,
        standard: ScaledWarp,
        features: Features,
        anchors: Tensor,
        members: Sequence[Attention],
        slope: float,
        offsets: Tensor,
    ) -> None:
        super().__init__()
        self.standard, self.features, self.members = standard, features, nn.ModuleList(members)
        self.register_buffer("anchors", anchors)
        self.register_buffer("offsets", offsets)
        self.slope = slope

    def forward(self, x: Tensor, folds: Tensor | None = None) -> Tensor:
        """With `folds`, each row is scored by that fold's model, or for −1 by the model itself."""
        if folds is None:
            return self._scores(self._values(0, self.standard, x))
        values = x.new_zeros(len(x), len(self.offsets))
        for fold in folds.unique().tolist():
            values[folds == fold] = self._values(fold + 1, self.standard, x[folds == fold])
        return self._scores(values)

    def front(self, x: Tensor) -> Tensor:
        return self.standard.front(x)

    def behind(self, u: Tensor) -> Tensor:
        return self._scores(self._values(0, self.standard.behind, u))

    def _values(self, place: int, standardise: Callable[[Tensor], Tensor], rows: Tensor) -> Tensor:
        member = self.members[place]
        assert isinstance(member, Attention)
        attend = member.over(self.features(self.anchors))
        blocks = rows.split(max(MIN_BLOCK_ROWS, BLOCK_ELEMENTS // rows.shape[1]))
        return torch.cat([attend(self.features(standardise(block))) for block in blocks])

    def _scores(self, values: Tensor) -> Tensor:
        logits = self.slope * values + self.offsets
        return logits[:, 1] - logits[:, 0] if logits.shape[1] == 2 else logits.log_softmax(1)
