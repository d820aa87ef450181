"""Learn the least-favourable distributions of two moons. A smaller λ lets them come closer."""

import matplotlib.pyplot as plt
from sklearn.datasets import make_moons

from sdrht import SDRHT

X, y = make_moons(80, noise=0.1, random_state=0)
problem = {"reference": "equal", "scale": "none", "shrinkage": 1.0, "epsilon": 0.02}

figure, panels = plt.subplots(
    1, 3, figsize=(9, 2.8), sharex=True, sharey=True, layout="constrained"
)
for axes, lam in zip(panels, (100.0, 10.0, 2.0), strict=True):
    model = SDRHT(lam=lam, steps=80, random_state=0, **problem).fit(X, y)
    for k, colour in enumerate(("#0072B2", "#D55E00")):
        axes.scatter(*model.sample(500, k, random_state=k).T, s=4, c=colour, alpha=0.3, lw=0)
        axes.scatter(*X[y == k].T, s=14, c=colour, edgecolors="black", lw=0.5, label=f"H{k} rows")
    axes.set_title(f"λ = {lam:g}")
    print(f"λ = {lam:g}: Sinkhorn discrepancies {model.discrepancy()}")
panels[0].legend(frameon=False)
figure.savefig("least_favourable.png", dpi=110)
