"""Products in blocks, against torch's own."""

import pytest
import torch
from potentials import normal

from sdrht import SDRHT
from sdrht.support import products

SHAPES = [(1001, 33, 70), (25, 784, 211), (40, 30, 3333), (5, 4, 3), (300, 300, 300), (0, 9, 9)]


def matrix(height, width, turned=False, dtype=torch.float64):
    values = normal(height, width, seed=height + 7 * width).to(dtype)
    return values.T.contiguous().T if turned else values


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("turned", [(False, False), (False, True), (True, False), (True, True)])
def test_every_form_equals_torchs(shape, turned):
    left, right = matrix(*shape[:2], turned[0]), matrix(*shape[1:], turned[1])
    start, out = matrix(*shape[::2]), torch.zeros(shape[0] + 2, shape[2], dtype=torch.float64)
    products.product_into(out[1:-1], left, right)
    pairs = [
        (products.product(left, right), left @ right),
        (out, torch.nn.functional.pad(left @ right, (0, 0, 1, 1))),
        (products.affine(start[:, :1], left, right, -3), start[:, :1] - 3 * left @ right),
        (products.add_product_(start.clone(), left, right, 2), start + 2 * left @ right),
    ]
    for found, expected in pairs:
        torch.testing.assert_close(found, expected, rtol=0, atol=1e-11)


def test_the_large_shapes_go_through_numpy():
    taken = [products._suits_numpy(matrix(*shape[:2]), matrix(*shape[1:])) for shape in SHAPES]
    assert taken == [True, True, True, False, False, False]


@pytest.mark.parametrize("shape", SHAPES[:3])
def test_first_and_second_derivatives_equal_torchs(shape):
    def derivatives(multiply):
        inputs = [matrix(*sides).requires_grad_() for sides in (shape[:2], shape[1:])]
        first = torch.autograd.grad(multiply(*inputs).sin().sum(), inputs, create_graph=True)
        return *first, *torch.autograd.grad(sum(part.cos().sum() for part in first), inputs)

    torch.testing.assert_close(derivatives(products.product), derivatives(torch.mm))


@pytest.mark.filterwarnings("error")
def test_single_precision_stays_single_and_overflows_without_a_warning():
    left, right = matrix(1001, 33, dtype=torch.float32), matrix(33, 70, dtype=torch.float32)
    left[3] = 3e38
    found = products.product(left, right)
    assert not found[3].isfinite().all()
    torch.testing.assert_close(found[4:], left[4:] @ right)


def test_mixed_types_are_refused_at_any_size():
    with pytest.raises(RuntimeError):
        products.product(matrix(1001, 33, dtype=torch.float32), matrix(33, 70))


@pytest.mark.parametrize(("features", "hidden"), [(3, [8]), (12, [4]), (3, [4, 4]), (12, [3, 3])])
def test_a_score_and_its_gradient_are_the_same_on_both_routes(features, hidden, monkeypatch):
    X, y = matrix(30, features), torch.arange(30) % 2
    options = {"scale": "none", "epsilon": 1.0, "lam": 1.0, "steps": 2, "random_state": 0}
    model = SDRHT(hidden=hidden, **options).fit((X + y[:, None]).numpy(), y.numpy())

    def scored(least_work):
        monkeypatch.setattr(products, "LEAST_WORK", least_work)
        rows = X.clone().requires_grad_()
        scores = model.torch_score(rows)
        return scores, torch.autograd.grad(scores.sum(), rows)[0]

    torch.testing.assert_close(scored(1), scored(2**60), rtol=0, atol=1e-7)
