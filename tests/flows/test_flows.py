"""The closed forms in `sdrht.flows` against autograd, dense algebra and finite differences."""

from functools import partial

import pytest
import torch
from potentials import flow, normal, potential, seeded
from scipy.stats import multivariate_normal
from torch.func import grad, jacrev, vmap

from sdrht.errors import DivergenceError
from sdrht.flows import inverse
from sdrht.flows.coordinates import Units
from sdrht.flows.hessian import spd
from sdrht.flows.hessian.dense import DenseHessian
from sdrht.flows.hessian.factored import FactoredHessian
from sdrht.flows.hessian.matrix_free import MatrixFreeHessian, rademacher
from sdrht.flows.hessian.series import SeriesHessian
from sdrht.flows.inverse import newton, secant
from sdrht.flows.inverse.shallow import invert_shallow
from sdrht.flows.mixture import KernelMixture
from sdrht.robust.apart import log_density_ceiling, log_density_floor

shapes = pytest.mark.parametrize(
    ("kind", "hidden", "d"),
    [
        (kind, hidden, d)
        for kind in ("hycnn", "icnn")
        for hidden in ((5,), (4, 3), (3, 4, 2))
        for d in (2, 12)  # fewer and more dimensions than units
    ],
)


def as_in_the_paper(f, z):
    """Equations 11 and 12 at one point, straight from the parameters."""
    net, y = f.network, None
    for depth, (W, b) in enumerate(zip(net.W, net.b, strict=True)):
        lanes = W @ z + b
        if depth:
            lanes = lanes + torch.nn.functional.softplus(net.V[depth - 1]) @ y
        if len(lanes) == 1:
            lanes = torch.cat([lanes, torch.zeros_like(lanes)])
        y = net.tau * torch.logsumexp(lanes / net.tau, 0)
    quadratic = f.log_alpha.exp() / 2 * z @ z
    return torch.nn.functional.softplus(net.V_L) @ y + net.W_L @ z + quadratic


def dense_hessian(net, z):
    return vmap(jacrev(grad(lambda row: as_in_the_paper(net, row))))(z)


@shapes
def test_closed_forms_equal_dense_autograd(kind, hidden, d):
    net, z, b = potential(kind, hidden, d), normal(7, d), normal(7, d, seed=2)
    expansion, dense = net.derivatives().at(z), dense_hessian(net, z)
    hessian = FactoredHessian(expansion)
    close = torch.testing.assert_close
    close(net(z), vmap(lambda row: as_in_the_paper(net, row))(z))
    close(net.derivatives().value(z), net(z))
    close(expansion.gradient(), vmap(grad(lambda row: as_in_the_paper(net, row)))(z))
    close(expansion.hessian_times(b), (dense @ b[..., None])[..., 0])
    close(hessian.log_det(), dense.logdet())
    close(hessian.trace(), dense.diagonal(dim1=1, dim2=2).sum(1))
    close(hessian.solve(b), torch.linalg.solve(dense, b))
    assert torch.linalg.eigvalsh(dense).min() >= 0.3 - 1e-9


@shapes
def test_algorithm_2_and_the_other_matrix_free_estimates_agree_within_their_error(kind, hidden, d):
    net, z, b = potential(kind, hidden, d), normal(3, d).requires_grad_(), normal(3, d, seed=2)
    exact = FactoredHessian(net.derivatives().at(z))

    def summary(hessian):
        log_det = hessian.log_det()
        slopes = torch.autograd.grad(log_det.sum(), [z, net.network.V_L], retain_graph=True)
        return torch.cat([log_det, hessian.trace(), *(slope.flatten() for slope in slopes)])

    estimates = [
        MatrixFreeHessian(net.derivatives().at(z), rademacher((40, 3, d), z, seeded(seed)))
        for seed in range(16)
    ]
    samples = torch.stack([summary(estimate) for estimate in estimates])
    error = samples.std(0) / len(samples) ** 0.5
    assert ((samples.mean(0) - summary(exact)).abs() <= 5 * error + 1e-8).all()
    torch.testing.assert_close(estimates[0].solve(b), exact.solve(b))


@shapes
@pytest.mark.parametrize("tau", [0.02, 10.0])
def test_inverse_round_trips(kind, hidden, d, tau):
    network = potential(kind, hidden, d, tau).derivatives()
    z = normal(200, d) * torch.logspace(-2, 6, 200)[:, None]
    solved = inverse.invert(network, network.at(z).gradient())
    assert solved.converged.all()
    assert ((solved.z - z).norm(dim=1) <= 1e-8 * (1 + z.norm(dim=1))).all()


@pytest.mark.parametrize("size", [0.0, 1e-30, 1e-21, 1e25])
def test_conjugate_gradients_do_not_depend_on_the_size_of_the_right_side(size):
    expansion = potential("hycnn", (5,), 12).float().derivatives().at(normal(50, 12).float())
    b = normal(50, 12, seed=2).float()
    solved = MatrixFreeHessian(expansion, b[None]).solve(size * b)
    expected = FactoredHessian(expansion).solve(b)
    torch.testing.assert_close(solved, size * expected, rtol=0, atol=size * 1e-2)


