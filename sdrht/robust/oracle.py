"""The minimax value itself, by minimising U(φ) over a grid: the program that SDRHT replaces."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from sdrht.errors import DivergenceError
from sdrht.robust.certificate.grid import lay_grid
from sdrht.robust.risk import find_generating_function
from sdrht.support.torch_state import torch_defaults

if TYPE_CHECKING:
    from sdrht.robust.estimator import SDRHT

MAX_ITERATIONS = 20_000


@dataclass(frozen=True)
class GridSolution:
    """The grid problem's value lies within `gap` below `value`."""

    value: float
    gap: float


@torch_defaults()
def solve_on_grid(model: "SDRHT", tolerance: float = 1e-4, fineness: float = 4.0) -> GridSolution:
    """Solve the penalised problem on the model's references, with no network.

    Bounding each logarithm in U by its tangent leaves one equation for each node, so the
    iteration never raises U. The worst cases that it implies give the matching lower bound.

    Parameters
    ----------
    model : SDRHT
        Fitted on one or two features. Its references, `lam_` and `loss` set the problem.
    tolerance : float, default=1e-4
        The gap between the two bounds at which to stop.
    fineness : float, default=4.0
        The grid's nodes for each standard deviation of a kernel.

    Returns
    -------
    GridSolution
        The minimax `value` on the grid, and the `gap` below it.
    """
    grid = lay_grid(model.score_.pair(), reach=8, fineness=fineness)
    log_weights = [matrix.cpu() for matrix in grid.log_weights]
    shares = [vector.cpu() for vector in grid.shares]
    function = find_generating_function(model.loss, may_import=False)
    lam_epsilon = model.lam_ * model.epsilon_
    # Tabulate what each value of φ costs, against the log-ratio of pressures that makes it best.
    reach = float(function.detector(torch.tensor(30.0)).clamp(max=12)) * (1 - 1e-9)
    levels = (reach * torch.linspace(-1, 1, 20_001, dtype=torch.float64)).requires_grad_()
    losses = [function.loss_under(k, levels) for k in (0, 1)]
    gradients = [torch.autograd.grad(loss.sum(), levels)[0].abs().log().numpy() for loss in losses]
    tilts = [loss.detach().numpy() / s for loss, s in zip(losses, lam_epsilon, strict=True)]
    balance = tilts[1] + gradients[1] - tilts[0] - gradients[0]

    tilt = [np.zeros(len(grid.nodes))] * 2
    for _ in range(MAX_ITERATIONS):
        log_means, log_lfds = zip(*map(_worst_case, log_weights, shares, tilt), strict=True)
        lfds = np.exp(log_lfds)
        entropies = (lfds * tilt).sum(1) - log_means
        risk = function.risk(torch.from_numpy(log_lfds[0] - log_lfds[1])).numpy()
        lower = float(risk @ lfds.sum(0) - lam_epsilon @ entropies)
        upper = float(lam_epsilon @ log_means) if tilt[0].any() else 2.0  # φ = 0 loses 1 under each
        if upper - lower < tolerance:
            return GridSolution(upper, upper - lower)
        pressure = (log_lfds[0] - tilt[0]) - (log_lfds[1] - tilt[1])
        detector = np.interp(pressure, balance, levels.detach().numpy())
        tilt = [
            function.loss_under(k, torch.from_numpy(detector)).numpy() / lam_epsilon[k]
            for k in (0, 1)
        ]
    raise DivergenceError(
        f"The grid solver stopped with a gap of {upper - lower:.2g}. Raise tolerance, or lam."
    )


def _worst_case(log_weights: Tensor, shares: Tensor, tilt: np.ndarray) -> tuple[float, np.ndarray]:
    """mean_i log E_i exp(tilt), and the log of the mean of the tilted kernels."""
    tilted = log_weights + torch.from_numpy(tilt)
    totals = tilted.logsumexp(1, keepdim=True)
    return float(shares @ totals), (tilted - totals + shares.log()[:, None]).logsumexp(0).numpy()
