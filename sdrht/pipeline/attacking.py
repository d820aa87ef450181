"""Attack every trained method on one setting of an experiment."""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt

from sdrht.datasets.trials import Trial, chosen_setting, read_trials
from sdrht.pipeline import store
from sdrht.pipeline.methods import Plans
from sdrht.pipeline.runner import Output, Runner, Task
from sdrht.support.files import read_json, write_bytes, write_json
from sdrht.support.schema import Name, Section

if TYPE_CHECKING:
    from sdrht.evaluation.robustness import Campaign

Budgets = Annotated[list[PositiveFloat], AfterValidator(lambda values: sorted(set(values)))]


class Target(Section):
    setting: Name | None = None
    l2: Budgets = Field(default_factory=list)
    linf: Budgets = Field(default_factory=list)

    def budgets(self) -> dict[str, list[float]]:
        return {norm: values for norm, values in (("l2", self.l2), ("linf", self.linf)) if values}


class Attack(Section):
    trials: NonNegativeInt
    points: Annotated[int, Field(ge=10)]
    steps: PositiveInt
    restarts: NonNegativeInt
    queries: PositiveInt
    transfer_from: list[Name]
    targets: dict[Name, Target]

    def on(self, experiment: str) -> "Attack":
        """Without the other experiments' targets."""
        return self.model_copy(
            update={"targets": {experiment: self.targets.get(experiment, Target())}}
        )


def attack_experiment(experiment: str, plans: Plans, attack: Attack, runner: Runner) -> None:
    """Write each trial's accuracies, and the attacked points of the first trial."""
    path, out = store.trials_file(experiment), store.result_file("attack", experiment)
    target = attack.targets[experiment]
    write_json(store.budgets_file(experiment), target.budgets() if attack.trials else {})
    if not target.budgets() or not attack.trials:
        write_json(out, {})
        return
    setting = chosen_setting(path, target.setting)
    records = {name: read_json(store.record_file(experiment, name))[setting] for name in plans}
    trained = [name for name in plans if "trials" in records[name]]
    usable = [name for name in trained if records[name]["trials"][0]["has_gradient"]]
    sources = [name for name in attack.transfer_from if name in usable]
    # Every method needs a source other than itself.
    sources += [name for name in usable if name not in sources][: max(0, 2 - len(sources))]
    trials = [_thinned(trial, attack.points) for trial in read_trials(path, setting, attack.trials)]
    effort = attack.model_dump(include={"steps", "restarts", "queries"})

    def task(function: Any, name: str, trial: Trial, *extra: Any) -> Task:
        model = store.model_file(experiment, name, trial.name).read_bytes()
        arguments = (model, trial, target.budgets(), effort, *extra)
        return Task((name, trial.index), function, arguments, [plans[name][setting]])

    crafting = [task(craft, name, trial) for name in sources for trial in trials]
    crafted = {label: points for label, _, points in runner.run(crafting, len(crafting))}

    def assessments() -> Iterator[Task]:
        for trial in trials:
            for name in trained:
                borrowed = [crafted[source, trial.index] for source in sources if source != name]
                yield task(assess_trial, name, trial, borrowed)

    results: dict[str, list[Any]] = {name: [None] * len(trials) for name in trained}
    for (name, index), result, points in runner.run(assessments(), len(trained) * len(trials)):
        results[name][index] = result
        if points:
            write_bytes(store.attacked_file(experiment, name), points)
    summary = {"setting": setting, "budgets": target.budgets(), "transfer_from": sources, **effort}
    write_json(out, {**summary, "points": len(trials[0].y_test) // 2, "methods": results})
    runner.forget_unused()


def craft(model: bytes, trial: Trial, budgets: dict[str, Any], effort: dict[str, int]) -> Output:
    """White-box points to transfer to the other methods."""
    from sdrht.detector import from_bytes

    detector, campaigns = from_bytes(model), _campaigns(trial, budgets, effort | {"restarts": 0})
    return None, _pack({c.norm: c.white_box(detector).points.numpy() for c in campaigns})


def assess_trial(
    model: bytes,
    trial: Trial,
    budgets: dict[str, Any],
    effort: dict[str, int],
    borrowed: list[bytes],
) -> Output:
    from sdrht.detector import from_bytes
    from sdrht.evaluation.robustness import assess

    detector, results, points = from_bytes(model), {}, {"X": trial.X_test, "y": trial.y_test}
    for campaign in _campaigns(trial, budgets, effort):
        transferred = [np.load(io.BytesIO(content))[campaign.norm] for content in borrowed]
        results[campaign.norm], points[campaign.norm] = assess(detector, campaign, transferred)
    return results, _pack(points) if trial.index == 0 else b""


def _campaigns(trial: Trial, budgets: dict[str, Any], effort: dict[str, int]) -> list["Campaign"]:
    from sdrht.evaluation.robustness import Campaign

    bounds = (0.0, 1.0) if trial.image_shape else None
    return [
        Campaign(trial.X_test, trial.y_test, norm, values, bounds, seed=trial.seed, **effort)
        for norm, values in budgets.items()
    ]


def _thinned(trial: Trial, points: int) -> Trial:
    """Evenly spaced test rows, which keeps the mix of digits within each class."""
    size = len(trial.y_test) // 2
    spaced = np.arange(min(points, size)) * size // min(points, size)
    rows = np.concatenate([spaced, size + spaced])
    return replace(trial, X_test=trial.X_test[rows], y_test=trial.y_test[rows])


def _pack(arrays: dict[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()