def test_an_unconverged_inverse_is_reported(monkeypatch):
    monkeypatch.setattr(secant, "STEPS", 1)
    monkeypatch.setattr(newton, "STEPS", 0)
    with pytest.raises(DivergenceError, match="did not converge at 5 of 5"):
        flow("hycnn", (4, 3), 2).log_density(normal(5, 2))


@pytest.mark.parametrize("kind", ["hycnn", "icnn"])
@pytest.mark.parametrize("hidden", [(1,), (5,), (4, 3)])
@torch.no_grad()
def test_density_integrates_to_one_and_describes_the_samples(kind, hidden):
    lfd = flow(kind, hidden, 2)
    samples = lfd.sample(20_000, seeded())
    axes = [torch.linspace(c.min() - 2, c.max() + 2, 300).double() for c in samples.T]
    grid = torch.cartesian_prod(*axes)
    mass = lfd.log_density(grid).exp() * axes[0].diff().mean() * axes[1].diff().mean()
    assert mass.sum() == pytest.approx(1, abs=1e-3)
    assert ((mass @ grid - samples.mean(0)).abs() < 4 * samples.std(0) / 20_000**0.5).all()


@shapes
def test_density_gradients_match_finite_differences(kind, hidden, d):
    t = normal(3, d).requires_grad_()
    assert torch.autograd.gradcheck(flow(kind, hidden, d).log_density, t, eps=1e-4, atol=1e-5)


@shapes
def test_the_plain_path_gives_the_fast_paths_densities_and_gradients(kind, hidden, d):
    def results(lfd):
        t = normal(6, d).requires_grad_()
        log_density, draw = lfd.log_density(t), lfd.draw(6, seeded())
        terms = draw.log_density + draw.trace + draw.omega.sin().sum(1)
        of_weights = torch.autograd.grad(terms.sum(), list(lfd.parameters()))
        return log_density, torch.autograd.grad(log_density.sum(), t), terms, of_weights

    fast, plain = flow(kind, hidden, d), flow(f"plain {kind}", hidden, d)
    assert isinstance(plain.draw(1, seeded()).hessian, DenseHessian)
    assert not isinstance(fast.draw(1, seeded()).hessian, DenseHessian)
    torch.testing.assert_close(results(plain), results(fast))


@shapes
@torch.no_grad()
def test_newtons_method_alone_finds_the_same_inverse(kind, hidden, d):
    target = 3 * normal(20, d)
    plain, allowed = potential(f"plain {kind}", hidden, d).derivatives(), target[:, 0] * 0 + 1e-10
    z, left = newton.invert_by_newton(plain, target, allowed, 0 * target, DenseHessian)
    assert len(left) == 0
    torch.testing.assert_close(
        z, inverse.invert(potential(kind, hidden, d).derivatives(), target).z
    )


@pytest.mark.parametrize("linalg", ["exact", "matrix_free"])
def test_density_does_not_depend_on_the_batch(linalg):
    lfd, t = flow("hycnn", (4, 3), 12, linalg), 3 * normal(30, 12)
    alone = torch.cat([lfd.log_density(row[None]) for row in t])
    torch.testing.assert_close(lfd.log_density(t), alone, rtol=0, atol=1e-7)


@pytest.mark.parametrize("size", [1, 7, spd.MAX_VECTORISED + 1])
def test_batched_elimination_equals_lapack(size):
    roots, diagonals, b = normal(5, size, size + 2), normal(5, size).exp(), normal(5, size, seed=3)
    matrices = roots @ roots.mT
    whole = matrices + diagonals.diag_embed()
    factored = spd.Factored(matrices.permute(1, 2, 0), diagonals)
    torch.testing.assert_close(factored.log_det, whole.logdet())
    torch.testing.assert_close(factored.inverse.permute(2, 0, 1), whole.inverse())
    torch.testing.assert_close(factored.solve(b), torch.linalg.solve(whole, b))
    shared = spd.Factored(matrices[0, ..., None], diagonals)
    torch.testing.assert_close(shared.log_det, (matrices[0] + diagonals.diag_embed()).logdet())
    assert spd.Factored(-matrices.permute(1, 2, 0), -diagonals).log_det.isnan().all()


