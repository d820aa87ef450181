"""Entropic transport between the data and generated samples: Algorithm 4."""

import math
import warnings
from collections.abc import Callable

import torch
from sklearn.exceptions import ConvergenceWarning
from torch import Tensor

from sdrht.errors import LimitError
from sdrht.flows.mixture import KernelMixture
from sdrht.robust.scaling import scaling_iterations

TOLERANCE = 1e-3
ITERATIONS = 100
MAX_ELEMENTS = 10**8
Solver = Callable[[Tensor, Tensor, float, float, int], tuple[Tensor, float]]


def sinkhorn_estimator(
    x: Tensor,
    omega: Tensor,
    epsilon: float,
    iterations: int = ITERATIONS,
    solver: Solver = scaling_iterations,
    must_converge: bool = True,
) -> tuple[Tensor, Tensor]:
    """Algorithm 4: a term for each generated sample ω, and the dual potential f on the data x.

    The terms' mean is equation 18, and it is differentiable in ω. Both are in units of ε.
    `solver` takes steps 1 to 6. `log_domain_iterations` is the paper's, and the default gives the
    same f in less time.
    """
    if len(x) * len(omega) > MAX_ELEMENTS:
        raise LimitError(
            f"Sinkhorn on {len(x):,} × {len(omega):,} points exceeds the limit of "
            f"{MAX_ELEMENTS:,} pairs. Use penalty='coupling', or a smaller batch_size."
        )
    f, error = solver(x, omega.detach(), epsilon, TOLERANCE, iterations)  # steps 1 to 6
    if must_converge and not error <= TOLERANCE:
        warnings.warn(
            f"Sinkhorn's algorithm stopped at its cap of {iterations} iterations, so the penalty "
            "is approximate. Raise epsilon, or use penalty='coupling', which needs no solve.",
            ConvergenceWarning,
            stacklevel=2,
        )
    # Step 7, equation 17: g^c(ω) = −log mean_j exp(f_j − c(x_j, ω)/ε), a sum of Gaussian kernels.
    kernels = KernelMixture(x, epsilon)
    g_c = -(kernels.log_density(omega, tilt=f) + kernels.log_normaliser)
    return f.mean() + g_c, f  # step 8


def log_domain_iterations(
    x: Tensor, omega: Tensor, epsilon: float, tolerance: float, max_iterations: int
) -> tuple[Tensor, float]:
    """Steps 1 to 6: f/ε, and the L1 error of the plan's marginal on x before the last step."""
    c = torch.cdist(x, omega).square() / (2 * epsilon)
    f, error = x.new_zeros(len(x), 1), math.inf  # step 1
    for _ in range(max_iterations):  # step 2
        g = math.log(len(x)) - (f - c).logsumexp(0)  # step 3
        f, before = math.log(len(omega)) - (g - c).logsumexp(1, keepdim=True), f  # step 4
        if (error := float((before - f).expm1().abs().mean())) <= tolerance:
            break
    return f[:, 0] - f.mean(), error
