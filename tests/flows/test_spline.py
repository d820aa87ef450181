import numpy as np
import pytest
import torch
from potentials import normal, seeded
from scipy.stats import multivariate_normal

from sdrht.flows.mixture import KernelMixture
from sdrht.flows.spline import Spline


@pytest.mark.parametrize("seed", range(4))
def test_a_spline_rises_smoothly_through_its_knots_and_inverts(seed):
    knots, values = (normal(3, 7, seed=s).mul(2).exp().cumsum(1) for s in (seed, seed + 9))
    spline = Spline(knots, values)
    torch.testing.assert_close(spline(knots.T), values.T)
    x = (normal(400, 3, seed=seed) * knots[:, -1]).sort(0).values.requires_grad_()
    u = spline(x)
    assert (u.diff(dim=0) > 0).all()
    torch.testing.assert_close(spline.inverse(u), x)
    (slopes,) = torch.autograd.grad(u.sum(), x)
    torch.testing.assert_close(spline.log_jacobian(x), slopes.log().sum(1))
    left, right = (spline.log_jacobian(knots.T + step) for step in (-1e-11, 1e-11))
    torch.testing.assert_close(left, right, atol=1e-3, rtol=0)


@pytest.mark.parametrize("evenly", [False, True])
def test_a_weighted_mixture_matches_scipy_and_draws_by_its_weights(evenly):
    shares, centres = np.array([0.7, 0.05, 0.25]), torch.tensor([[0.0, 0], [9, 0], [0, 9]]).double()
    mixture = KernelMixture(centres, 0.5, torch.tensor(3 * shares).log())
    z = 3 * normal(6, 2)
    expected = shares @ [multivariate_normal(centre, 0.5).pdf(z) for centre in centres]
    assert mixture.log_density(z).numpy() == pytest.approx(np.log(expected))
    nearest = torch.cdist(mixture.sample(8000, seeded(), evenly=evenly), centres).argmin(1)
    assert np.bincount(nearest) / 8000 == pytest.approx(shares, abs=1e-3 if evenly else 0.02)


def test_a_splines_gradient_matches_finite_differences():
    knots, values = (normal(3, 7, seed=s).exp().cumsum(1) for s in (0, 9))
    x = (normal(20, 3) * knots[:, -1]).requires_grad_()
    assert torch.autograd.gradcheck(Spline(knots, values), x)
    assert torch.autograd.gradgradcheck(Spline(knots, values), x)
