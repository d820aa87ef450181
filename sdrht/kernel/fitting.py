"""Fit the score of `KernelDetector` on all rows and on each fold, and calibrate it."""

import math

import numpy as np
import torch
from torch import Tensor

from sdrht import deadline
from sdrht.inference.probability import fit_softmax
from sdrht.kernel.ridge import ridge_weights
from sdrht.kernel.score import Attention, Features, KernelScore, directions, similarity_of
from sdrht.reference.gains import class_shares
from sdrht.reference.geometry import Geometry, even_sample

MAX_CENTRES, MAX_FOLD_CENTRES = 1000, 400
SHARPNESS, MIRRORED_SHARPNESS = 0.6, 0.2  # over the deviation of the cosines between centres
LIFT = 0.5
WAVES, WAVE_FEATURES = (1, 16), 256  # A table of few columns can afford more waves of each.
L1_SHARE = 0.5


def fit_score(geometry: Geometry, fold_of: Tensor) -> KernelScore:
    """`fold_of` is −1 for a row that every fold trains on."""
    y, anchors = geometry.y, even_sample(geometry.y, MAX_CENTRES)
    mapping = _features(geometry)
    features = mapping(geometry.points)
    places, classes = torch.arange(len(anchors), device=y.device), int(y.max()) + 1

    def member(rows: Tensor, centres: Tensor) -> Attention:
        deadline.check()
        gains = geometry.gains(rows)[mapping.columns]
        own = rows.cumsum(0)[anchors[centres]] - 1
        return _attention(features[rows], y[rows], own, centres, mapping, gains, geometry.mirrored)

    members, held = [member(y >= 0, places)], features.new_zeros(len(y), classes)
    for fold in range(int(fold_of.max()) + 1):
        is_held = fold_of == fold
        # A class that is left with no anchor could not be scored.
        is_held &= (y[anchors][~is_held[anchors]].bincount(minlength=classes) > 0)[y]
        centres = places[~is_held[anchors]]
        if len(y) > MAX_CENTRES:
            centres = centres[even_sample(y[anchors[centres]], MAX_FOLD_CENTRES)]
        members.append(member(~is_held, centres))
        held[fold_of == fold] = members[-1].over(features[anchors])(features[fold_of == fold])
    judged = (fold_of >= 0) & geometry.unseen
    if len(y[judged].unique()) > 1:
        slope, offsets = fit_softmax(held[judged].cpu().numpy(), y[judged].cpu().numpy())
    else:  # Nothing can be held out, so it must not be sure of anything.
        slope, offsets = 0.5 / max(float(members[0].values.abs().max()), 1.0), np.zeros(classes)
    anchors = geometry.points[anchors]
    return KernelScore(
        geometry.standard, mapping, anchors, members, slope, torch.from_numpy(offsets).to(held)
    )


def _features(geometry: Geometry) -> Features:
    """A column of two values needs no waves, and a mirror takes none."""
    columns = (geometry.standard.gain > 0).nonzero()[:, 0]
    points = geometry.points[:, columns]
    low, high = points.amin(0), points.amax(0)
    has_between = ((points > low) & (points < high)).any(0)
    waved = (has_between & (not geometry.mirrored)).nonzero()[:, 0]
    waves = min(max(WAVE_FEATURES // max(len(waved), 1), WAVES[0]), WAVES[1])
    return Features(columns, waved, low[waved], (high - low)[waved], waves)


def _attention(
    features: Tensor,
    y: Tensor,
    centres: Tensor,
    places: Tensor,
    mapping: Features,
    gains: Tensor,
    mirrored: bool,
) -> Attention:
    """`centres` are places among these rows, and `places` are theirs among the anchors."""
    shares = class_shares(y[centres])
    origin, lift = shares @ features[centres], 0.0 if mirrored else LIFT
    variance = shares @ (features[centres] - origin).square()
    scale = _feature_weights(mapping, gains, variance, features[centres]).sqrt()
    rays = directions(features, origin, scale, lift)
    similarity = similarity_of(rays @ rays[centres].T, lift)
    is_pair = ~torch.eye(len(centres), dtype=torch.bool, device=y.device)
    deviation = max(float(similarity[centres][is_pair].std(correction=0)), 0.02)
    sharpness = (MIRRORED_SHARPNESS if mirrored else SHARPNESS) / deviation
    weights = ridge_weights((sharpness * (similarity - 1)).exp(), centres, y)
    return Attention(places, origin, scale, lift, sharpness, shares, weights / shares[:, None])


def _feature_weights(mapping: Features, gains: Tensor, variance: Tensor, rows: Tensor) -> Tensor:
    """Half of the squared distance is the weighted L1 distance, and half the squared L2 one.

    Each has a mean of ½ between two rows.
    """
    width = (rows.amax(0) - rows.amin(0))[: len(gains)].index_put((mapping.waved,), mapping.width)
    of_wave = gains[mapping.waved] * mapping.width
    waves = [2 * of_wave / (k * math.pi) ** 2 for k in range(1, mapping.waves + 1)]
    l1 = torch.cat([gains / width.where(width > 0, math.inf), *waves])
    l2 = torch.cat([gains, *map(torch.zeros_like, waves)])
    l1, l2 = (own / (2 * own @ variance).clamp(min=1e-300) for own in (l1, l2))
    return L1_SHARE * l1 + (1 - L1_SHARE) * l2
