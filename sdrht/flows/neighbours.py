"""Kernel sums in which only a few near centres count, as under a small variance.

A pass in single precision finds every term that could count, allowing for its own rounding. Those
alone are then computed in double precision. That halves the time to score with 10,000 kernels.
"""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from sdrht.support.tensors import NEGLIGIBLE_BITS, block_rows

MIN_CENTRES = MIN_ROWS = 256
GROUP = 16  # centres, of which one pass finds the largest term
MAX_SHARE = 1 / 100  # Past this share of near pairs, computing all of them is faster.
TRIAL_ROWS = 8
BLOCK_ELEMENTS = 2**19


def near_terms(z: Tensor, gradients: Tensor, offsets: Tensor) -> tuple[Tensor, Tensor] | None:
    """The rows and the centres of each 2^(z·gradient + offset) that counts, if those are few."""
    is_double = z.dtype == torch.float64 and z.device.type == "cpu"
    if not is_double or len(gradients) < MIN_CENTRES or len(z) < MIN_ROWS:
        return None
    trial = torch.addmm(offsets, z[:TRIAL_ROWS], gradients.T)
    if (trial > trial.amax(1, keepdim=True) - NEGLIGIBLE_BITS).float().mean() > MAX_SHARE / 2:
        return None
    largest = z.norm(dim=1) * gradients.norm(dim=1).max() + offsets.abs().max()
    if not max(largest.max(), z.abs().max(), gradients.abs().max()) < 1e30:
        return None
    rounding = (z.shape[1] + 4) * torch.finfo(torch.float32).eps * largest
    reach = (NEGLIGIBLE_BITS + 2 * rounding).float().numpy()
    forms = pad(
        torch.cat([gradients, offsets[:, None]], 1).float(), (0, 0, 0, -len(gradients) % GROUP)
    )
    forms[len(gradients) :, -1] = -math.inf
    rows, size, found = pad(z.float(), (0, 1), value=1), block_rows(BLOCK_ELEMENTS, len(forms)), []
    for start in range(0, len(z), size):
        bits = (forms @ rows[start : start + size].T).unflatten(0, (-1, GROUP))
        peaks = bits.amax(1).numpy()
        least = peaks.max(0) - reach[start : start + size]
        group, row = np.divmod(np.flatnonzero(peaks >= least), len(least))
        if len(row) > MAX_SHARE * bits.numel():
            return None
        pair, member = np.nonzero(bits.numpy()[group, :, row] >= least[row, None])
        found.append([start + row[pair], GROUP * group[pair] + member])
    owners, centres = torch.from_numpy(np.concatenate(found, 1))
    return owners, centres
