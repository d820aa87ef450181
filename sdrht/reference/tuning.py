"""Choose the reference, on training data alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from sdrht.flows.coordinates import Varying
from sdrht.reference.equal import equal_reference
from sdrht.reference.learned import learn_reference
from sdrht.reference.ratio import Reference
from sdrht.reference.request import Request
from sdrht.reference.separation import Separation
from sdrht.reference.warp import varies

MIN_ROWS_TO_LEARN = 300  # per class
MANY_ROWS = 1000
MAX_HELD_OUT = 2000
TRIAL_EFFORT = 0.4


def tune(samples: Sequence[Tensor], request: Request, generator: torch.Generator) -> Reference:
    """A feature that is constant in training is left out, unless `scale` is "none"."""
    kept = varies(torch.cat(list(samples)))
    if request.scale == "none" or kept.all():
        return _tune(samples, request, generator)
    if not kept.any():
        return _tune(
            samples, replace(request, kind="equal", may_learn=False, scale="none"), generator
        )
    reference = _tune([rows[:, kept] for rows in samples], request, generator)
    units: Any = reference.ratio.units
    reference.ratio.units = Varying(units, kept, samples[0][0].clone())
    return reference


def _tune(samples: Sequence[Tensor], request: Request, generator: torch.Generator) -> Reference:
    shuffled = [rows[torch.randperm(len(rows), generator=generator)] for rows in samples]
    may_learn = request.may_learn and min(map(len, samples)) >= MIN_ROWS_TO_LEARN
    if request.kind == "learned" or (may_learn and _learning_pays(shuffled, request, generator)):
        reference = learn_reference(samples, request, generator)
    else:
        reference = equal_reference(samples, request)
    if request.threshold is not None:
        reference.ratio.threshold = request.threshold
    return reference


def _learning_pays(samples: Sequence[Tensor], request: Request, generator: torch.Generator) -> bool:
    """Whether the learned reference parts a quarter of the rows better, trained on the rest."""
    cuts = [min(len(rows) // 4, MAX_HELD_OUT) for rows in samples]
    held = [rows[:cut] for rows, cut in zip(samples, cuts, strict=True)]
    kept = [rows[cut : cut + 3 * MAX_HELD_OUT] for rows, cut in zip(samples, cuts, strict=True)]
    columns = varies(torch.cat(kept))
    if not columns.any():
        return False
    held, kept = ([rows[:, columns] for rows in part] for part in (held, kept))
    rivals = learn_reference(kept, request, generator, TRIAL_EFFORT), equal_reference(kept, request)
    with torch.no_grad():
        learned, fixed = (
            Separation.of([rival.ratio(rows).cpu().numpy() for rows in held]) for rival in rivals
        )
    # Held-out rows are a noisy judge. So on few rows the learned one must lead, and on many it
    # stays unless it trails by a standard error: it also gains more from the full fit.
    rows = min(map(len, samples))
    return learned.lead_over(fixed) > (MIN_ROWS_TO_LEARN / rows if rows < MANY_ROWS else -1)
