"""Small random flows for tests of the maths."""

import torch

from sdrht import ICNN, HyCNN
from sdrht.flows.coordinates import Metric
from sdrht.flows.mixture import KernelMixture
from sdrht.flows.potential import ConvexPotential
from sdrht.flows.pushforward import Pushforward
from sdrht.robust.start import start_at_random


class PlainHyCNN(HyCNN):
    """The same network. As a subclass, it gets autograd in place of the closed forms."""


class PlainICNN(ICNN):
    pass


KINDS = {"hycnn": HyCNN, "icnn": ICNN, "plain hycnn": PlainHyCNN, "plain icnn": PlainICNN}


def seeded(seed=0):
    return torch.Generator().manual_seed(seed)


def normal(*shape, seed=1):
    return torch.randn(*shape, generator=seeded(seed), dtype=torch.float64)


def potential(kind, hidden, d, tau=0.7):
    f = ConvexPotential(KINDS[kind](d, hidden, tau)).double()
    start_at_random(f, 0.3, seed=0)
    with torch.no_grad():
        for bias in f.network.b:
            bias += normal(*bias.shape)
    return f.requires_grad_(True)


def flow(kind, hidden, d, linalg="exact"):
    basis = torch.linalg.qr(normal(d, 1, seed=5)).Q
    metric = Metric(normal(d, seed=4).mul(0.2).exp(), basis, torch.tensor([0.7]).double())
    return Pushforward(KernelMixture(normal(4, d), 0.3), metric, potential(kind, hidden, d), linalg)
