"""What a worker does to one model on one trial's test rows."""

import io
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sdrht.datasets.trials import Trial
from sdrht.errors import AttackWarning, SdrhtError
from sdrht.evaluation.masking import score_noise
from sdrht.evaluation.rules import accuracy
from sdrht.pipeline.store import Row, row
from sdrht.pipeline.training import as_trained

if TYPE_CHECKING:
    from sdrht.evaluation.robustness import Campaign

Budgets = dict[str, list[float]]
DOUBLED_TRIALS = 3  # That check changes no figure, and would take a third of the time.
NAMES = {
    "clean": ("attacked", "mean"),
    "worst": ("attacked", "mean"),
    "worst_vote": ("attacked", "vote"),
}


class Victim(NamedTuple):
    """A stored model, and whether to score it with a fresh probe at each call."""

    model: bytes
    fresh_probe: bool
    device: str

    def load(self, seed: int) -> Any:
        from sdrht.robust.fresh_probe import with_fresh_probe

        detector = as_trained(self.model, self.device)
        return with_fresh_probe(detector, seed) if self.fresh_probe else detector


def craft(victim: Victim, trial: Trial, budgets: Budgets, effort: dict[str, int]) -> bytes:
    """White-box points to transfer to the other methods."""
    detector = victim.load(trial.seed)
    campaigns = _campaigns(trial, budgets, effort | {"restarts": 0})
    return _pack({c.norm: c.white_box(detector).points.numpy() for c in campaigns})


def assess_trial(
    victim: Victim, trial: Trial, budgets: Budgets, effort: dict[str, int], borrowed: list[bytes]
) -> tuple[list[Row], bytes]:
    """The accuracies by budget, and in the first trial the worst points."""
    from sdrht.evaluation.robustness import assess

    detector, rows = victim.load(trial.seed), []
    points = {"X": trial.X_test, "y": trial.y_test}
    for campaign in _campaigns(trial, budgets, effort):
        transferred = [np.load(io.BytesIO(content))[campaign.norm] for content in borrowed]
        found, points[campaign.norm] = assess(
            detector, campaign, transferred, trial.index < DOUBLED_TRIALS
        )
        rows += assessed_rows(found, campaign.norm, campaign.budgets)
    return rows, _pack(points) if trial.index == 0 else b""


def assessed_rows(found: dict[str, Any], norm: str, budgets: Sequence[float]) -> list[Row]:
    """A figure that belongs to no budget has the size 0."""
    if (excess := np.subtract(found.get("certified", 0), found["worst"]).max()) > 1e-9:
        raise SdrhtError(
            f"A certified {norm} accuracy exceeds the accuracy under attack by {excess:.2g} "
            "points. The method's score_bounds are unsound: correct them."
        )
    rows = []
    for name, values in found.items():
        metric, rule = NAMES.get(name, (name, "mean"))
        by_size = zip(budgets, values, strict=True) if isinstance(values, list) else [(0, values)]
        rows += [row(metric, value, threat=norm, size=size, rule=rule) for size, value in by_size]
    return rows


def spsa_trial(victim: Victim, trial: Trial, budgets: Budgets, effort: dict[str, Any]) -> list[Row]:
    """The accuracy under the method's own rule, at 0 and at each budget. Nothing is clipped."""
    from sdrht.evaluation.finite_differences import spsa

    detector, X, y = victim.load(trial.seed), trial.X_test, trial.y_test
    clean, rule = detector.decision_function(X), detector.paper_rule
    rows = [row("score_noise", score_noise(clean, detector.decision_function(X)))]
    for norm, sizes in budgets.items():
        options: dict[str, Any] = {"step": max(sizes) / 4, "random_state": trial.seed, **effort}
        with warnings.catch_warnings(action="ignore", category=AttackWarning):  # It is recorded.
            attacked = [spsa(detector, X, y, norm=norm, budget=size, **options) for size in sizes]
        scores = [clean, *map(detector.decision_function, attacked)]
        for size, own in zip([0, *sizes], scores, strict=True):
            rows.append(row("spsa", accuracy(own, y, rule), threat=norm, size=size, rule=rule))
    return rows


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
