"""How often the plain test and `cross_calibrate` reject, on real groups and a real log."""

import warnings
from typing import Any

import numpy as np

from sdrht.datasets.dependent import Split, split_groups, split_log
from sdrht.datasets.pool import Pool
from sdrht.inference.extrapolation import ExtrapolationWarning
from sdrht.inference.splits import hold_out, shuffled
from sdrht.pipeline.runner import Output

KNOWN_GROUPS, KNOWN_DAYS = 10, 300


def dependent_trial(pool: Pool, alpha: float, seed: int) -> Output:
    rng = np.random.default_rng(seed)
    if pool.groups is None:
        split = split_log(pool.X, pool.labels, KNOWN_DAYS, rng)
    else:
        split = split_groups(pool.X, pool.labels, pool.groups, KNOWN_GROUPS, rng)
    # New groups and days do stray.
    with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
        return rejection_rates(split, alpha, seed), b""


def rejection_rates(split: Split, alpha: float, seed: int) -> dict[str, list[float]]:
    """Percent of H0 batches and of H1 batches. The plain test is `sdrht fit --independent`'s."""
    from sdrht.inference.cross import cross_calibrate
    from sdrht.kernel.estimator import KernelDetector

    detector = KernelDetector(device="cpu", random_state=seed)
    structure: dict[str, Any] = {"groups": split.groups, "ordered": split.groups is None}
    structured = cross_calibrate(detector, split.X, split.y, **structure, random_state=seed)
    training, held = hold_out(shuffled(split.X, split.y, seed), None)
    plain = detector.fit(training.X, training.y).calibrate(held.X, y=held.y, independent=True)
    return {
        name: [
            100 * float(np.mean([model.test(batch, alpha).reject for batch in batches]))
            for batches in split.batches
        ]
        for name, model in (("plain", plain), ("structured", structured))
    }
