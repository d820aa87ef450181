"""A fitted `SDRHT` scored as the authors' code scores above 32 dimensions.

That code estimates each log-determinant from one fresh random probe, so its score changes between
calls. This copy is there to show what that does to an attack. It breaks the detector contract.
"""

import copy

import torch
from torch import Tensor

from sdrht.component import Component
from sdrht.reference.ratio import LikelihoodRatio
from sdrht.robust.estimator import SDRHT


class FreshProbe(Component):
    def __init__(self, ratio: LikelihoodRatio, seed: int) -> None:
        super().__init__()
        self.ratio, self.seed, self.generator = ratio, seed, torch.Generator().manual_seed(seed)
        for lfd in ratio.pair():
            lfd.linalg = "matrix_free"

    def forward(self, x: Tensor) -> Tensor:
        t = self.ratio.units(x)
        log_p0, log_p1 = (lfd.log_density(t, self.generator) for lfd in self.ratio.pair())
        return log_p1 - log_p0 - self.ratio.threshold


def with_fresh_probe(model: SDRHT, seed: int) -> SDRHT:
    noisy = copy.deepcopy(model)
    noisy.score_ = FreshProbe(noisy.score_, seed)  # type: ignore[assignment]
    noisy._scores_side_by_side = False  # Threads would draw the probes in no fixed order.
    return noisy
