"""Generating functions ℓ, and the least risk that each allows: the paper's Table 1, or your own."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import softplus

from sdrht.errors import InputError
from sdrht.support.imports import import_object, imported_object

MAX_DETECTOR = 1e12
BISECTIONS = 54  # of log(1 + φ), since a loss may decay at any scale


@dataclass(frozen=True)
class GeneratingFunction:
    """`detector` and `risk` take log(p₀/p₁).

    A detector φ loses `loss(−φ)` under H0 and `loss(φ)` under H1. `detector` is the best φ, and
    its total risk is E₀[risk] + E₁[risk]. Each of those terms lies in [0, 1].
    """

    loss: Callable[[Tensor], Tensor]
    detector: Callable[[Tensor], Tensor]
    risk: Callable[[Tensor], Tensor]

    def loss_under(self, hypothesis: int, detector: Tensor) -> Tensor:
        return self.loss(detector if hypothesis else -detector)


def _binary_entropy(log_ratio: Tensor) -> Tensor:
    size = log_ratio.abs()
    return (softplus(-size) + size * torch.sigmoid(-size)) / math.log(2)


GENERATING_FUNCTIONS = {
    "exp": GeneratingFunction(
        loss=torch.exp,
        detector=lambda ratio: ratio / 2,
        risk=lambda ratio: 2 * torch.exp(-ratio.abs() / 2) * torch.sigmoid(ratio.abs()),
    ),
    "logistic": GeneratingFunction(
        loss=lambda t: softplus(t) / math.log(2), detector=lambda ratio: ratio, risk=_binary_entropy
    ),
    "squared_hinge": GeneratingFunction(
        loss=lambda t: torch.relu(t + 1).square(),
        detector=lambda ratio: torch.tanh(ratio / 2),
        risk=lambda ratio: 4 * torch.sigmoid(ratio) * torch.sigmoid(-ratio),
    ),
    "hinge": GeneratingFunction(
        loss=lambda t: torch.relu(t + 1),
        detector=torch.sign,
        risk=lambda ratio: 2 * torch.sigmoid(-ratio.abs()),
    ),
}


def find_generating_function(name: str, *, may_import: bool = True) -> GeneratingFunction:
    """A built-in one, or that of the user's function ℓ(t) at that import path."""
    if name in GENERATING_FUNCTIONS:
        return GENERATING_FUNCTIONS[name]
    if may_import:
        loss = import_object("loss", name, GENERATING_FUNCTIONS)
    else:
        loss = imported_object("loss", name)
    _check_definition(name, loss)
    return solved_numerically(loss)


def solved_numerically(loss: Callable[[Tensor], Tensor]) -> GeneratingFunction:
    """The best φ minimises r·ℓ(−φ) + (1 − r)·ℓ(φ), for r = p₀/(p₀ + p₁). That is convex in φ."""

    def pointwise(log_ratio: Tensor, phi: Tensor) -> Tensor:
        return torch.sigmoid(log_ratio) * loss(-phi) + torch.sigmoid(-log_ratio) * loss(phi)

    @torch.enable_grad()
    def detector(log_ratio: Tensor) -> Tensor:
        size = log_ratio.detach().abs().double()
        low, high = torch.zeros_like(size), torch.full_like(size, math.log1p(MAX_DETECTOR))
        for _ in range(BISECTIONS):
            middle = ((low + high) / 2).requires_grad_()
            falls = torch.autograd.grad(pointwise(size, middle.expm1()).sum(), middle)[0] < 0
            low, high = middle.detach().where(falls, low), high.where(falls, middle.detach())
        return low.expm1().to(log_ratio) * log_ratio.detach().sign()

    def risk(log_ratio: Tensor) -> Tensor:
        """At a minimum, the gradient needs none through φ."""
        return pointwise(log_ratio.double(), detector(log_ratio.double())).to(log_ratio)

    return GeneratingFunction(loss, detector, risk)


@torch.enable_grad()
def _check_definition(name: str, loss: Callable[[Tensor], Tensor]) -> None:
    """The paper's Definition 1, on a grid."""
    t = (torch.arange(-200, 201, device="cpu").double() / 20).requires_grad_()
    try:
        values = loss(t)
        (gradient,) = torch.autograd.grad(values.sum(), t)
        far = loss(t.new_full((1,), -MAX_DETECTOR))
    except Exception as error:  # It is the user's code, and may raise anything.
        raise InputError(
            f"The loss {name} failed on a tensor, with {error!r}. Write a function of one tensor, "
            "in torch operations."
        ) from error
    if values.shape != t.shape:
        raise InputError(f"The loss {name} changes its tensor's shape. Apply it to each value.")
    if not (finite := values.isfinite() & gradient.isfinite()).all():
        raise InputError(
            f"The loss {name} or its gradient is not finite at {t[~finite][0].item():g}. With "
            "torch.where, clamp the input of each branch so that both are finite everywhere."
        )
    rounding = 1e-6 * (1 + gradient[1:].abs())
    demands = {
        "equal 1 at 0": (values[len(t) // 2] - 1).abs() < 1e-6,
        "be non-negative": (values >= 0).all(),
        "be non-decreasing": (gradient >= -1e-9).all(),
        "be convex": (gradient.diff() >= -rounding).all(),
        "tend to 0 at −∞": (far.abs() < 1e-4).all(),
    }
    if broken := [demand for demand, holds in demands.items() if not holds]:
        raise InputError(f"The loss {name} is not a generating function. It must {broken[0]}.")
