"""What is done for many rows or for narrow kernels, against the plain formulas."""

import math

import pytest
import torch
from potentials import normal, potential

from sdrht.flows.hessian.small_inverse import inverse_and_log_det
from sdrht.flows.inverse import invert
from sdrht.flows.inverse.secant import invert_by_secants
from sdrht.flows.mixture import KernelMixture
from sdrht.flows.neighbours import near_terms

networks = pytest.mark.parametrize(
    ("kind", "hidden"),
    [(kind, hidden) for kind in ("hycnn", "icnn") for hidden in ((5,), (4, 3), (3, 4, 2))],
)


@networks
@pytest.mark.parametrize("d", [6, 130])
@torch.no_grad()
def test_secant_steps_end_within_the_bound(kind, hidden, d):
    network, target = potential(kind, hidden, d).derivatives(), normal(600, d)
    allowed = 1e-10 * (1 + target.norm(dim=1))
    z, unsettled = invert_by_secants(network, target, allowed)
    excess = (network.at(z).gradient() - target).norm(dim=1) / allowed
    excess[unsettled] = 0
    assert excess.max() < 1.001
    assert len(unsettled) < 300


@torch.no_grad()
def test_a_huge_row_spoils_no_other():
    network, target = potential("hycnn", (4, 3), 6).derivatives(), normal(600, 6)
    expected = invert(network, target).z
    target[0] *= 1e60
    found = invert(network, target)
    assert found.converged.all()
    torch.testing.assert_close(found.z[1:], expected[1:])


@pytest.mark.parametrize(
    ("variance", "offset", "is_sparse"),
    [(1e-3, 0, True), (1e-6, 0, True), (1e-3, 30, True), (1e-3, 1e4, False), (1.0, 0, False)],
)
def test_a_sum_over_near_centres_is_the_whole_sum(variance, offset, is_sparse):
    centres, log_weights = normal(1003, 5) + offset, 30 * normal(1003, seed=2)
    centres[1] = centres[0]
    z = (normal(700, 5, seed=1) + offset).requires_grad_()
    gradients, offsets = centres / variance, log_weights - centres.square().sum(1) / (2 * variance)
    assert (near_terms(z.detach(), gradients, offsets) is not None) == is_sparse
    found = KernelMixture(centres, variance, log_weights).log_density(z)
    terms = log_weights - (z[:, None] - centres).square().sum(2) / (2 * variance)
    expected = terms.logsumexp(1) - math.log(1003) - 2.5 * math.log(2 * math.pi * variance)
    rounding = 1e-13 * (1 + offset**2) / variance
    torch.testing.assert_close(found, expected, rtol=0, atol=rounding)
    gradients = [torch.autograd.grad(values.sum(), z)[0] for values in (found, expected)]
    torch.testing.assert_close(*gradients, rtol=0, atol=10 * rounding / variance)


@pytest.mark.parametrize("size", [1, 7, 70])
def test_a_small_inverse_and_its_gradients_are_torchs(size):
    matrix = (normal(size, size) + 20 * torch.eye(size)).requires_grad_()
    torch.testing.assert_close(inverse_and_log_det(matrix), (matrix.inverse(), matrix.logdet()))
    assert torch.autograd.gradcheck(inverse_and_log_det, matrix, fast_mode=True)
    assert torch.autograd.gradgradcheck(inverse_and_log_det, matrix, fast_mode=True)


def test_a_singular_matrix_has_no_finite_inverse():
    assert not any(part.isfinite().any() for part in inverse_and_log_det(torch.ones(3, 3)))
