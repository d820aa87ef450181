"""Small random flows for tests of the maths."""

import torch

from sdrht.flows.coordinates import Metric
from sdrht.flows.mixture import KernelMixture
from sdrht.flows.potential import ConvexPotential
from sdrht.flows.pushforward import Pushforward


def seeded(seed=0):
    return torch.Generator().manual_seed(seed)


def normal(*shape, seed=1):
    return torch.randn(*shape, generator=seeded(seed), dtype=torch.float64)


def potential(kind, hidden, d, tau=0.7):
    net = ConvexPotential(d, hidden, kind, tau).double()
    net.start_random(0.3, seeded())
    with torch.no_grad():
        for bias in net.biases:
            bias += normal(*bias.shape)
    return net.requires_grad_(True)


def flow(kind, hidden, d, linalg="exact"):
    basis = torch.linalg.qr(normal(d, 1, seed=5)).Q
    metric = Metric(normal(d, seed=4).mul(0.2).exp(), basis, torch.tensor([0.7]).double())
    return Pushforward(KernelMixture(normal(4, d), 0.3), metric, potential(kind, hidden, d), linalg)
