"""Refit methods with changed arguments: the shift study, the ablation and the heat maps.

These read test data to describe a method. Nothing that they find feeds back into its tuning.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sdrht.datasets.trials import Trial, read_trials
from sdrht.errors import DivergenceError, LimitError
from sdrht.evaluation import shifts
from sdrht.evaluation.rules import accuracy
from sdrht.pipeline.methods import Plan, Protocol
from sdrht.pipeline.runner import Runner, Task
from sdrht.pipeline.sections import Params, Shift
from sdrht.pipeline.store import Row, Store, labels_of, row
from sdrht.pipeline.training import movement


def study(params: Params, store: Store, experiment: str) -> None:
    def tasks() -> Iterator[Task]:
        for name, own in params.study:
            if not (setting := params.studied(own, experiment)):
                continue
            plans = params.plans(experiment, setting)
            shift = own.model_copy(update={"trials": 0, "lam": []}) if name == "shift" else None
            for trial in read_trials(store.trials(experiment), setting, own.trials):
                for variant in (v for v in own.variants() if v.method in plans):
                    plan = variant.applied_to(plans[variant.method])
                    labels = labels_of(trial) | {"study": name, "method": variant.method}
                    labels["variant"] = variant.model_dump_json()
                    arguments = plan, trial, shift, params.protocol, params.device
                    yield Task(study_trial, arguments, labels, [plan])

    with Runner(store.cache(f"study-{experiment}"), params.run) as runner:
        store.write(runner.rows(tasks()), "study", experiment)


def study_trial(
    plan: Plan, trial: Trial, shift: Shift | None, protocol: Protocol, device: str
) -> list[Row]:
    """Accuracy on clean data and under each shift, or why the variant was `not_run`."""
    from sdrht.evaluation.stress_controls import stressed
    from sdrht.pipeline.search import tune_and_fit

    def fitted(labels: np.ndarray) -> Any:
        return tune_and_fit(plan, replace(trial, y=labels), protocol, device)[0]

    X, y, rng = trial.X_test, trial.y_test, np.random.default_rng([trial.seed, 1])
    try:
        model = fitted(trial.y)
        cases = {("", 0.0): (model, X)}
        if shift:
            cases["noise", shift.noise] = model, shifts.add_noise(X, shift.noise, rng)
            cases["mean_shift", shift.mean_shift] = (
                model,
                shifts.shift_means(X, y, shift.mean_shift),
            )
            labels = shifts.contaminate(trial.y, shift.contamination, rng)
            cases["contamination", shift.contamination] = fitted(labels), X
        if shift and shift.distance:
            bounds = (0, 1) if trial.image_shape else None
            moved = stressed(model, (trial.X, trial.y), (X, y), shift.distance, bounds, trial.seed)
            cases |= {(name, shift.distance): (model, rows) for name, rows in moved.items()}
        return movement(model) + [
            row("accuracy", accuracy(own.decision_function(rows), y), threat=threat, size=size)
            for (threat, size), (own, rows) in cases.items()
        ]
    except (LimitError, DivergenceError) as error:
        return [row("not_run", str(error))]
