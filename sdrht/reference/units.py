"""The units in which the cost of transport is measured, and the kernels' centres in them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from sdrht.flows.coordinates import Units
from sdrht.flows.spline import Spline
from sdrht.reference.gains import class_shares
from sdrht.reference.geometry import Geometry
from sdrht.reference.warp import varies, with_ordinary_tails
from sdrht.support.outliers import wild_rows

WIDE = 10  # features for each row


@dataclass(frozen=True)
class Cost:
    """Half of Σ_j gains_j·(units(x)_j − units(z)_j)², where no `gains` stand for ones.

    The `centres` of each class are its rows, in those units, and have this `mean` and `variance`.
    One of these units is `unit` of the user's. The classes of a `tabular` cost have means that are
    worth keeping apart, unlike those of images or of `mirrored` classes. In a wide table, the
    centres shrink so far that those means would decide the score alone.
    """

    units: Units | Spline
    centres: list[Tensor]
    mean: Tensor
    variance: Tensor
    gains: Tensor | None = None
    unit: float = 1.0
    mirrored: bool = False
    tabular: bool = False


def tuned_cost(samples: Sequence[Tensor], may_learn: bool) -> Cost:
    """The shared geometry, as a change of units that can be inverted. Every feature varies."""
    rows, y = pooled(samples)
    geometry = Geometry.of(rows, y, may_learn)
    standard, gains = geometry.standard, geometry.gains()
    values = standard.warp.values
    if standard.unit_length:  # That has no inverse, so the centres alone get one length.
        values = (values + 1) / (standard.warp(rows) + 1).norm(dim=1).mean()
    values = (values - standard.origin[:, None]) * standard.gain.clamp(min=1e-9)[:, None]
    units = with_ordinary_tails(Spline(standard.warp.knots, values), rows)
    centres = geometry.points if standard.unit_length else units(rows)
    gains = (gains / gains.mean()).clamp(min=1e-9)
    is_wide = len(gains) > WIDE * len(rows)
    if geometry.mirrored or is_wide:
        # Among so many features, the short rows would be everyone's neighbours.
        squares = (centres.square() @ gains).clamp(min=1e-12)
        centres = centres * (squares.mean() / squares).sqrt()[:, None]
    parts = list(centres.split(list(map(len, samples))))
    variance = class_shares(y) @ centres.square()
    if standard.unit_length:  # A pixel that is seldom inked must not get a needle of a kernel.
        variance = variance.mean().expand_as(variance)
    tabular = not (standard.unit_length or geometry.mirrored or is_wide)
    return Cost(units, parts, 0 * gains, variance, gains, 1.0, geometry.mirrored, tabular)


def plain_cost(samples: Sequence[Tensor], scale: str, normalise: bool) -> Cost:
    """With `normalise`, unscaled data is still centred and divided by one common spread.

    That leaves the densities as they are, and gives the networks inputs of order 1.
    """
    usual, unit = usual_rows(samples), 1.0
    mean = usual.mean(0)
    if scale == "standard":
        units = Units(mean, feature_spread(usual))
    elif normalise:
        unit = float(spread := common_spread(usual))
        units = Units(mean, spread.repeat(len(mean)))
    else:
        units = Units(torch.zeros_like(mean), torch.ones_like(mean))
    points = units(usual)
    centres = [units(rows) for rows in samples]
    return Cost(units, centres, points.mean(0), points.var(0, correction=0), unit=unit)


def plain_scale(samples: Sequence[Tensor]) -> str:
    """No scaling for the likes of pixels, where standardising would blow up the quiet features."""
    rows = usual_rows(samples)
    ranges = rows.amax(0) - rows.amin(0)
    share_a_unit = not ranges.any() or ranges[ranges > 0].median() >= 0.4 * ranges.max()
    return "none" if share_a_unit else "standard"


def pooled(samples: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
    """All rows, and each one's class."""
    y = [torch.full((len(rows),), k, device=rows.device) for k, rows in enumerate(samples)]
    return torch.cat(list(samples)), torch.cat(y)


def are_usual(samples: Sequence[Tensor]) -> list[Tensor]:
    """For each class, which of its rows hold no wild value."""
    sizes = [len(rows) for rows in samples]
    wild = wild_rows(torch.cat(list(samples)).cpu().numpy(), np.repeat([0, 1], sizes))
    return list(torch.from_numpy(~wild).to(samples[0].device).split(sizes))


def usual_rows(samples: Sequence[Tensor]) -> Tensor:
    """The pooled rows that set the units, which one wild value must not do."""
    return torch.cat(list(samples))[torch.cat(are_usual(samples))]


def feature_spread(rows: Tensor) -> Tensor:
    """Each feature's standard deviation, or 1 where it is constant."""
    return torch.where(varies(rows), rows.std(0, correction=0), 1)


def common_spread(rows: Tensor) -> Tensor:
    """One root-mean-square deviation for all features, or 1 if every row is the same."""
    spread = rows.var(0, correction=0).mean().sqrt()
    return spread if spread > 1e-13 * rows.abs().max() else torch.ones_like(spread)
