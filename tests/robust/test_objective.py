"""Risks and penalties against their definitions, POT and closed forms."""

import warnings

import numpy as np
import ot
import pytest
import torch
from potentials import flow, normal, seeded
from scipy.special import xlogy
from sklearn.exceptions import ConvergenceWarning

from sdrht.flows.coordinates import Metric
from sdrht.flows.mixture import KernelMixture
from sdrht.flows.pushforward import Pushforward
from sdrht.robust import penalty, sinkhorn
from sdrht.robust.apart import sparse_risk_terms
from sdrht.robust.risk import GENERATING_FUNCTIONS, solved_numerically
from sdrht.robust.risk_gradient import risk_terms
from sdrht.robust.scaling import scaling_iterations
from sdrht.robust.sinkhorn import log_domain_iterations, sinkhorn_estimator

PSI = GENERATING_FUNCTIONS["exp"].risk


@pytest.mark.parametrize("name", GENERATING_FUNCTIONS)
def test_a_generating_function_solved_numerically_gives_table_1(name):
    known, log_ratio = GENERATING_FUNCTIONS[name], torch.linspace(-12, 12, 24).double()

    def results(function):
        risk = function.risk(log_ratio.requires_grad_())
        return function.detector(log_ratio), risk, torch.autograd.grad(risk.sum(), log_ratio)

    torch.testing.assert_close(results(solved_numerically(known.loss)), results(known))


