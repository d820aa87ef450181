"""A warp of each feature after which heavy tails and wild values no longer matter."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from sdrht.flows.spline import Spline

KNOTS = 33
TRIMMED = 0.05
MIN_PIXELS = 16
WILD = 20.0  # trimmed deviations
# Beyond the data, the warp rises by OVERSHOOT over one deviation, then by TAIL over each.
OVERSHOOT = 0.25
TAIL = 0.02
# Ordinary tails reach so many deviations of a normal draw at so many widths beyond the data.
REACHES, DISTANCES = (2.6, 4.5, 5.0), (0.25, 1.0, 1e4)


def fit_warp(rows: Tensor) -> Spline:
    """The mean of each feature's standardised mid-rank and 2·tanh(z/2)."""
    if are_like_pixels(rows):
        return _shared_warp(rows)
    ordered = rows.T.contiguous().sort().values
    knots = ordered[:, torch.linspace(0, len(rows) - 1, min(KNOTS, len(rows))).round().long()]
    knots = knots.contiguous()
    centre, spread = _trimmed_moments(ordered)

    def rank(points: Tensor) -> Tensor:
        below, through = (torch.searchsorted(ordered, points, right=r) for r in (False, True))
        return (below + through).to(ordered)

    ranks = (rank(knots) - len(rows)) / rank(ordered).std(1, keepdim=True, correction=0).clamp(
        min=1e-9
    )
    values = ranks / 2 + torch.tanh((knots - centre) / (2 * spread))
    step = spread.maximum(1e-9 * knots.abs().amax(1, keepdim=True))
    return Spline(*_with_tails(knots, values, step))


def with_ordinary_tails(warp: Spline, rows: Tensor) -> Spline:
    """The same standardised `warp` of `rows`, under which a normal draw stays near their range.

    A flat tail would throw a draw that overshoots the data a little out to a huge value. These
    tails rise as far as draws go, and flatten only then, so that a wild value still counts little.
    """
    low, high = _ends(rows)
    width = high - low if are_like_pixels(rows) else torch.sub(*usual_range(rows)[::-1])
    knots, values = (pad(own[None], (2, 2), "replicate")[0] for own in (warp.knots, warp.values))
    for side, end in ((-1, low), (1, high)):
        is_outside = side * (knots - end[:, None]) > 0
        rank = is_outside.cumsum(1) if side > 0 else is_outside.flip(1).cumsum(1).flip(1)
        place, further = (rank - 1).clamp(0, len(REACHES) - 1), (rank - len(REACHES)).clamp(min=0)
        distance = (
            knots.new_tensor(DISTANCES)[place]
            * (1 + further)
            * width.maximum(1e-9 * end.abs())[:, None]
        )
        reach = warp(end[None]).T.hypot(knots.new_tensor(REACHES)[place] + TAIL * further)
        knots = torch.where(is_outside, end[:, None] + side * distance, knots)
        values = torch.where(is_outside, side * reach, values)
    return Spline(knots, values)


def varies(rows: Tensor) -> Tensor:
    """Which features differ between rows by more than rounding."""
    low, high = rows.amin(0), rows.amax(0)
    return high - low > 2e-13 * high.maximum(-low)


def are_like_pixels(rows: Tensor) -> bool:
    """Whether many features fill one range, so that one warp can serve them all."""
    low, high = rows.amin(0), rows.amax(0)
    low, high = low[low < high], high[low < high]
    return len(low) >= MIN_PIXELS and bool((high - low).median() >= 0.8 * (high.max() - low.min()))


def _ends(rows: Tensor) -> tuple[Tensor, Tensor]:
    """Where each feature's tails begin. Pixels share theirs."""
    low, high = rows.amin(0), rows.amax(0)
    if are_like_pixels(rows):
        return low[low < high].min().expand_as(low), high[low < high].max().expand_as(high)
    return low, high


def usual_range(rows: Tensor) -> tuple[Tensor, Tensor]:
    """A little more than each feature's range, less any wild values."""
    ordered = rows.T.contiguous().sort().values
    centre, spread = (part[:, 0] for part in _trimmed_moments(ordered))
    margin = (spread / 4).maximum(1e-9 * centre.abs())
    low, high = (
        ordered[:, 0].maximum(centre - 4 * spread),
        ordered[:, -1].minimum(centre + 4 * spread),
    )
    return low - margin, high + margin


def _shared_warp(rows: Tensor) -> Spline:
    """One gentle bend for all. Ranks leap above a blank pixel, and count faint noise as ink."""
    low, high = (end[0] for end in _ends(rows))
    knots = torch.stack([low, (low + high) / 2, high])
    below = float((rows[:, varies(rows)] - knots[1]).sign().mean().neg().clamp(-0.5, 0.5))
    knots, values = (
        part.repeat(rows.shape[1], 1) for part in (knots, rows.new_tensor([-1, below, 1]))
    )
    return Spline(*_with_tails(knots, values, knots[:, :2].diff()))


def _trimmed_moments(ordered: Tensor) -> tuple[Tensor, Tensor]:
    """The mean and deviation with the extremes pulled in, unless they are all that varies."""
    cut = min(max(1, int(TRIMMED * ordered.shape[1])), (ordered.shape[1] - 1) // 2)
    low, high = ordered[:, cut, None], ordered[:, -1 - cut, None]
    pulled = torch.where(low < high, ordered.clamp(low, high), ordered)
    size = pulled.abs().amax(1, keepdim=True).clamp(min=1e-300)  # or squares may over- or underflow
    spread = size * (pulled / size).std(1, correction=0, keepdim=True)
    return pulled.mean(1, keepdim=True), torch.where(ordered[:, :1] < ordered[:, -1:], spread, 1)


def _with_tails(knots: Tensor, values: Tensor, step: Tensor) -> tuple[Tensor, Tensor]:
    """Add two knots at each end, and move repeated knots out along the upper tail, or drop them."""
    repeated = torch.cat([torch.zeros_like(step, dtype=torch.bool), knots.diff() <= 0], 1)
    further = 2 + repeated.cumsum(1).to(knots)
    near, needed = torch.arange(1, 3).to(knots), int((~repeated).sum(1).max()) + 4

    def extended(points: Tensor, below: Tensor, above: Tensor) -> Tensor:
        low, high = points[:, :1], points[:, -1:]
        inner = torch.where(repeated, high + above, points)
        return torch.cat([low - below, inner, high + below], 1).sort().values[:, :needed]

    return (
        extended(knots, step * near, step * further),
        extended(values, OVERSHOOT + TAIL * (near - 1), OVERSHOOT + TAIL * (further - 1)),
    )
