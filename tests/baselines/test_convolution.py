from functools import partial

import pytest
import torch
from potentials import normal
from torch.autograd.functional import jacobian
from torch.nn.functional import conv2d

from sdrht.baselines.convolution import convolve


@pytest.mark.parametrize("side", [1, 3, 5])
@pytest.mark.parametrize("shape", [(3, 2, 4, 7), (1, 1, 1, 1), (2, 3, 2, 1)])
def test_values_and_gradients_equal_torchs(side, shape):
    images = normal(*shape).requires_grad_()
    weight, bias = normal(5, shape[1], side, side, seed=1), normal(5, seed=2)
    both = convolve(images, weight, bias), conv2d(images, weight, bias, padding=side // 2)
    torch.testing.assert_close(*both)
    torch.testing.assert_close(*(torch.autograd.grad(y.sin().sum(), images) for y in both))


@pytest.mark.filterwarnings("ignore:.*torch.jit.script")
def test_torchs_transforms_go_through_it():
    images, weight, bias = normal(2, 2, 3, 3), normal(2, 2, 3, 3, seed=1), normal(2, seed=2)
    ours = partial(convolve, weight=weight, bias=bias)
    expected = jacobian(partial(conv2d, weight=weight, bias=bias, padding=1), images)
    for transform in (torch.func.jacrev, torch.func.jacfwd):
        torch.testing.assert_close(transform(ours)(images), expected)
    torch.testing.assert_close(jacobian(ours, images, vectorize=True), expected)
