"""The measured discrepancy, against entropic transport on a grid."""

import numpy as np
import pytest
import torch
from scipy.stats import norm

from sdrht import SDRHT
from sdrht.robust import penalty


def on_grid(centres, variance, nodes, density):
    """min KL(plan ‖ mean_i δ_i ⊗ N(c_i, variance)), over plans from the centres to `density`."""
    step, share = nodes[1] - nodes[0], 1 / len(centres)
    kernel, target = share * step * norm.pdf(nodes, centres, variance**0.5), step * density
    assert target.sum() == pytest.approx(1, abs=1e-5)
    rows, target = np.ones(len(centres)), target / target.sum()
    for _ in range(2000):
        columns = target / (rows @ kernel)
        rows = share / (kernel @ columns)
    return share * np.log(rows).sum() + target @ np.log(np.maximum(columns, 1e-300))


@pytest.mark.parametrize(("epsilon", "lam"), [(0.1, 3.0), (0.05, 10.0)])
def test_the_discrepancy_of_many_kernels(epsilon, lam, monkeypatch):
    y = np.arange(60) % 2
    X = np.random.default_rng(0).normal(size=(60, 1)) + 1.5 * y[:, None]
    options = {"scale": "none", "shrinkage": 1.0, "hidden": (4,), "steps": 30, "device": "cpu"}
    lfd = SDRHT(epsilon=epsilon, lam=lam, random_state=0, **options).fit(X, y).score_.lfd(0)
    centres, variance = lfd.mixture.centres.numpy(), lfd.mixture.variance
    nodes = np.linspace(centres.min() - 7 * variance**0.5, centres.max() + 9 * variance**0.5, 600)
    with torch.no_grad():
        points = lfd.metric.inverse(torch.from_numpy(nodes[:, None]))
        density = (lfd.log_density(points) - lfd.metric.log_jacobian()).exp().numpy()
    expected = on_grid(centres, variance, nodes, density)
    # The coupling bound is tight here, and would hide an estimate that is too large.
    monkeypatch.setattr(penalty, "coupling", lambda *_: torch.tensor([0.49]))
    assert penalty.measure(lfd, 0) == pytest.approx(expected, rel=0.05)
