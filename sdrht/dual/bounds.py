"""Sound bounds on the score over a ball around each row.

Let j run over the forms of one class and i over its rivals. For any weights p on the simplex,
LSE_j t_j(u) ≥ Σ_j p_j·t_j(u) + H(p), which is affine in u. So over a set of moves v,

    margin ≥ −LSE_i [ t_i(u) − Σ_j p_j·t_j(u) − H(p) + max_v (a_i − Σ_j p_j·a_j)·v ]

and each rival may have a p of its own. Every p is sound; better ones only tighten the bound.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from sdrht.dual.score import DualScore

ROUNDS = 6
CHUNK_ELEMENTS = 2**19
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
        lowest = (x - ball.radius).maximum(ball.floor).minimum(x)
        highest = (x + ball.radius).minimum(ball.ceiling).maximum(x)
        start, low, high = score.front(torch.cat([x, lowest, highest])).chunk(3)
        axes = ball.radius * score.steepest() if ball.norm == "l2" else None
        return cls(start, (low - start)[:, None], (high - start)[:, None], axes)

    def furthest(self, direction: Tensor) -> tuple[Tensor, Tensor]:
        """A bound on max direction·v for each (row, rival), and a move that comes near it."""
        if self.axes is None:
            move = torch.where(direction > 0, self.up, self.down)
            return torch.linalg.vecdot(direction, move), move
        # Weak duality: any price on ‖v/axes‖² gives a bound, which splits by feature.
        axes = self.axes.clamp(min=1e-15)
        with torch.no_grad():
            room = torch.where(direction > 0, self.up, -self.down) / axes
            pull = direction * self.axes
            price = (pull * (room > 0.1)).norm(dim=2, keepdim=True).clamp(min=1e-15)
            unit_move = (pull.abs() / price).minimum(room).copysign(pull)
        move = unit_move * axes
        spare = price[..., 0] * (1 - unit_move.square().sum(2)) / 2
        return torch.linalg.vecdot(direction, move) + spare, move


def margin_bound(
    score: DualScore, moves: Moves, k: int, rounds: int = 0, hidden: Tensor | float = 0.0
) -> Tensor:
    """A lower bound on how far each row's score favours H_k. `hidden` lowers its own forms."""
    terms = torch.addmm(score.offsets, moves.start, score.slopes.T)
    own, rivals = (terms[:, score.side(k)] - hidden)[:, None], terms[:, score.side(1 - k)]
    own_slopes, rival_slopes = score.slopes[score.side(k)], score.slopes[score.side(1 - k)]
    # The box's middle is a better first guess at where the attacker goes than the row is.
    middle = (moves.down + moves.up) / 2 if moves.axes is None else torch.zeros_like(moves.up)
    log_p, best = (own + middle @ own_slopes.T).log_softmax(2), None
    for index in range(rounds + 1):
        p = log_p.exp()
        gain, move = moves.furthest(rival_slopes - p @ own_slopes)
        margins = (p * (own - log_p)).sum(2) - rivals - gain
        best = margins if best is None else best.maximum(margins)
        if index < rounds:  # Lean toward the weights that are exact at the attacker's answer.
            log_p = log_p.lerp(own + move @ own_slopes.T, 1.2 / (index + 2)).log_softmax(2)
    assert best is not None
    return -(-best).logsumexp(1)


def score_bound(score: DualScore, ball: Ball, x: Tensor, k: int) -> Tensor:
    """The lowest score in each row's ball for k = 1, and the highest for k = 0."""
    sign, exact = 2 * k - 1, score(x)
    if not ball.radius.any():
        return exact
    size = max(1, 2 * CHUNK_ELEMENTS // (len(score.slopes) * max(score.slopes.shape)))
    margins = torch.cat(
        [margin_bound(score, Moves.within(ball, score, part), k, ROUNDS) for part in x.split(size)]
    )
    return sign * (margins.minimum(sign * exact) - ROUNDING * (1 + score.offsets.abs().max()))
