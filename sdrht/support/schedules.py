"""A schedule of the learning rate, for torch's `LambdaLR`."""

import math


def ramped_cosine(step: int, steps: int, ramp_steps: int) -> float:
    """Rises over `ramp_steps`, and falls along a cosine from 1 to almost 0.

    Adam's first steps are full-sized whatever the gradient, and would jolt a good start. The fall
    leaves little gradient noise in the last iterate.

    >>> [round(ramped_cosine(step, 4, 2), 2) for step in range(4)]
    [0.5, 0.85, 0.5, 0.15]
    """
    return min(1, (step + 1) / ramp_steps) * (1 + math.cos(math.pi * step / max(steps, 1))) / 2
