import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
import torch
from potentials import normal

from sdrht import DualSDRHT
from sdrht.dual.bounds import Ball, Moves, score_bound
from sdrht.dual.score import DualScore
from sdrht.errors import InputError
from sdrht.evaluation import pgd
from sdrht.evaluation.rules import accuracy

ORDER = {"l2": 2, "linf": np.inf}
every_norm = pytest.mark.parametrize("norm", ORDER)


def pixels(n, features, seed):
    """Two strokes a class, in [0, 1]."""
    rng, y = np.random.default_rng(seed), np.repeat([0, 1], n)
    strokes = np.random.default_rng(9).random((2, 2, features)) < 0.4
    return np.clip(
        strokes[y, rng.integers(2, size=2 * n)] + rng.normal(0, 0.25, (2 * n, features)), 0, 1
    ), y


@cache
def fitted(norm, features, bounds):
    budget = 0.15 if norm == "linf" else 0.3
    model = DualSDRHT(norm=norm, budget=budget, bounds=bounds, steps=15, random_state=0)
    return model.fit(*pixels(12, features, 0))


def moves(norm, count, features, rng):
    """Corners or points on the sphere, then points inside."""
    noise = rng.normal(size=(count, 1, features))
    edge = (
        np.sign(noise) if norm == "linf" else noise / np.linalg.norm(noise, axis=2, keepdims=True)
    )
    return np.concatenate([edge, edge * rng.random(edge.shape)])


@every_norm
@pytest.mark.parametrize("features", [3, 24])
@pytest.mark.parametrize("bounds", [None, (0, 1)])
def test_no_attack_corner_or_random_point_escapes(norm, features, bounds):
    model, (X, y) = fitted(norm, features, bounds), pixels(10, features, 1)
    lower, upper = model.score_bounds(X)
    points = X + model.budget * moves(norm, 100, features, np.random.default_rng(0))
    attack = {"norm": norm, "budget": model.budget, "bounds": bounds, "steps": 20, "restarts": 0}
    points = [
        *np.clip(points, *(bounds or (None, None))),
        *(pgd(model, X, z, **attack) for z in (y, 1 - y)),
    ]
    scores = model.decision_function(np.concatenate(points)).reshape(-1, len(X))
    assert (lower <= scores).all() and (scores <= upper).all()
    assert np.median(np.ptp(scores, axis=0) / (upper - lower)) > 0.6


@every_norm
@pytest.mark.parametrize("seed", range(5))
def test_any_score_in_two_dimensions_keeps_a_dense_grid_within_its_bounds(norm, seed):
    rng = np.random.default_rng(seed)
    parts = [-np.ones(2), np.ones(2), rng.exponential(size=(2, 8)).cumsum(1)]
    parts += [rng.normal(size=(7, 2)), rng.normal(size=7)]
    score, x = (
        DualScore(*map(torch.tensor, parts), count=3),
        torch.tensor(rng.normal(0, 0.7, (9, 2))),
    )
    radius, endless = torch.tensor(rng.uniform(0, 0.6, 2)), torch.full((2,), torch.inf).double()
    grid = np.array(list(itertools.product(np.linspace(-1, 1, 61), repeat=2)))
    grid = torch.tensor(grid[np.linalg.norm(grid, ORDER[norm], axis=1) <= 1])
    scores = score((x + radius * grid[:, None]).flatten(0, 1)).view(-1, len(x))
    lower, upper = (score_bound(score, Ball(norm, radius, -endless, endless), x, k) for k in (1, 0))
    assert (lower <= scores).all() and (scores <= upper).all()


@every_norm
def test_a_linear_score_has_its_closed_form_bounds(norm):
    w, ends = torch.tensor([1.0, -2, 0.5]).double(), torch.full((3,), 50.0).double()
    score = DualScore(
        -ends, ends, torch.stack([-ends, ends], 1), torch.stack([0 * w, w]), 0 * w[:2], 1
    )
    x = torch.tensor(np.random.default_rng(0).normal(size=(5, 3)))
    reach = 0.3 * w.norm(2 if norm == "l2" else 1)
    found = score_bound(score, Ball(norm, 0.3 + 0 * w, -ends, ends), x, 1)
    torch.testing.assert_close(found, x @ w - reach)


