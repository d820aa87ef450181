"""Networks, penalties and losses as a researcher might write them, mistakes included."""

import torch
from torch import nn
from torch.nn.functional import relu, softplus

from sdrht import ConvexNetwork, HyCNN


class Ridges(ConvexNetwork):
    def __init__(self, d, width=6):
        super().__init__(d)
        self.register_buffer("directions", torch.randn(d, width))
        self.shift = nn.Parameter(torch.randn(width))
        self.weight = nn.Parameter(torch.zeros(width))

    def forward(self, z):
        return self.activation(z @ self.directions + self.shift) @ softplus(self.weight)

    activation = staticmethod(softplus)


class SmoothAbs(HyCNN):
    def activation(self, a1, a2):
        return (a1 + a2 + ((a1 - a2).square() + 4).sqrt()) / 2


class Wavy(Ridges):
    activation = staticmethod(torch.tanh)


class Kinked(Ridges):
    activation = staticmethod(relu)


class PartlyKinked(Ridges):
    def forward(self, z):
        return relu(z @ self.directions + self.shift).sum(1) + z.square().sum(1)


class Sharp(Ridges):
    @staticmethod
    def activation(a):
        return softplus(a, beta=30)


class Steep(Ridges):
    activation = staticmethod(torch.exp)


class Mixing(Ridges):
    def forward(self, z):
        return super().forward(z - z.mean(0))


class Clamping(Ridges):
    def forward(self, z):
        self.weight.data.clamp_(min=0)
        return super().forward(z)


class Halving(HyCNN):
    def __init__(self, dimension, hidden, tau):
        super().__init__(dimension, hidden, tau / 2)


class PassingOn(HyCNN):
    def __init__(self, *arguments, beta=2.0, **keywords):
        super().__init__(*arguments, **keywords)


class Saddle(ConvexNetwork):
    def forward(self, z):
        return z[:, 1:].square().sum(1) - 0.01 * z[:, 0].square()


class Unconstrained(ConvexNetwork):
    """Convex until training moves its weight."""

    def __init__(self, dimension):
        super().__init__(dimension)
        self.weight = nn.Parameter(torch.tensor(1e-3))

    def forward(self, z):
        return (1e-5 - self.weight**2) * z.square().sum(1)


class Column(Ridges):
    def forward(self, z):
        return super().forward(z)[:, None]


class Forgetful(Ridges):
    def __init__(self, dimension):
        super().__init__(dimension)
        self.factor = float(torch.rand(()))

    def forward(self, z):
        return self.factor * super().forward(z)


class Needy(Ridges):
    def __init__(self, dimension, width):
        super().__init__(dimension, width)


def coupling_again(reference, draw):
    move = (draw.omega - draw.z).square().sum(1) / (2 * reference.variance)
    return move + draw.trace - draw.z.shape[1] - draw.log_det


def one_number(reference, draw):
    return draw.omega.mean()


def detached(reference, draw):
    return draw.omega.detach().sum(1)


def exponential(t):
    return t.exp()


def too_high(t):
    return 2 * t.exp()


def bounded(t):
    return 2 * t.sigmoid()


def slow_hinge(t):
    return relu(1 + t / 100)


def branching(t):
    return torch.where(t < 0, 1 / (1 - t), 1 + t)
