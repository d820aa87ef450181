import numpy as np
import pytest
import torch
from potentials import normal
from scipy.special import softmax

from sdrht.reference import weights
from sdrht.reference.kernels import Geometry, fit_kernels
from sdrht.reference.warp import fit_warp
from sdrht.reference.weighted import weighted_reference


def test_weights_are_the_posterior_mean_over_ridges_by_dense_algebra():
    points, signs = normal(14, 6), torch.tensor([-1.0, 1.0] * 7).double()
    kernel = (torch.cdist(points, points).square() / -8).exp()
    evidence, solutions = [], []
    for ridge in weights.RIDGES.numpy():
        covariance = kernel.numpy() + ridge * np.eye(14)
        solutions.append(np.linalg.solve(covariance, signs.numpy()))
        prior = (np.log(ridge / weights.USUAL_RIDGE) / weights.RIDGE_SPREAD) ** 2
        fit = 14 * np.log(solutions[-1] @ signs.numpy()) + np.linalg.slogdet(covariance)[1]
        evidence.append(-(fit + prior) / 2)
    for centres in (torch.arange(14), torch.arange(14).roll(3)):
        found = weights.ridge_weights(kernel[:, centres], signs, torch.ones_like(signs), centres)
        assert found.numpy() == pytest.approx((softmax(evidence) @ solutions)[centres])


def test_the_densities_have_the_score_of_the_kernels_and_the_datas_spread():
    samples = [normal(30, 5, seed=k).exp() + k for k in (0, 1)]
    reference, warp = weighted_reference(samples), fit_warp(torch.cat(samples))
    geometry = Geometry(
        *(reference.settings[name] for name in ("locality", "narrowing", "mirrored"))
    )
    kernels, x = fit_kernels([warp(rows) for rows in samples], geometry), 3 * normal(50, 5)
    torch.testing.assert_close(reference.ratio(x), kernels.score(warp(x)))
    draws = reference.ratio.lfd(0).mixture.sample(4000, torch.Generator().manual_seed(0))
    assert draws.var(0).mean() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("wild", [-9999.0, 1e30])
def test_a_wild_value_hardly_moves_the_warp_of_the_others(wild):
    rows = normal(80, 2)
    spoilt = rows.clone()
    spoilt[0, 0] = wild
    clean, warped = (fit_warp(table)(table) for table in (rows, spoilt))
    assert (clean - warped)[1:].abs().mean() < 0.05 and warped.abs().max() < 2.5


def test_faint_noise_on_blank_pixels_stays_faint():
    rows = normal(50, 30).clamp(0, 1).square()
    warp, blank = fit_warp(rows), torch.zeros(1, 30).double()
    assert (warp(blank + 0.02) - warp(blank)).max() < 0.05 * (warp(blank + 1) - warp(blank)).min()
