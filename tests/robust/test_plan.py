"""Each form of a transport plan against the dense exponential."""

import pytest
import torch
from potentials import normal

from sdrht.robust import scaling as plans
from sdrht.robust.scaling import scaling_iterations


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize(
    ("rows", "spread", "form"),
    [(600, 5, torch.Tensor), (600, 3000, plans._Sparse)],
)
def test_a_plan_multiplies_as_the_dense_one_does(rows, spread, form, dtype):
    logs = (-spread * normal(rows, 500).abs()).to(dtype)
    logs[3] = -1000
    dense, plan = logs.clamp(min=-50).exp(), plans.plan_of(logs, -50.0)
    assert isinstance(plan, form)
    left, right = (normal(size).exp().to(dtype) for size in dense.shape)
    found = plans.vector_for(plan, left) @ plan, plan @ plans.vector_for(plan, right)
    expected = left @ dense, dense @ right
    torch.testing.assert_close(tuple(map(torch.as_tensor, found)), expected, rtol=1e-5, atol=0)


def test_sinkhorn_takes_the_same_steps_on_a_sparse_plan(monkeypatch):
    problem = normal(700, 8), normal(400, 8, seed=1), 0.002, 1e-3, 50
    monkeypatch.setattr(plans, "MAX_SHARE", 1)
    sparse = scaling_iterations(*problem)[0]
    monkeypatch.setattr(plans, "MAX_SHARE", 0)
    torch.testing.assert_close(sparse, scaling_iterations(*problem)[0])


def test_the_error_at_the_cap_is_that_of_the_returned_potential():
    centres, points = normal(50, 2), normal(60, 2, seed=2)
    potential, error = scaling_iterations(centres, points, 1.0, 1e-3, 10)
    plan = (potential[:, None] - torch.cdist(centres, points).square() / 2).softmax(0)
    assert error == pytest.approx(float((plan.mean(1) - 1 / 50).abs().sum()))
    assert error <= 1e-3
