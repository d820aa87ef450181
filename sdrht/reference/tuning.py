"""Choose the reference on training data alone.

With ten rows a class, cross-validation is noisy enough to do more harm than good. So one
recipe is the default, and another replaces it only by beating it by several standard errors.
"""

import itertools
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
import torch
from torch import Tensor

from sdrht import deadline
from sdrht.reference.learned import learn_reference
from sdrht.reference.ratio import LikelihoodRatio
from sdrht.reference.recipes import Recipe, Reference, build, common_spread, feature_spread
from sdrht.reference.validation import Verdict, judge

FOLDS = 10
MIN_ROWS_TO_TUNE = 4
MAX_ROWS_TO_TUNE = 250
MIN_ROWS_TO_LEARN = 150
MAX_HELD_OUT = 2000
CAUTION = 3.0
LEARNED_CAUTION = 1.0
COVARIANCE_ONLY = 0.1  # a shrinkage that leaves the classes to differ mainly in covariance


@dataclass(frozen=True)
class Request:
    """What the user fixed. None leaves a setting to be tuned."""

    scale: str | None
    epsilon: float | None
    shrinkage: float | None
    threshold: float | None
    normalise: bool = True


def tune(samples: Sequence[Tensor], request: Request, generator: torch.Generator) -> Reference:
    shuffled = [rows[torch.randperm(len(rows), generator=generator)] for rows in samples]
    with torch.no_grad():
        recipes = candidates(samples, request)
        recipe, threshold = recipes[0], 0.0
        open_choice = len(recipes) > 1 or request.threshold is None
        if open_choice and min(map(len, samples)) >= MIN_ROWS_TO_TUNE:
            recipe, threshold = _choose(recipes, [rows[:MAX_ROWS_TO_TUNE] for rows in shuffled])
    free = request.scale is None and request.epsilon is None
    may_learn = free and min(map(len, samples)) >= MIN_ROWS_TO_LEARN
    if request.scale == "learned" or (
        may_learn and _learning_pays(shuffled, recipe, request, generator)
    ):
        reference = learn_reference(samples, recipe, request.epsilon, request.shrinkage, generator)
    else:
        reference = Reference(build(samples, recipe, normalise=request.normalise), asdict(recipe))
        reference.ratio.threshold = threshold
    if request.threshold is not None:
        reference.ratio.threshold = request.threshold
    return reference


def candidates(samples: Sequence[Tensor], request: Request) -> list[Recipe]:
    """The recipes that `request` allows, with the default first."""
    pooled = torch.cat(list(samples))
    rows, dimension = pooled.shape
    scales = [request.scale if request.scale == "none" else "standard"]
    if request.scale is None and _features_share_a_unit(pooled):
        # A given ε has to mean one thing, so it settles the units.
        scales = ["none", "standard"] if request.epsilon is None else ["none"]
    # Scott's rule in few dimensions. In many, a twentieth of the total variance.
    width = max(min(map(len, samples)) ** (-2 / (dimension + 4)), dimension / 20)
    plain = [(width * 4.0**power, a) for a in (1.0, 0.55) for power in (-0.5, -2.5, -1.5, 0.5)]
    if dimension > 8:
        plain.insert(0, (width, 0.55))
    recipes = []
    for scale in scales:
        shapes = [Recipe(scale, epsilon, shrinkage) for epsilon, shrinkage in plain]
        if request.scale is None and request.shrinkage is None:
            rounded = [Recipe(scale, width, 0.55, equal_norms=True)]
            shapes = rounded + shapes if dimension > rows else shapes + rounded
            shapes.append(Recipe(scale, 0.5, 0.55, covariance=0.5))
            shapes.append(Recipe(scale, 2.0, COVARIANCE_ONLY, 0.25, equal_norms=dimension > rows))
        unit = float(common_spread(pooled)) ** 2 if scale == "none" else 1.0
        recipes += [replace(shape, epsilon=shape.epsilon * unit) for shape in shapes]
    fixed = {name: getattr(request, name) for name in ("epsilon", "shrinkage")}
    fixed = {name: value for name, value in fixed.items() if value is not None}
    return list(dict.fromkeys(replace(recipe, **fixed) for recipe in recipes))


