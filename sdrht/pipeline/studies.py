"""Refit methods with changed arguments: the shift study, the ablation and the heat maps.

These read test data to describe a method. Nothing that they find feeds back into its tuning.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from sdrht.datasets.trials import Trial, chosen_setting, count_trials, read_trials
from sdrht.errors import DivergenceError, LimitError
from sdrht.evaluation import shifts
from sdrht.evaluation.rules import accuracy
from sdrht.pipeline import store
from sdrht.pipeline.methods import Plan, Plans, Protocol, Variant
from sdrht.pipeline.runner import Output, Runner, Task
from sdrht.pipeline.training import movement
from sdrht.support.files import write_json
from sdrht.support.schema import Name, Section


def _in_order(values: list[Any]) -> list[Any]:
    """Each value once. Numbers are sorted, and any others stay as they were given."""
    distinct = [value for place, value in enumerate(values) if value not in values[:place]]
    return sorted(distinct) if all(isinstance(v, int | float) for v in values) else distinct


Share = Annotated[float, Field(ge=0, le=0.5)]
Axis = Annotated[list[PositiveFloat], Field(min_length=1)]
HeatmapAxis = Annotated[list[Any], Field(min_length=1), AfterValidator(_in_order)]
Variants = list[Variant]
STRESSES = ("worst_case", "same_shift", "same_noise")


class Study(Section):
    """`targets` maps an experiment to the setting to study, or to null for its first."""

    trials: NonNegativeInt
    targets: dict[Name, Name | None]

    def variants(self) -> Variants:
        raise NotImplementedError

    def conditions(self) -> dict[str, float]:
        return {}

    def import_paths(self) -> list[str]:
        return [path for variant in self.variants() for path in variant.import_paths()]


class Shift(Study):
    lam: Axis
    noise: NonNegativeFloat
    mean_shift: Share
    contamination: Share
    distance: NonNegativeFloat = 0.0

    def variants(self) -> Variants:
        swept = [Variant(method="sdrht", options={"lam": lam}) for lam in sorted(self.lam)]
        return [Variant(method="kde"), *swept]

    def conditions(self) -> dict[str, float]:
        sizes = self.model_dump(include={"noise", "mean_shift", "contamination"})
        return sizes | dict.fromkeys(STRESSES if self.distance else (), self.distance)


class Ablation(Study):
    changes: list[Variant]

    def variants(self) -> Variants:
        return self.changes


class Heatmaps(Study):
    axes: dict[Name, Annotated[dict[str, HeatmapAxis], Field(min_length=2, max_length=2)]]

    def variants(self) -> Variants:
        return [
            Variant(method=name, options=dict(zip(axes, values, strict=True)))
            for name, axes in self.axes.items()
            for values in itertools.product(*axes.values())
        ]


class Studies(Section):
    shift: Shift
    ablation: Ablation
    heatmaps: Heatmaps

    def methods(self) -> set[str]:
        return {variant.method for _, study in self for variant in study.variants()}


def study_experiment(
    experiment: str,
    plans: Plans,
    studies: Studies,
    protocol: Protocol,
    device: str,
    runner: Runner,
) -> None:
    """Run the variants whose method is among `plans`."""
    path = store.trials_file(experiment)
    results: dict[str, Any] = {}
    chosen: dict[str, Variants] = {}
    for name, study in studies:
        setting = chosen_setting(path, study.targets.get(experiment))
        running = [method for method in plans if not plans[method][setting].skip]
        variants = [variant for variant in study.variants() if variant.method in running]
        if experiment in study.targets and study.trials and variants:
            chosen[name], count = variants, min(study.trials, count_trials(path, setting))
            results[name] = {
                "setting": setting,
                "conditions": study.conditions(),
                "variants": [own.model_dump() | {"trials": [None] * count} for own in variants],
            }

    def tasks() -> Iterator[Task]:
        for name, result in results.items():
            count = len(result["variants"][0]["trials"])
            for trial in read_trials(path, result["setting"], count):
                for index, variant in enumerate(chosen[name]):
                    plan = variant.applied_to(plans[variant.method][trial.setting])
                    arguments = (plan, trial, result["conditions"], protocol, device)
                    subject = f"{variant.describe()} in study.{name}"
                    yield Task((name, index, trial.index), study_trial, arguments, [plan], subject)

    total = sum(len(v["trials"]) for result in results.values() for v in result["variants"])
    for (name, index, trial_index), outcome, _ in runner.run(tasks(), total):
        results[name]["variants"][index]["trials"][trial_index] = outcome
    write_json(store.result_file("study", experiment), results)
    runner.forget_unused()


def study_trial(
    plan: Plan, trial: Trial, conditions: dict[str, float], protocol: Protocol, device: str
) -> Output:
    """Accuracy on clean data and under each condition, or why the variant was `not_run`."""
    from sdrht.evaluation.stress_controls import stressed
    from sdrht.pipeline.search import tune_and_fit

    def fitted(labels: np.ndarray) -> Any:
        return tune_and_fit(plan, replace(trial, y=labels), protocol, device)[0]

    X, y, rng = trial.X_test, trial.y_test, np.random.default_rng([trial.seed, 1])
    try:
        model = fitted(trial.y)
        cases = {"clean": (model, X)}
        if conditions:
            cases["noise"] = model, shifts.add_noise(X, conditions["noise"], rng)
            cases["mean_shift"] = model, shifts.shift_means(X, y, conditions["mean_shift"])
            labels = shifts.contaminate(trial.y, conditions["contamination"], rng)
            cases["contamination"] = fitted(labels), X
        if distance := conditions.get("worst_case"):
            bounds = (0, 1) if trial.image_shape else None
            moved = stressed(model, (trial.X, trial.y), (X, y), distance, bounds, trial.seed)
            cases |= {name: (model, rows) for name, rows in moved.items()}
        found = {name: accuracy(m.decision_function(x), y) for name, (m, x) in cases.items()}
        return found | movement(model), b""
    except (LimitError, DivergenceError) as error:
        return {"not_run": str(error)}, b""
