"""The fitted score of the robust test."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from torch import Tensor, nn

from sdrht.component import Component
from sdrht.flows.coordinates import Units, Varying
from sdrht.flows.pushforward import Pushforward
from sdrht.flows.spline import Spline


class LikelihoodRatio(Component):
    """log(p₁/p₀) − threshold, for two densities defined after a shared change of `units`."""

    def __init__(
        self, units: Units | Spline | Varying, lfds: Sequence[Pushforward], threshold: float = 0.0
    ) -> None:
        super().__init__()
        self.units, self.lfds, self.threshold = units, nn.ModuleList(lfds), threshold

    def lfd(self, hypothesis: int) -> Pushforward:
        lfd = self.lfds[hypothesis]
        assert isinstance(lfd, Pushforward)
        return lfd

    def pair(self) -> tuple[Pushforward, Pushforward]:
        return self.lfd(0), self.lfd(1)

    def forward(self, x: Tensor) -> Tensor:
        return self.log_ratio(self.units(x)) - self.threshold

    def front(self, x: Tensor) -> Tensor | None:
        if not isinstance(self.units, Varying):
            return self.units(x) if isinstance(self.units, Spline) else None
        if not isinstance(self.units.units, Spline):
            return None
        return self.units.scatter(self.units(x))

    def behind(self, u: Tensor) -> Tensor:
        t = self.units.select(u) if isinstance(self.units, Varying) else u
        return self.log_ratio(t) - self.threshold

    def moved(self, x: Tensor, move: Callable[[Tensor], Tensor]) -> Tensor:
        """`x` after a `move` that works in `units`."""
        t = move(self.units(x))
        return (
            self.units.inverse(t, x) if isinstance(self.units, Varying) else self.units.inverse(t)
        )

    def log_ratio(self, t: Tensor) -> Tensor:
        """log(p₁/p₀) at points that are already in `units`."""
        return self.lfd(1).log_density(t) - self.lfd(0).log_density(t)


@dataclass(frozen=True)
class Reference:
    """The references' likelihood ratio, and the settings behind it in the user's terms."""

    ratio: LikelihoodRatio
    settings: dict[str, Any]
