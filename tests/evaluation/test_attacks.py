import cvxpy as cp
import numpy as np
import pytest
import torch
from sklearn.datasets import make_moons

from sdrht.baselines import LR, SVM
from sdrht.errors import InputError
from sdrht.evaluation import pgd
from sdrht.evaluation.masking import warning_signs
from sdrht.evaluation.robustness import Campaign, assess
from sdrht.evaluation.rules import accuracy
from sdrht.evaluation.threat import Threat

Y = np.repeat([0, 1], 40)
SIGNS = (2 * Y - 1)[:, None]
X = np.clip(0.5 + 0.3 * np.random.default_rng(0).normal(size=(80, 12)) + 0.1 * SIGNS, 0, 1)
MODEL = LR().fit(X, Y)
WEIGHTS = MODEL.decision_function(np.eye(12)) - MODEL.decision_function(np.zeros((1, 12)))
ORDER = {"l2": 2, "linf": np.inf}


@pytest.mark.parametrize(("norm", "budget"), [("l2", 0.3), ("linf", 0.1)])
def test_pgd_reaches_the_closed_form_worst_case_of_a_linear_score(norm, budget):
    direction = np.sign(WEIGHTS) if norm == "linf" else WEIGHTS / np.linalg.norm(WEIGHTS)
    worst = MODEL.decision_function(X - SIGNS * budget * direction)
    with torch.no_grad():
        attacked = pgd(MODEL, X, Y, norm=norm, budget=budget)
    assert np.linalg.norm(attacked - X, ORDER[norm], axis=1).max() <= budget + 1e-12
    assert MODEL.decision_function(attacked) == pytest.approx(worst, abs=1e-9)
    assert 20 < accuracy(worst, Y) < 80


@pytest.mark.parametrize(("norm", "budget"), [("l2", 1.0), ("linf", 0.3)])
def test_pgd_in_a_box_equals_cvxpy(norm, budget):
    with torch.inference_mode():
        attacked = pgd(MODEL, X, Y, norm=norm, budget=budget, bounds=(0, 1))
    points = cp.Variable(X.shape)
    inside = [points >= 0, points <= 1, cp.norm(points - X, ORDER[norm], axis=1) <= budget]
    best = cp.Problem(cp.Minimize(SIGNS[:, 0] @ points @ WEIGHTS), inside).solve()
    assert attacked.min() >= 0 and attacked.max() <= 1
    assert np.linalg.norm(attacked - X, ORDER[norm], axis=1).max() <= budget + 1e-12
    assert SIGNS[:, 0] @ attacked @ WEIGHTS == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("norm", ORDER)
@pytest.mark.parametrize("seed", range(5))
def test_projection_is_feasible_and_keeps_feasible_points(norm, seed):
    generator = torch.Generator().manual_seed(seed)
    threat = Threat(torch.tensor(X), norm, torch.rand(80, 1, generator=generator).double(), (0, 1))
    wild = threat.origin + 3 * torch.randn(X.shape, generator=generator)
    projected = threat.project(wild)
    assert threat.contains(projected) and not threat.contains(wild)
    torch.testing.assert_close(threat.project(projected), projected)


def test_a_zero_budget_moves_nothing_and_bad_arguments_are_named():
    assert (pgd(MODEL, X, Y, norm="l2", budget=0) == X).all()
    for arguments, named in [
        ({"y": Y, "norm": "l1", "budget": 1}, "norm"),
        ({"y": Y, "budget": -1}, "budget"),
        ({"y": Y + 5, "budget": 1}, "label"),
        ({"y": Y, "budget": 1, "bounds": (0, 0.5)}, "bounds"),
    ]:
        with pytest.raises(InputError, match=named):
            pgd(MODEL, X, **arguments)


class Masked:
    """The linear score, with its gradient multiplied by `factor`."""

    def __init__(self, factor):
        self.factor = factor

    def torch_score(self, points):
        if points.requires_grad:
            points = points.clone()
            points.register_hook(lambda gradient: gradient * self.factor)
        return MODEL.torch_score(points)


def campaign(steps=10):
    return Campaign(X, Y, "linf", [0.05, 0.1, 0.2], (0, 1), steps, restarts=1, queries=40, seed=0)


def test_an_honest_gradient_passes_and_rescoring_gives_the_figure():
    result, points = assess(MODEL, campaign(), [])
    assert warning_signs([result]) == []
    assert [accuracy(MODEL.decision_function(rows), Y) for rows in points] == result["worst"]
    assert result["clean"] > result["worst"][0] > result["worst"][1] > result["worst"][2]


@pytest.mark.parametrize(
    ("factor", "sign"), [(0.0, "gradient is zero"), (np.nan, "not finite"), (-1.0, "search beats")]
)
def test_a_masked_gradient_is_flagged_and_the_other_attacks_set_the_figure(factor, sign):
    honest, points = assess(MODEL, campaign(), [])
    result, _ = assess(Masked(factor), campaign(), [points.reshape(-1, 12)])
    signs = " ".join(warning_signs([result]))
    assert sign in signs and "transfer beats" in signs
    assert result["worst"] == pytest.approx(honest["worst"])


def test_rising_accuracy_and_an_unconverged_attack_are_flagged():
    result, _ = assess(MODEL, campaign(), [])
    signs = warning_signs([result | {"white_box": [10, 20, 0], "doubling_change": 1.0}])
    assert any("rises" in sign for sign in signs) and any("twice" in sign for sign in signs)


@pytest.mark.parametrize("bounds", [(0.0, 1.0), (0.0, np.inf)])
def test_projection_stays_in_the_ball_when_one_feature_alone_can_move(bounds):
    rng = np.random.default_rng(0)
    origin = torch.tensor([[0.0, 0.5, 0.0]], dtype=torch.float64).repeat(200, 1)
    budgets = np.append(rng.uniform(0.1, 0.3, 199), 0)
    threat = Threat(origin, "l2", torch.from_numpy(budgets)[:, None], bounds)
    points = threat.project(origin - torch.from_numpy(rng.uniform(0.4, 2, (200, 3))))
    torch.testing.assert_close((points - origin).norm(dim=1), threat.budget[:, 0])


@pytest.mark.parametrize("norm", ["l2", "linf"])
@pytest.mark.parametrize("gamma", [1.0, 100.0])
def test_a_huge_budget_does_not_leap_over_the_other_class(norm, gamma):
    X, y = make_moons(80, noise=0.1, random_state=1)
    model = SVM(C=10, gamma=gamma).fit(X[:40], y[:40])
    for budget in (3, 50, 1e4):
        attacked = pgd(model, X[40:], y[40:], norm=norm, budget=budget, steps=15)
        assert model.score(attacked, y[40:]) == 0


def test_nor_does_it_when_the_rows_are_all_of_one_class():
    X, y = make_moons(80, noise=0.1, random_state=1)
    model = SVM().fit(X, y)
    for k in (0, 1):
        assert model.score(pgd(model, X[y == k], y[y == k], budget=100), y[y == k]) <= 0.1
