import pytest
import torch
from potentials import normal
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
