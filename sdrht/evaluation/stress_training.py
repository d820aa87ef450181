"""The paper's inner problem for a fixed detector: the convex map that raises its loss most."""

from collections.abc import Callable

import torch
from torch import Tensor

from sdrht.errors import DivergenceError
from sdrht.flows.coordinates import Metric
from sdrht.flows.mixture import KernelMixture
from sdrht.flows.networks import ICNN
from sdrht.flows.potential import ConvexPotential
from sdrht.flows.pushforward import Pushforward
from sdrht.support.tensors import even_draw

KERNEL_DEVIATION = 0.2
TRAINING_DEVIATION = 0.4  # Wider, so that the map suits the rows between the known ones too.
UNITS, STEPS, BATCH_ROWS, LEARNING_RATE = 32, 80, 128, 0.1
FULL_RATE_COLUMNS = 32
SOFTNESS = 0.5  # of the logistic loss, in deviations of the score
MEASURED_ROWS = 1024
START_SHIFT, START_WEIGHT = 0.3, 5.0
# The margin at standardised points, each of which keeps the other columns of one training row.
Margin = Callable[[Tensor, Tensor], Tensor]


def learn_map(
    margin: Margin, centres: Tensor, distance: float, scale: float, generator: torch.Generator
) -> Pushforward:
    """Kernels on `centres`, moved by `distance` in root mean square. `scale` is the margin's."""

    def draw(count: int, deviation: float) -> tuple[Tensor, Tensor]:
        rows = even_draw(len(centres), count, generator)
        noise = torch.randn(count, centres.shape[1], generator=generator, dtype=centres.dtype)
        return centres[rows] + deviation * noise, rows

    potential = _start(margin, *draw(BATCH_ROWS, TRAINING_DEVIATION), generator)
    # Adam steps each weight alike, so on a wide table a unit's input would leap, and overfit.
    rate = LEARNING_RATE * min(1, FULL_RATE_COLUMNS / centres.shape[1])
    optimiser = torch.optim.Adam(potential.parameters(), rate)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, STEPS)
    for _ in range(STEPS):
        z, rows = draw(BATCH_ROWS, TRAINING_DEVIATION)
        move = potential.gradient(z) - z
        moved = z + _factor(move, distance) * move
        optimiser.zero_grad()
        torch.sigmoid(margin(moved, rows) / (SOFTNESS * scale)).mean().backward()
        optimiser.step()
        schedule.step()
    potential.requires_grad_(False)
    # A map can rest on its kernels and stride between them, where new rows fall.
    draws = (draw(MEASURED_ROWS, own)[0] for own in (KERNEL_DEVIATION, _spacing(centres)))
    factor = torch.stack([_factor(potential.gradient(z) - z, distance) for z in draws]).min()
    if not factor.isfinite():
        raise DivergenceError("The detector's gradient is not finite near these rows. Check them.")
    potential.scale_displacement(float(factor))
    return Pushforward(KernelMixture(centres, KERNEL_DEVIATION**2), Metric(), potential)


def mean_descent(margin: Margin, z: Tensor, rows: Tensor) -> Tensor:
    """The direction in which the mean margin falls fastest, with a root mean square of 1."""
    z = z.detach().requires_grad_()
    direction = -torch.autograd.grad(margin(z, rows).sum(), z)[0].mean(0)
    return direction / direction.square().mean().sqrt().clamp(min=1e-300)


def _start(margin: Margin, z: Tensor, rows: Tensor, generator: torch.Generator) -> ConvexPotential:
    """Near one shift down the mean gradient, with units that bend across the rows.

    α stays at 1. The move is then bounded, so a new row far from the others moves no further.
    """
    potential = ConvexPotential(network := ICNN(z.shape[1], (UNITS,))).double()
    potential.log_alpha.requires_grad_(False)
    directions = torch.randn(UNITS, z.shape[1], generator=generator, dtype=z.dtype)
    network.place_units(z[:UNITS], torch.nn.functional.normalize(directions))
    network.scale(START_WEIGHT)
    descent = mean_descent(margin, z, rows)
    with torch.no_grad():
        network.W_L.add_(START_SHIFT * descent - (potential.gradient(z) - z).mean(0))
    return potential


def _spacing(centres: Tensor) -> float:
    """How far a row typically lies from its nearest neighbour, in root mean square."""
    gaps = torch.cdist(centres, centres).fill_diagonal_(torch.inf).amin(1)
    return float(gaps.median().nan_to_num(posinf=0)) / centres.shape[1] ** 0.5


def _factor(move: Tensor, distance: float) -> Tensor:
    return distance / move.square().mean().sqrt()
