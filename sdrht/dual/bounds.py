"""Sound bounds on the score over a ball around each row.

Let j run over the forms of one class and i over its rivals. For any weights p on the simplex,
LSE_j t_j(u) ≥ Σ_j p_j·t_j(u) + H(p), which is affine in u. So over a set of moves v,

    margin ≥ −LSE_i [ t_i(u) − Σ_j p_j·t_j(u) − H(p) + max_v (a_i − Σ_j p_j·a_j)·v ]

and each rival may have a p of its own. Every p is sound; better ones only tighten the bound.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from sdrht.dual.score import DualScore
from sdrht.support.tensors import LOG2_E, mask, relative_powers

ROUNDS = 6
CHUNK_ELEMENTS = 2**18
ROUNDING = 1e-11


@dataclass(frozen=True)
class Ball:
    """Moves δ with ‖δ/radius‖ ≤ 1 in `norm`, that stay between `floor` and `ceiling`.

    Each has one value for each feature. A feature of radius 0 does not move.
    """

    norm: str
    radius: Tensor
    floor: Tensor
    ceiling: Tensor


@dataclass(frozen=True)
class Moves:
    """Where the warped rows `start` can go: by `down` ≤ v ≤ `up` and, if given, ‖v/axes‖₂ ≤ 1."""

    start: Tensor
    down: Tensor
    up: Tensor
    axes: Tensor | None

    @classmethod
    def within(cls, ball: Ball, score: DualScore, x: Tensor) -> "Moves":
        # A row that lies outside the bounds is still in its own ball.
        radius, floor, ceiling = (
            own.to(x.device) for own in (ball.radius, ball.floor, ball.ceiling)
        )
        lowest = (x - radius).maximum(floor).minimum(x)
        highest = (x + radius).minimum(ceiling).maximum(x)
        start, low, high = score.front(torch.cat([x, lowest, highest])).chunk(3)
        axes = radius * score.steepest() if ball.norm == "l2" else None
        return cls(start, (low - start)[:, None], (high - start)[:, None], axes)

    @cached_property
    def middle(self) -> Tensor:
        return (self.down + self.up) / 2

    def furthest(
        self, rivals: Tensor, own: Tensor, wants_move: bool
    ) -> tuple[Tensor, Tensor | None]:
        """A bound on max (rival − own)·v for each (row, rival), and a move that comes near it."""
        if self.axes is None:
            half = self.up - self.middle
            swing, signs = _WeightedDistance.apply(rivals, own, half)
            gain = swing + self.middle[:, 0] @ rivals.T - (self.middle @ own.mT)[:, 0]
            return gain, self.middle.addcmul(signs, half) if wants_move else None
        direction = rivals - own
        # Weak duality: any price on ‖v/axes‖² gives a bound, which splits by feature.
        axes = self.axes.clamp(min=1e-15)
        with torch.no_grad():
            room = torch.lerp(-self.down / axes, self.up / axes, mask(torch.gt, direction, 0))
            pull = direction * self.axes
            price = mask(torch.gt, room, 0.1).mul_(pull).norm(dim=2, keepdim=True).clamp(min=1e-15)
            unit_move = (pull.abs() / price).minimum(room).copysign(pull)
        move = unit_move * axes
        spare = price[..., 0] * (1 - unit_move.square().sum(2)) / 2
        return torch.linalg.vecdot(direction, move) + spare, move


class _WeightedDistance(torch.autograd.Function):
    """Σ weights·|rivals − own| over the features, and the differences' signs.

    Training spends most of its time here, and autograd would make twice as many passes.
    """

    @staticmethod
    def forward(ctx: Any, rivals: Tensor, own: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
        differences = rivals - own
        signs, sizes = differences.sign(), differences.abs_()
        ctx.save_for_backward(signs, sizes, own, weights)
        ctx.mark_non_differentiable(signs)
        ctx.set_materialize_grads(False)
        return (weights @ sizes.mT)[:, 0], signs

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor, _: None) -> tuple[Tensor, Tensor, Tensor]:
        signs, sizes, own, weights = ctx.saved_tensors
        pulls = (signs * upstream[..., None]).mul_(weights)
        return pulls.sum(0), -pulls.sum_to_size(own.shape), upstream[:, None] @ sizes


def margin_bound(
    score: DualScore, moves: Moves, k: int, rounds: int = 0, hidden: Tensor | float = 0.0
) -> Tensor:
    """A lower bound on how far each row's score favours H_k. `hidden` lowers its own forms."""
    terms = torch.addmm(score.offsets, moves.start, score.gradients.T)
    own, rivals = terms[:, score.side(k)] - hidden, terms[:, score.side(1 - k)]
    own_gradients, rival_gradients = (
        score.gradients[score.side(k)],
        score.gradients[score.side(1 - k)],
    )
    # The box's middle is a better first guess at where the attacker goes than the row is.
    guess, best = moves.middle if moves.axes is None else torch.zeros_like(moves.up), None
    for index in range(rounds + 1):
        # These weights are exact if the attacker moves to the guess.
        mean_gradient, log_sum = _tangent(own, own_gradients, guess)
        gain, move = moves.furthest(rival_gradients, mean_gradient, wants_move=index < rounds)
        margins = log_sum - torch.linalg.vecdot(mean_gradient, guess) - rivals - gain
        best = margins if best is None else best.maximum(margins)
        if index < rounds and move is not None:
            guess = guess.lerp(move, 1.2 / (index + 2))
    assert best is not None
    return -(-best).logsumexp(1)


def _tangent(terms: Tensor, gradients: Tensor, moves: Tensor) -> tuple[Tensor, Tensor]:
    """The gradient and the value of LSE_j [terms_j + gradients_j·v], at a row's `moves` v."""
    shape = moves.shape[:2]
    # With the forms first, every step runs along the long axis.
    bits = (LOG2_E * gradients @ moves.flatten(0, 1).T).unflatten(1, shape)
    bits = bits.add_(terms.T[..., None], alpha=LOG2_E).flatten(1)
    weights, largest = relative_powers(bits)
    total = weights.sum(0)
    gradient = weights.T @ gradients / total[:, None]
    return gradient.unflatten(0, shape), (largest + total.log()).view(shape)


def score_bound(score: DualScore, ball: Ball, x: Tensor, k: int) -> Tensor:
    """The lowest score in each row's ball for k = 1, and the highest for k = 0."""
    sign, exact = 2 * k - 1, score(x)
    if not ball.radius.any():
        return exact
    size = max(1, 2 * CHUNK_ELEMENTS // (len(score.gradients) * max(score.gradients.shape)))
    margins = torch.cat(
        [margin_bound(score, Moves.within(ball, score, part), k, ROUNDS) for part in x.split(size)]
    )
    return sign * (margins.minimum(sign * exact) - ROUNDING * (1 + score.offsets.abs().max()))
