"""A threshold has no gradient, and a linear score behind it has a known worst case."""

import itertools

import numpy as np
import pytest
import torch

from sdrht.baselines import LR
from sdrht.evaluation import pgd
from sdrht.evaluation.unmasking import _knapsack

Y = np.repeat([0, 1], 15)
X = np.clip(0.4 + 0.2 * Y[:, None] + 0.3 * np.random.default_rng(0).normal(size=(30, 8)), 0, 1)
MODEL = LR(preprocess="threshold").fit(X, Y)


def best_by_enumeration(order, budget):
    flips = np.array(list(itertools.product([0, 1], repeat=8)))[:, None]
    points = np.where(flips, 0.5 - 1e-9 * np.sign(X - 0.5), X)
    margins = MODEL.decision_function(points.reshape(-1, 8)).reshape(-1, 30) * (2 * Y - 1)
    return np.where(np.linalg.norm(points - X, order, axis=2) <= budget, margins, np.inf).min(0)


@pytest.mark.parametrize(("norm", "order", "share"), [("linf", np.inf, 0.9999), ("l2", 2, 0.8)])
def test_the_attack_sees_through_a_threshold(norm, order, share):
    attacked = pgd(MODEL, X, Y, norm=norm, budget=0.25, bounds=(0, 1), restarts=0)
    assert np.linalg.norm(attacked - X, order, axis=1).max() <= 0.25 + 1e-12
    clean, found = (MODEL.decision_function(rows) * (2 * Y - 1) for rows in (X, attacked))
    assert (clean - found).sum() > share * (clean - best_by_enumeration(order, 0.25)).sum() > 5


@pytest.mark.parametrize("budget", [0.29, 0.3, 0.5])
def test_the_l2_attack_spends_its_whole_budget_even_among_equal_features(budget):
    model = LR(preprocess="threshold").fit([[0] * 3, [1] * 3], [0, 1])
    row = [[0.5 + 0.8 * budget] * 2 + [0]]
    assert model.predict(pgd(model, row, [1], norm="l2", budget=budget, bounds=(0, 1))) == 0


@pytest.mark.parametrize("seed", range(5))
def test_the_knapsack_comes_within_one_feature_of_the_best_choice(seed):
    rng = np.random.default_rng(seed)
    moves = np.vstack([np.zeros(5), rng.uniform(0.1, 1, (3, 5)).cumsum(0)])
    gains = np.vstack([np.zeros(5), rng.exponential(size=(3, 5)).cumsum(0) ** 2])
    arguments = (torch.from_numpy(part[1:, None]) for part in (moves, gains))
    chosen = _knapsack(*arguments, torch.tensor([[2.0]]))[0].numpy()
    picks = np.array(list(itertools.product(range(4), repeat=5)))
    costs, values = (part[picks, range(5)].sum(1) for part in (moves**2, gains))
    found, spent = gains[moves == chosen].sum(), (chosen**2).sum()
    assert spent <= 4 and found >= values[costs <= spent + 1e-9].max() - 1e-9
    assert found >= values[costs <= 4].max() - gains.max()
