"""What a worker does to one model on one trial's test rows."""

import io
import warnings
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sdrht.datasets.trials import Trial
from sdrht.errors import AttackWarning
from sdrht.evaluation.masking import score_noise
from sdrht.evaluation.rules import RULES, accuracy
from sdrht.pipeline.runner import Output
from sdrht.pipeline.training import as_trained

if TYPE_CHECKING:
    from sdrht.evaluation.robustness import Campaign

Budgets = dict[str, list[float]]


class Victim(NamedTuple):
    """A stored model, and whether to score it with a fresh probe at each call."""

    model: bytes
    fresh_probe: bool

    def load(self, seed: int) -> Any:
        from sdrht.robust.fresh_probe import with_fresh_probe

        detector = as_trained(self.model)
        return with_fresh_probe(detector, seed) if self.fresh_probe else detector


def craft(victim: Victim, trial: Trial, budgets: Budgets, effort: dict[str, int]) -> Output:
    """White-box points to transfer to the other methods."""
    detector = victim.load(trial.seed)
    campaigns = _campaigns(trial, budgets, effort | {"restarts": 0})
    return None, _pack({c.norm: c.white_box(detector).points.numpy() for c in campaigns})


def assess_trial(
    victim: Victim, trial: Trial, budgets: Budgets, effort: dict[str, int], borrowed: list[bytes]
) -> Output:
    from sdrht.evaluation.robustness import assess

    detector, results = victim.load(trial.seed), {}
    points = {"X": trial.X_test, "y": trial.y_test}
    for campaign in _campaigns(trial, budgets, effort):
        transferred = [np.load(io.BytesIO(content))[campaign.norm] for content in borrowed]
        results[campaign.norm], points[campaign.norm] = assess(detector, campaign, transferred)
    return results, _pack(points) if trial.index == 0 else b""


def spsa_trial(victim: Victim, trial: Trial, budgets: Budgets, effort: dict[str, Any]) -> Output:
    """By norm and rule, the accuracy with no attack and then at each budget. Nothing is clipped."""
    from sdrht.evaluation.finite_differences import spsa

    detector, X, y = victim.load(trial.seed), trial.X_test, trial.y_test
    clean = detector.decision_function(X)
    noise = score_noise(clean, detector.decision_function(X))
    result: dict[str, Any] = {"rule": detector.paper_rule, "score_noise": noise}
    for norm, sizes in budgets.items():
        options: dict[str, Any] = {"step": max(sizes) / 4, "random_state": trial.seed, **effort}
        with warnings.catch_warnings(action="ignore", category=AttackWarning):  # It is recorded.
            attacked = [spsa(detector, X, y, norm=norm, budget=size, **options) for size in sizes]
        scores = [clean, *map(detector.decision_function, attacked)]
        result[norm] = {rule: [accuracy(own, y, rule) for own in scores] for rule in RULES}
    return result, b""


def _campaigns(trial: Trial, budgets: Budgets, effort: dict[str, int]) -> list["Campaign"]:
    from sdrht.evaluation.robustness import Campaign

    bounds = (0.0, 1.0) if trial.image_shape else None
    return [
        Campaign(trial.X_test, trial.y_test, norm, values, bounds, seed=trial.seed, **effort)
        for norm, values in budgets.items()
    ]


def _pack(arrays: dict[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()
