import math

import pytest
import torch
from potentials import normal

from sdrht.reference.leave_out import log_mean_kernel


@pytest.mark.parametrize("count", [1, 2, 6])
def test_it_equals_the_plain_sum_over_the_other_kernels(count):
    queries, centres = normal(5, 3).requires_grad_(), normal(count, 3, seed=1).requires_grad_()
    owners = slice(2, 2 + min(count, 3))
    expected = []
    for row, query in enumerate(queries):
        own = row - 2 if count > 1 and row in range(5)[owners] else None
        others = centres[[j for j in range(count) if j != own]]
        expected.append(
            ((query - others).square().sum(1) / -2).logsumexp(0) - math.log(len(others))
        )
    both = log_mean_kernel(queries, centres, owners), torch.stack(expected)
    torch.testing.assert_close(*both)
    slopes = (torch.autograd.grad(values.sin().sum(), [queries, centres]) for values in both)
    torch.testing.assert_close(*slopes)
