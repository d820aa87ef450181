"""The written-out passes against autograd."""

import math

import pytest
import torch
from potentials import normal, seeded

from sdrht.baselines.fdro.networks import classifier, mover
from sdrht.baselines.passes import Passes


def as_rows(output, shape):
    """A mover's channels are the pixels of each cell."""
    if output.ndim == 2:
        return output
    return torch.nn.functional.pixel_shuffle(output, 4)[..., : shape[1], : shape[2]].flatten(1)


@pytest.mark.parametrize("shape", [(3,), (1, 8, 8), (3, 5, 7)])
@pytest.mark.parametrize("build", [classifier, mover])
def test_outputs_and_both_gradients_equal_autograds(shape, build):
    stacks = [build(shape, seeded(seed)).double() for seed in (0, 1)]
    for seed, stack in enumerate(stacks):
        last = stack.layers[-1].weight
        last.data.copy_(normal(*last.shape, seed=seed))
    rows = normal(2, 6, math.prod(shape)).requires_grad_()
    outputs = torch.stack([as_rows(s(x), shape) for s, x in zip(stacks, rows, strict=True)])
    upstream = normal(*outputs.shape, seed=3)
    outputs.backward(upstream)
    with torch.no_grad():
        passes = Passes(stacks)
        fold, cut = (passes.fold, passes.masked) if build is mover else (torch.clone,) * 2
        torch.testing.assert_close(cut(passes.forward(passes.fold(rows))), fold(outputs))
        torch.testing.assert_close(passes.to_inputs(fold(upstream)), passes.fold(rows.grad))
        passes.parameters.copy_(passes.to_parameters(fold(upstream)))
        passes.store()
    for parameter in (parameter for stack in stacks for parameter in stack.parameters()):
        torch.testing.assert_close(parameter.data, parameter.grad)