@every_norm
def test_at_budget_zero_the_bounds_are_the_score_and_rows_do_not_interact(norm):
    model, (X, _) = fitted(norm, 24, (0, 1)), pixels(10, 24, 1)
    assert all(
        (side == model.decision_function(X)).all() for side in model.score_bounds(X, budget=0)
    )
    alone = [model.score_bounds(row[None])[0][0] for row in X[:3]]
    assert alone == pytest.approx(model.score_bounds(X)[0][:3], abs=1e-9)
    lower, upper = model.score_bounds(X + 3)  # outside its bounds
    assert (lower <= model.decision_function(X + 3)).all() and (lower <= upper).all()


def test_training_for_the_budget_raises_the_certified_accuracy():
    (X, y), (X_test, y_test) = pixels(12, 24, 0), pixels(100, 24, 1)

    def certified(steps):
        model = DualSDRHT(budget=0.3, bounds=(0, 1), steps=steps, random_state=0).fit(X, y)
        return accuracy(np.where(y_test, *model.score_bounds(X_test)), y_test)

    assert certified("auto") > certified(0) + 5


def test_the_units_of_the_features_do_not_matter():
    (X, y), scale = pixels(12, 3, 0), np.array([1e-6, 1, 1e6])
    plain = DualSDRHT(budget=0.1, steps=5, random_state=0).fit(X, y)
    scaled = DualSDRHT(budget=0.1 * scale, steps=5, random_state=0).fit((X + 1e3) * scale, y)
    np.testing.assert_allclose(
        scaled.score_bounds((X + 1e3) * scale), plain.score_bounds(X), atol=1e-3
    )


def test_categories_and_constant_columns_do_not_move_the_score():
    X, y = pixels(12, 1, 0)
    frame = pd.DataFrame({"size": X[:, 0], "kind": np.array(["a", "b"])[y], "date": 5.0})
    model = DualSDRHT(budget=[0.0, 9.0, 9.0], steps=5, random_state=0).fit(frame, y)
    scores = model.decision_function(frame)
    np.testing.assert_allclose(
        model.score_bounds(frame.assign(date=77.0)), [scores, scores], atol=1e-8
    )


@pytest.mark.parametrize("rows", [np.ones((6, 2)), np.eye(2), np.eye(6) * 1e30, np.eye(40)])
def test_awkward_data_gives_finite_bounds(rows):
    model = DualSDRHT(steps=3, random_state=0).fit(rows, np.arange(len(rows)) % 2)
    assert np.isfinite(model.score_bounds(np.vstack([rows, rows - 1e300]))).all()


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"budget": -1}, "budget"),
        ({"budget": [1, 2]}, "each of the 3"),
        ({"budget": [1, 2, np.inf]}, "finite"),
        ({"budget": [1, 2, 3], "norm": "l2"}, "units"),
        ({"bounds": (1, 0)}, "Swap"),
        ({"bounds": (0, 1, 2)}, "pair"),
    ],
)
def test_bad_arguments_are_named(options, named):
    with pytest.raises((InputError, ValueError), match=named):
        DualSDRHT(**options).fit(*pixels(4, 3, 0))


def test_a_constant_column_does_not_hide_that_the_others_are_pixels():
    X, y = pixels(12, 24, 0)
    plain, padded = (
        DualSDRHT(steps=0, random_state=0).fit(rows, y).decision_function(rows)
        for rows in (X, np.insert(X, 0, 7.0, axis=1))
    )
    assert padded == pytest.approx(plain)


@pytest.mark.parametrize("weights_for_each_rival", [False, True])
def test_the_box_bound_has_the_gradient_of_finite_differences(weights_for_each_rival):
    def gain(rivals, own, down, up):
        return Moves(down[:, 0], -down.abs(), up.abs(), None).furthest(rivals, own, True)[0]

    shapes = (4, 3), (2, 4 if weights_for_each_rival else 1, 3), (2, 1, 3), (2, 1, 3)
    parts = [normal(*shape, seed=seed).requires_grad_() for seed, shape in enumerate(shapes)]
    assert torch.autograd.gradcheck(gain, parts, check_undefined_grad=False)
