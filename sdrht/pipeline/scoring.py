"""Score every trained method on the test rows of an experiment."""

import time
from collections.abc import Iterator

import numpy as np

from sdrht.datasets.trials import read_trials
from sdrht.evaluation.rules import RULES, error_rates
from sdrht.pipeline.runner import Runner, Task
from sdrht.pipeline.sections import Params
from sdrht.pipeline.store import Row, Store, labels_of, row
from sdrht.pipeline.training import Models, as_trained, trained_plans


def evaluate(params: Params, store: Store, experiment: str) -> None:
    def tasks() -> Iterator[Task]:
        for setting in params.settings(experiment):
            models = Models(store, experiment, setting)
            plans = trained_plans(params, models, setting)
            for trial in read_trials(store.trials(experiment), setting):
                for method, plan in plans.items():
                    arguments = models.content(method, trial), trial.X_test, trial.y_test
                    labels = labels_of(trial) | {"study": "clean", "method": method}
                    yield Task(score_trial, arguments, labels, [plan])

    with Runner(store.cache(f"evaluate-{experiment}"), params.run) as runner:
        store.write(runner.rows(tasks()), "evaluate", experiment)


def score_trial(content: bytes, X: np.ndarray, y: np.ndarray) -> list[Row]:
    model, start = as_trained(content), time.perf_counter()
    scores = model.decision_function(X)
    rows = [row("score_seconds", time.perf_counter() - start)]
    for rule in RULES:
        errors = error_rates(scores, y, rule).round(4)
        rows.append(row("accuracy", 100 - errors.mean(), rule=rule))
        for (k, place), error in np.ndenumerate(errors):
            rows.append(row(f"type{k + 1}_error", error, rule=rule, m=place + 1))
    return rows