@pytest.mark.parametrize("kind", ["hycnn", "icnn", "plain hycnn"])
@pytest.mark.parametrize(("hidden", "d"), [((5,), 2), ((5,), 12), ((4, 3), 2), ((3, 4, 2), 12)])
def test_algorithm_3_matches_finite_differences_in_both_potentials_weights(kind, hidden, d):
    pair = torch.nn.ModuleList(flow(kind, hidden, d) for _ in range(2))
    pair[1].mixture, pair[1].metric = KernelMixture(normal(4, d) + 0.2, 0.3), Metric()
    pair.forward = lambda: risk_terms([lfd.draw(3, seeded()) for lfd in pair], torch.asinh)
    names, weights = zip(*pair.named_parameters(), strict=True)

    moves = [torch.randn(2, *own.shape, generator=seeded()).to(own) for own in weights]

    def terms(along):
        moved = [
            own + move.movedim(0, -1) @ along for own, move in zip(weights, moves, strict=True)
        ]
        return torch.func.functional_call(pair, dict(zip(names, moved, strict=True)))

    # Two random directions, each of which moves every weight.
    along = torch.zeros(2, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(terms, along, eps=1e-5, atol=1e-5, rtol=1e-4, fast_mode=True)


@pytest.mark.parametrize("name", GENERATING_FUNCTIONS)
def test_closed_form_detector_and_risk_equal_a_brute_force_minimum(name):
    function, log_ratio = GENERATING_FUNCTIONS[name], torch.linspace(-4, 4, 10).double()
    r = log_ratio.sigmoid()

    def pointwise(detector):
        return r * function.loss_under(0, detector) + (1 - r) * function.loss_under(1, detector)

    best = pointwise(torch.linspace(-6, 6, 12_001).double()[:, None]).amin(0)
    torch.testing.assert_close(function.risk(log_ratio), best, atol=1e-6, rtol=0)
    torch.testing.assert_close(pointwise(function.detector(log_ratio)), best, atol=1e-6, rtol=0)
    extreme = torch.tensor([-1e30, -1e4, 1e4, 1e30], requires_grad=True)
    risk = function.risk(extreme)
    assert (risk == 0).all() and torch.autograd.grad(risk.sum(), extreme)[0].isfinite().all()


def test_exponential_risk_of_two_gaussians_is_twice_their_affinity():
    lfds = [Pushforward(KernelMixture(torch.tensor([[at]]), 0.5), Metric()) for at in (0.0, 1.5)]
    risks = risk_terms([lfd.draw(40_000, seeded()) for lfd in lfds], PSI)
    assert risks.mean(1).sum() == pytest.approx(2 * np.exp(-(1.5**2) / (8 * 0.5)), abs=0.01)


def entropic_cost(centres, points, epsilon):
    """OT_ε against the product of the marginals, and its plan, from POT."""
    cost, a, b = ot.dist(centres, points) / 2, ot.unif(len(centres)), ot.unif(len(points))
    plan = ot.sinkhorn(a, b, cost, epsilon, method="sinkhorn_log", numItermax=20_000)
    return (plan * cost).sum() + epsilon * xlogy(plan, plan / np.outer(a, b)).sum(), plan


@pytest.mark.parametrize("epsilon", [0.05, 1.0])
@pytest.mark.parametrize("solver", [log_domain_iterations, scaling_iterations])
def test_algorithm_4_matches_pot_in_value_and_gradient(epsilon, solver, monkeypatch):
    monkeypatch.setattr(sinkhorn, "TOLERANCE", 1e-9)
    centres, points = normal(6, 3), normal(20, 3, seed=2).requires_grad_()
    value = epsilon * sinkhorn_estimator(centres, points, epsilon, 50_000, solver)[0].mean()
    expected, plan = entropic_cost(centres.numpy(), points.detach().numpy(), epsilon)
    assert value.item() == pytest.approx(expected, abs=1e-7)
    slope = points.detach().numpy() / 20 - plan.T @ centres.numpy()
    assert torch.autograd.grad(value, points)[0].numpy() == pytest.approx(slope, abs=1e-6)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_algorithm_4_stays_finite_at_small_epsilon(dtype):
    centres, points = normal(8, 3).to(dtype), (normal(24, 3, seed=2) + 1).to(dtype)
    value = 1e-3 * sinkhorn_estimator(centres, points, 1e-3, 30_000)[0].mean()
    assert value == pytest.approx(ot.emd2([], [], ot.dist(centres, points).numpy() / 2), abs=0.01)
    early, error = scaling_iterations(centres, points, 1e-3, tolerance=1e-6, max_iterations=10)
    assert early.isfinite().all() and error > 1e-6


def test_penalties_vanish_at_the_identity():
    lfd = Pushforward(KernelMixture(normal(5, 2), 0.3), Metric())
    draw = lfd.draw(20_000, seeded())
    assert penalty.exact(lfd.mixture, draw).mean() == pytest.approx(0, abs=1e-3)
    assert (penalty.coupling(lfd.mixture, draw) == 0).all()


@pytest.mark.parametrize("hidden", [(5,), (4, 3)])
@pytest.mark.parametrize("d", [1, 2, 12])
@torch.no_grad()
def test_exact_penalty_is_positive_and_at_most_coupling(hidden, d):
    lfd = flow("hycnn", hidden, d)
    draw = lfd.draw(20_000, seeded())
    exact, bound = penalty.exact(lfd.mixture, draw), penalty.coupling(lfd.mixture, draw)
    noise = 4 * (exact - bound).std() / 20_000**0.5
    assert 0 < exact.mean() <= bound.mean() + noise


@torch.no_grad()
def test_coupling_has_the_mean_of_its_definition():
    lfd = flow("hycnn", (4, 3), 3)
    centres = lfd.mixture.centres.repeat(10_000, 1)
    z = centres + 0.3**0.5 * normal(*centres.shape, seed=7)
    expansion = lfd.potential.derivatives().at(z)
    costs = [(point - centres).square().sum(1) / 2 for point in (expansion.gradient(), z)]
    defined = (costs[0] - costs[1]) / 0.3 - lfd.hessian(expansion).log_det()
    ours = penalty.coupling(lfd.mixture, lfd.draw(40_000, seeded()))
    assert ours.mean() == pytest.approx(defined.mean().item(), abs=5 * defined.std().item() / 200)


@pytest.mark.parametrize("alpha", [0.5, 0.9])
def test_discrepancy_of_one_kernel_is_a_gaussian_relative_entropy(alpha):
    lfd = flow("icnn", (2,), 2)
    lfd.mixture = KernelMixture(torch.zeros(1, 2).double(), 0.3)
    with torch.no_grad():
        lfd.potential.network.V_L.fill_(-60)
        lfd.potential.network.W_L.fill_(0.1)
        lfd.potential.log_alpha.fill_(np.log(alpha))
    expected = 2 * (0.1**2 / (2 * 0.3) + (alpha**2 - 1) / 2 - np.log(alpha))
    assert penalty.measure(lfd, 0) == pytest.approx(expected, rel=0.03)


def test_a_solve_that_stops_at_its_cap_is_reported():
    centres, points = normal(8, 3), normal(24, 3, seed=2) + 1
    with pytest.warns(ConvergenceWarning, match="cap of 10 iterations.*Raise epsilon"):
        sinkhorn_estimator(centres, points, 1e-3, 10)
    with warnings.catch_warnings(action="error"):
        sinkhorn_estimator(centres, points, 1.0)


@pytest.mark.parametrize("gap", [0.0, 6.0, 60.0])
def test_leaving_out_samples_without_risk_changes_neither_terms_nor_gradients(gap):
    lfds = [flow("hycnn", (5,), 3) for _ in range(2)]
    lfds[1].mixture = KernelMixture(normal(4, 3, seed=7) + gap / 3, 0.3)
    parameters = [parameter for lfd in lfds for parameter in lfd.parameters()]

    def terms_and_gradients(estimate):
        h = estimate([lfd.draw(64, seeded()) for lfd in lfds], PSI)
        total = h.mean() + 0 * sum(parameter.sum() for parameter in parameters)
        return h, torch.autograd.grad(total, parameters)

    both = map(terms_and_gradients, (sparse_risk_terms, risk_terms))
    torch.testing.assert_close(*both, rtol=0, atol=1e-8)
