"""The score of the dual detector: a warp, then the log-ratio of two kernel mixtures."""

import torch
from torch import Tensor

from sdrht.component import Component


class DualScore(Component):
    """LSE_j t₁ⱼ(u) − LSE_j t₀ⱼ(u), for affine forms t = gradients·u + offsets and u = `front(x)`.

    Gaussian kernels with one covariance give such forms, as their ‖u‖² cancels. The first
    `count` forms are H0's. In feature j, `front` is linear between the rising `values[j]`, which
    stand at even steps from `low[j]` to `high[j]`, and flat beyond.
    """

    low: Tensor
    high: Tensor
    values: Tensor
    gradients: Tensor
    offsets: Tensor

    def __init__(
        self,
        low: Tensor,
        high: Tensor,
        values: Tensor,
        gradients: Tensor,
        offsets: Tensor,
        count: int,
    ) -> None:
        super().__init__()
        self.register_buffer("low", low)
        self.register_buffer("high", high)
        self.register_buffer("values", values)
        self.register_buffer("gradients", gradients)
        self.register_buffer("offsets", offsets)
        self.count = count

    def forward(self, x: Tensor) -> Tensor:
        return self.behind(self.front(x))

    def front(self, x: Tensor) -> Tensor:
        return interpolate(x, self.low, self.high, self.values)

    def behind(self, u: Tensor) -> Tensor:
        terms = torch.addmm(self.offsets, u, self.gradients.T)
        return terms[:, self.side(1)].logsumexp(1) - terms[:, self.side(0)].logsumexp(1)

    def side(self, k: int) -> slice:
        return slice(self.count, None) if k else slice(self.count)

    def steepest(self) -> Tensor:
        """The largest slope of `front` in each feature."""
        return self.values.diff().amax(1) * (self.values.shape[1] - 1) / (self.high - self.low)


def interpolate(x: Tensor, low: Tensor, high: Tensor, values: Tensor) -> Tensor:
    pieces = values.shape[1] - 1
    place = ((x - low) / (high - low)).clamp(0, 1) * pieces
    start = place.detach().floor().clamp_(max=pieces - 1)
    index = (start.long() + pieces * torch.arange(len(values), device=x.device)).flatten()
    tables = values[:, :-1].flatten(), values.diff().flatten()
    base, rise = (table.index_select(0, index).view(x.shape) for table in tables)
    return torch.addcmul(base, rise, place - start)
