"""A user's own network, penalty and generating function, named by their import paths."""

import sys
from functools import cache

import numpy as np
import pytest
import torch
from own_parts import Ridges
from sklearn.datasets import make_moons

from sdrht import SDRHT, load
from sdrht.component import Component
from sdrht.errors import InputError
from sdrht.flows.autograd import Autograd
from sdrht.flows.inverse import invert
from sdrht.robust.oracle import solve_on_grid
from sdrht.robust.risk import find_generating_function

X, Y = make_moons(40, noise=0.1, random_state=0)
PLAIN = {"reference": "equal", "epsilon": 0.1, "shrinkage": 1.0, "scale": "none", "lam": 2.0}


def fitted(**options):
    model = SDRHT(**PLAIN | {"steps": 5, "batch_size": 64, "random_state": 0} | options)
    return model.fit(X, Y).to("cpu")  # where it loads


@cache
def built_in():
    model = fitted()
    return model.decision_function(X), model.certificate().lower


@pytest.mark.parametrize("name", ["Ridges", "SmoothAbs"])
def test_a_network_trains_samples_certifies_and_is_saved(name, tmp_path, brief_certificate):
    state = torch.get_rng_state()
    model = fitted(network=f"own_parts.{name}", hidden=(6,), steps=40, batch_size=128)
    assert torch.equal(state, torch.get_rng_state())
    assert model.history_["objective"][-5:].mean() > model.history_["objective"][0] + 0.2
    axis = np.linspace(-3, 4, 70)
    grid = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    mass = np.exp(model.log_density(grid, 1)) * (axis[1] - axis[0]) ** 2
    assert mass.sum() == pytest.approx(1, abs=1e-3)
    assert model.sample(5000, 1, 0).mean(0) == pytest.approx(mass @ grid, abs=0.04)
    certificate = model.certificate()
    assert 1 < certificate.lower < solve_on_grid(model).value < certificate.upper
    model.save(tmp_path / "model.h5")
    assert (load(tmp_path / "model.h5").decision_function(X) == model.decision_function(X)).all()


@pytest.mark.parametrize("start", ["identity", "paper"])
@pytest.mark.parametrize("linalg", ["exact", "matrix_free"])
def test_the_built_in_network_trains_alike_through_autograd(start, linalg):
    fast, plain = (
        fitted(network=name, hidden=(4, 3), start=start, linalg=linalg, steps=3)
        for name in ("hycnn", "potentials.PlainHyCNN")
    )
    assert not plain.score_.lfd(0).potential.has_closed_form
    assert plain.log_density(X, 0) == pytest.approx(fast.log_density(X, 0), abs=2e-3)


def test_a_network_starts_near_the_default_reference_and_keeps_to_a_radius():
    reference, trained = (
        SDRHT(network="own_parts.Ridges", steps=steps, random_state=0).fit(X, Y) for steps in (0, 9)
    )
    assert np.corrcoef(reference.decision_function(X), trained.decision_function(X))[0, 1] > 0.98
    model = fitted(network="own_parts.Ridges", radius=0.005, steps=30)
    assert model.discrepancy() == pytest.approx(0.005, rel=0.05)


@pytest.mark.parametrize(
    "options", [{"penalty": "own_parts.coupling_again"}, {"loss": "own_parts.exponential"}]
)
def test_a_penalty_or_a_loss_that_restates_a_built_in_one_gives_its_model(
    options, brief_certificate
):
    own, (scores, lower) = fitted(**options), built_in()
    assert own.decision_function(X) == pytest.approx(scores, abs=1e-3)
    assert own.certificate().lower == pytest.approx(lower, abs=1e-3)


