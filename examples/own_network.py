"""Train the maps with a convex network of your own, beside the paper's HyCNN."""

import matplotlib.pyplot as plt
import torch
from sklearn.datasets import make_moons
from torch import nn
from torch.nn.functional import softplus

from sdrht import SDRHT, ConvexNetwork


class Hyperbolic(ConvexNetwork):
    """A sum of convex functions of linear ones, with positive weights, is convex."""

    def __init__(self, dimension: int) -> None:
        super().__init__(dimension)
        self.layer = nn.Linear(dimension, 32)
        self.weights = nn.Parameter(torch.full((32,), -3.0))

    def forward(self, z: torch.Tensor) -> torch.Tensor:
        return (1 + self.layer(z).square()).sqrt() @ softplus(self.weights)


X, y = make_moons(1080, noise=0.1, random_state=0)
X, y, X_test, y_test = X[:80], y[:80], X[80:], y[80:]
problem = {"reference": "equal", "scale": "none", "shrinkage": 1.0, "epsilon": 0.05, "lam": 3.0}
networks = {"HyCNN": "hycnn", "Hyperbolic": "__main__.Hyperbolic"}  # an import path

figure, panels = plt.subplots(1, 2, figsize=(8, 3), sharex=True, sharey=True, layout="constrained")
for axes, (name, network) in zip(panels, networks.items(), strict=True):
    model = SDRHT(network=network, steps=60, random_state=0, **problem).fit(X, y)
    for k, colour in enumerate(("#0072B2", "#D55E00")):
        rows = X[y == k]
        moves = model.transport(rows, k) - rows
        axes.scatter(*rows.T, s=10, c=colour)
        axes.quiver(*rows.T, *moves.T, color=colour, angles="xy", scale_units="xy", scale=1)
    axes.set_title(f"{name}: each row's move")
    print(f"{name}: accuracy {model.score(X_test, y_test):.1%}")
figure.savefig("own_network.png", dpi=110)