def _features_share_a_unit(rows: Tensor) -> bool:
    """True for the likes of pixels, where standardising would blow up the quiet features."""
    ranges = rows.amax(0) - rows.amin(0)
    return not ranges.any() or bool(ranges[ranges > 0].median() >= 0.4 * ranges.max())


def _choose(recipes: list[Recipe], samples: Sequence[Tensor]) -> tuple[Recipe, float]:
    verdicts = []
    for scale, group in itertools.groupby(recipes, lambda recipe: recipe.scale):
        compact = _compact(samples, scale)
        verdicts += [_cross_validate(compact, replace(recipe, scale="none")) for recipe in group]
    cautions = [CAUTION] * len(recipes)
    if _only_covariances_differ(_compact(samples, recipes[0].scale)):
        # That is evidence of its own for one recipe, which then needs only a bare win.
        for index, recipe in enumerate(recipes):
            if (
                recipe.covariance
                and recipe.shrinkage == COVARIANCE_ONLY
                and recipe.scale == recipes[0].scale
            ):
                cautions[index] = 0.0
    leads = [
        v.lead_over(verdicts[0], caution) for v, caution in zip(verdicts, cautions, strict=True)
    ]
    best = int(np.argmax(leads))
    return recipes[best], verdicts[best].threshold


def _only_covariances_differ(samples: Sequence[Tensor]) -> bool:
    """Whether rows of one class share axes, but not directions, more than across the classes."""
    pooled = torch.cat(list(samples))
    directions = torch.nn.functional.normalize(pooled - pooled.mean(0), dim=1)
    signs = [rows.new_full((len(rows),), (2 * k - 1) / len(rows)) for k, rows in enumerate(samples)]
    contrast = torch.outer(torch.cat(signs), torch.cat(signs)).fill_diagonal_(0)

    def stands_out(similarity: Tensor) -> bool:
        """The kernel two-sample statistic exceeds its standard error under equal classes."""
        terms = contrast * (similarity - similarity[contrast != 0].mean())
        return bool(terms.sum() > (2 * terms.square().sum()).sqrt())

    cosines = directions @ directions.T
    return stands_out(cosines.square()) and not stands_out(cosines)


def _compact(samples: Sequence[Tensor], scale: str) -> list[Tensor]:
    """The rows in the given units, rotated onto their own span, which keeps every distance."""
    pooled = torch.cat(list(samples))
    if scale == "standard":
        pooled = (pooled - pooled.mean(0)) / feature_spread(pooled)
    if len(pooled) < pooled.shape[1]:
        pooled = torch.linalg.qr(pooled.T, mode="r").R.T
    return list(pooled.split([len(rows) for rows in samples]))


def _cross_validate(samples: Sequence[Tensor], recipe: Recipe) -> Verdict:
    deadline.check()
    smallest = min(map(len, samples))
    folds = min(FOLDS, smallest) if smallest < 100 else FOLDS // 2
    scores, labels = [], []
    for fold in range(folds):
        held = [torch.arange(len(rows)) % folds == fold for rows in samples]
        ratio = build([rows[~mask] for rows, mask in zip(samples, held, strict=True)], recipe)
        score, label = _score(ratio, [rows[mask] for rows, mask in zip(samples, held, strict=True)])
        scores.append(score)
        labels.append(label)
    return judge(np.concatenate(scores), np.concatenate(labels))


def _learning_pays(
    samples: Sequence[Tensor], recipe: Recipe, request: Request, generator: torch.Generator
) -> bool:
    """With this many rows the learned reference is the default, unless `recipe` clearly wins."""
    cuts = [min(len(rows) // 4, MAX_HELD_OUT) for rows in samples]
    held = [rows[:cut] for rows, cut in zip(samples, cuts, strict=True)]
    kept = [rows[cut : cut + 3 * MAX_HELD_OUT] for rows, cut in zip(samples, cuts, strict=True)]
    learned = learn_reference(kept, recipe, request.epsilon, request.shrinkage, generator, 0.4)
    fixed = judge(*_score(build(kept, recipe), held))
    return fixed.lead_over(judge(*_score(learned.ratio, held)), LEARNED_CAUTION) <= 0


@torch.no_grad()
def _score(ratio: LikelihoodRatio, samples: Sequence[Tensor]) -> tuple[np.ndarray, np.ndarray]:
    scores = ratio(torch.cat(list(samples))).cpu().numpy()
    return scores, np.repeat([0, 1], [len(rows) for rows in samples])