@pytest.mark.parametrize(
    ("argument", "name", "message"),
    [
        ("network", "Wavy", "is not convex"),
        ("network", "Saddle", "is not convex"),
        ("network", "Kinked", "has kinks"),
        ("network", "PartlyKinked", "has kinks"),
        ("network", "Mixing", "mixes its rows"),
        ("network", "Clamping", "no tensor in place"),
        ("network", "Halving", "changes its arguments"),
        ("loss", "branching", "not finite at 1"),
        ("network", "Column", "one value for each row"),
        ("network", "Forgetful", "a model file would lose"),
        ("network", "Needy", "It is given dimension"),
        ("network", "exponential", "not a subclass"),
        ("network", "Absent", "cannot be imported"),
        ("penalty", "one_number", "one value for each sample"),
        ("penalty", "detached", "has no gradient"),
        ("penalty", "exponential", "cannot be called"),
        ("loss", "too_high", "equal 1 at 0"),
        ("loss", "bounded", "be convex"),
        ("loss", "one_number", "failed on a tensor"),
    ],
)
def test_what_cannot_serve_is_refused(argument, name, message):
    with pytest.raises(InputError, match=message):
        fitted(**{argument: f"own_parts.{name}"})


@pytest.mark.parametrize("name", ["Sharp", "Steep", "PassingOn"])
def test_an_unusual_network_that_is_sound_scores_far_rows(name):
    assert np.isfinite(fitted(network=f"own_parts.{name}").decision_function([[10, 10]])).all()


def test_a_rescaled_loss_has_the_same_risk():
    ratio = torch.tensor([-900.0, -10, -1, 0.5, 3, 40])
    for own, built_in in (("slow_hinge", "hinge"), ("exponential", "exp")):
        risk = find_generating_function(f"own_parts.{own}").risk(ratio)
        assert torch.allclose(risk, find_generating_function(built_in).risk(ratio), atol=1e-6)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_the_inverse_recovers_from_overflow_or_says_that_it_failed(dtype):
    target = torch.tensor([[20.0], [100.0], [200.0]], dtype=dtype)

    def solved(value):
        f = Autograd(lambda z: (value(z) + z**2 / 2).sum(1), 1, target.new_ones(()))
        found = invert(f, target)
        assert torch.allclose(
            f.at(found.z).gradient()[found.converged], target[found.converged], 1e-3
        )
        return found.converged

    assert solved(torch.exp).all()
    assert solved(lambda z: z.exp().add(1).log())[0]


def test_one_concave_direction_among_many_is_found():
    rows = np.random.default_rng(0).normal(size=(40, 60))
    with pytest.raises(InputError, match="not convex"):
        SDRHT(network="own_parts.Saddle", steps=1).fit(rows, Y)


def test_a_network_that_training_makes_concave_is_refused():
    seen = []
    model = SDRHT(network="own_parts.Unconstrained", steps=1, random_state=0, **PLAIN)
    with pytest.raises(InputError, match="not convex"):
        model.fit(X, Y, on_step=lambda step, _: seen.append(step))
    assert seen and not hasattr(model, "score_")


def test_a_class_in_place_of_its_path_is_answered_with_the_path():
    with pytest.raises(InputError, match=r"'own_parts\.Ridges'"):
        fitted(network=Ridges)


def test_loading_never_imports_the_users_module(tmp_path, monkeypatch):
    (model := fitted(network="own_parts.Ridges")).save(tmp_path / "network.h5")
    functions = {"penalty": "own_parts.coupling_again", "loss": "own_parts.exponential"}
    fitted(**functions).save(tmp_path / "functions.h5")
    with monkeypatch.context() as unimported:
        unimported.delitem(sys.modules, "own_parts")
        unimported.delitem(Component.registry, "own_parts.Ridges")
        with pytest.raises(ValueError, match="after importing 'own_parts'"):
            load(tmp_path / "network.h5")
        loaded = load(tmp_path / "functions.h5")
        repr(loaded), loaded.predict([[0, 0]]), loaded.sample(1, 0)
        with pytest.raises(ValueError, match="Import its module first"):
            loaded.certificate()
        assert "own_parts" not in sys.modules
    assert (load(tmp_path / "network.h5").decision_function(X) == model.decision_function(X)).all()