@pytest.mark.parametrize("kind", ["hycnn", "icnn"])
@pytest.mark.parametrize("d", [5, 12])
def test_the_series_equals_dense_algebra_whenever_it_claims_to(kind, d):
    z, b, claims = normal(7, d), normal(7, d, seed=2), []
    for tau in (0.3, 1.0, 3.0, 10.0, 30.0, 100.0):
        net = potential(kind, (8,), d, tau)
        series, dense = SeriesHessian(net.derivatives().at(z)), dense_hessian(net, z)
        claims.append(series.is_exact())
        if not claims[-1]:
            continue
        close = partial(torch.testing.assert_close, rtol=0, atol=1e-9)
        close(series.log_det(), dense.logdet())
        close(series.trace(), dense.diagonal(dim1=1, dim2=2).sum(1))
        close(series.solve(b), torch.linalg.solve(dense, b), atol=1e-9)
        slopes = (
            torch.autograd.grad(value.sum(), [net.network.V_L, net.network.W[0], net.log_alpha])
            for value in (series.log_det(), dense.logdet())
        )
        close(*slopes, atol=1e-7)
    assert claims[-1] and not claims[0]


@pytest.mark.parametrize("kind", ["hycnn", "icnn"])
@pytest.mark.parametrize("d", [2, 12])
@torch.no_grad()
def test_a_layer_of_small_curvature_is_inverted_among_its_units_and_a_stiff_one_is_passed_on(
    kind, d
):
    z = 3 * normal(50, d)
    for tau, left in ((10.0, 0), (0.001, 50)):
        network = potential(kind, (5,), d, tau).derivatives()
        found, rows = invert_shallow(network, network.at(z).gradient(), z.new_full((50,), 1e-11))
        assert len(rows) == left
        assert left or (found - z).abs().max() < 1e-9


@pytest.mark.parametrize("hidden", [(1,), (5,), (4, 3)])
@pytest.mark.parametrize("d", [1, 3, 60])
def test_many_rows_without_a_gradient_get_the_dense_determinant(hidden, d):
    net, z = potential("hycnn", hidden, d), normal(1000, d)
    with torch.no_grad():
        log_det = FactoredHessian(net.derivatives().at(z)).log_det()
    torch.testing.assert_close(log_det[:4], dense_hessian(net, z[:4]).logdet())


@pytest.mark.parametrize("size", [1, 3, 24])
@pytest.mark.parametrize("diagonal", [1e-8, 1e-4, 1.0, 100.0])
def test_a_shared_matrix_of_low_rank_has_lapacks_determinant(size, diagonal):
    roots, diagonals = normal(size, 3), diagonal * (1 + normal(9, size).abs())
    expected = (roots @ roots.T + diagonals.diag_embed()).logdet()
    found = spd.shared_log_det(roots @ roots.T, diagonals)
    torch.testing.assert_close(found, expected, rtol=0, atol=1e-12 + 1e-13 / diagonal)


def test_a_frozen_network_is_kept_only_while_its_values_are():
    net, z = potential("hycnn", (5,), 6).requires_grad_(False), normal(3, 6)
    before = net.derivatives()
    assert net.derivatives() is before
    net.network.V_L.data.add_(1)
    torch.testing.assert_close(net.derivatives().value(z), vmap(partial(as_in_the_paper, net))(z))
    assert net.float().derivatives().V_L.dtype == torch.float32
    assert net.requires_grad_().derivatives().V_L.requires_grad


def test_constants_that_were_derived_without_a_graph_lose_no_gradient():
    net, z = potential("hycnn", (8,), 5, 100.0), normal(7, 5)
    network = net.derivatives()
    with torch.no_grad():
        assert SeriesHessian(network.at(z)).is_exact()
    values = SeriesHessian(network.at(z)).log_det(), dense_hessian(net, z).logdet()
    torch.testing.assert_close(*(torch.autograd.grad(v.sum(), net.log_alpha) for v in values))


@shapes
def test_the_cheap_bounds_enclose_the_density(kind, hidden, d):
    lfd = flow(kind, hidden, d)
    draw = lfd.draw(50, seeded())
    t = lfd.metric.inverse(draw.omega)
    exact = lfd.log_density(t)
    assert (log_density_floor(draw) <= exact + 1e-8).all()
    assert (exact <= log_density_ceiling(lfd, t) + 1e-8).all()


def test_mixture_equals_scipy():
    centres, z = normal(5, 3), normal(9, 3, seed=2)
    expected = sum(multivariate_normal(centre, 0.4).pdf(z) for centre in centres) / 5
    assert KernelMixture(centres, 0.4).log_density(z).exp().numpy() == pytest.approx(expected)


def test_units_invert_and_report_their_jacobian():
    units = Units(normal(3), normal(3, seed=2).exp(), normal(2, 3, seed=3).sigmoid() + 0.3)
    x = torch.cat([4 * normal(6, 3, seed=4), units.location[None]])
    torch.testing.assert_close(units.inverse(units(x)), x)
    torch.testing.assert_close(units.log_jacobian(x), vmap(jacrev(units))(x).logdet())


def test_scaling_the_displacement_interpolates_the_map():
    net, z = potential("hycnn", (4, 3), 5), normal(6, 5)
    before = net.derivatives().at(z).gradient() - z
    net.scale_displacement(0.4)
    torch.testing.assert_close(net.derivatives().at(z).gradient() - z, 0.4 * before)
