"""Choose the reference, on training data alone."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import torch
from torch import Tensor

from sdrht.flows.coordinates import Varying
from sdrht.reference.learned import learn_reference
from sdrht.reference.plain import build, candidates, choose_recipe
from sdrht.reference.ratio import Reference
from sdrht.reference.request import Request
from sdrht.reference.scaling import varies
from sdrht.reference.validation import Separation
from sdrht.reference.weighted import weighted_reference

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
        reference = _learned(samples, request, generator)
    else:
        reference = _fixed(samples, shuffled, request)
    if request.threshold is not None:
        reference.ratio.threshold = request.threshold
    return reference


@torch.no_grad()
def _fixed(samples: Sequence[Tensor], shuffled: Sequence[Tensor], request: Request) -> Reference:
    if request.kind == "weighted":
        return weighted_reference(shuffled)
    recipes = candidates(samples, request.scale, request.epsilon, request.shrinkage)
    recipe, threshold = recipes[0], 0.0
    if len(recipes) > 1 or request.threshold is None:
        recipe, threshold = choose_recipe(shuffled, recipes)
    ratio = build(samples, recipe, request.normalise)
    ratio.threshold = threshold
    return Reference(ratio, {"reference": "equal", **asdict(recipe)})


def _learned(
    samples: Sequence[Tensor], request: Request, generator: torch.Generator, effort: float = 1.0
) -> Reference:
    start = candidates(samples, "standard", request.epsilon, request.shrinkage)[0]
    return learn_reference(samples, start, request.epsilon, request.shrinkage, generator, effort)


def _learning_pays(samples: Sequence[Tensor], request: Request, generator: torch.Generator) -> bool:
    """Whether the learned reference parts a quarter of the rows better, trained on the rest."""
    cuts = [min(len(rows) // 4, MAX_HELD_OUT) for rows in samples]
    held = [rows[:cut] for rows, cut in zip(samples, cuts, strict=True)]
    kept = [rows[cut : cut + 3 * MAX_HELD_OUT] for rows, cut in zip(samples, cuts, strict=True)]
    columns = varies(torch.cat(kept))
    if not columns.any():
        return False
    held, kept = ([rows[:, columns] for rows in part] for part in (held, kept))
    rivals = _learned(kept, request, generator, TRIAL_EFFORT), _fixed(kept, kept, request)
    with torch.no_grad():
        learned, fixed = (
            Separation.of([rival.ratio(rows).cpu().numpy() for rows in held]) for rival in rivals
        )
    # Held-out rows are a noisy judge. So on few rows the learned one must lead, and on many it
    # stays unless it trails by a standard error: it also gains more from the full fit.
    rows = min(map(len, samples))
    return learned.lead_over(fixed) > (MIN_ROWS_TO_LEARN / rows if rows < MANY_ROWS else -1)
