"""Score every trained method on the test rows of an experiment."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from sdrht.datasets.trials import Trial, read_trials
from sdrht.evaluation import measures
from sdrht.evaluation.rules import RULES, accuracy, error_rates
from sdrht.pipeline.runner import Runner, Task
from sdrht.pipeline.sections import Params
from sdrht.pipeline.store import Row, Store, labels_of, row
from sdrht.pipeline.training import Models, as_trained, trained_plans

Testing = tuple[float, list[int]]  # the level, and the sizes of a batch


def evaluate(params: Params, store: Store, experiment: str) -> None:
    def tasks() -> Iterator[Task]:
        for setting in params.settings(experiment):
            models = Models(store, experiment, setting)
            plans = trained_plans(params, models, setting)
            for trial in read_trials(store.trials(experiment), setting):
                for method, plan in plans.items():
                    content = models.content(method, trial)
                    arguments = content, trial, params.protocol.testing, params.device
                    labels = labels_of(trial) | {"study": "clean", "method": method}
                    yield Task(
                        score_trial,
                        arguments,
                        labels,
                        [plan],
                    )

    with Runner(store.cache(f"evaluate-{experiment}"), params.run) as runner:
        rows = runner.rows(tasks())
    for setting in params.settings(experiment):
        rows.append(row("alpha", params.protocol.alpha, study="clean", setting=setting))
    store.write(rows, "evaluate", experiment)


def score_trial(content: bytes, trial: Trial, testing: Testing, device: str) -> list[Row]:
    model, y, seed = as_trained(content, device), trial.y_test, trial.seed
    start = time.perf_counter()
    scores = model.decision_function(trial.X_test)
    rows = [row("score_seconds", time.perf_counter() - start)]
    for rule in RULES:
        errors = error_rates(scores, y, rule).round(4)
        rows.append(row("accuracy", 100 - errors.mean(), rule=rule))
        for (k, place), error in np.ndenumerate(errors):
            rows.append(row(f"type{k + 1}_error", error, rule=rule, m=place + 1))
    classes, (alpha, sizes) = [scores[y == k] for k in (0, 1)], testing
    for m in sizes:
        level, power = measures.rejection_rates(classes[0], classes, m, alpha, seed)
        found = {
            "auc": measures.auc(classes[0], classes[1], m, seed),
            "power": power,
            "level": level,
        }
        rows += [row(metric, round(value, 2), m=m) for metric, value in found.items()]
    curve = zip(measures.FALSE_ALARMS, measures.roc(*classes).round(1), strict=True)
    return rows + [row("roc", hits, size=alarms) for alarms, hits in curve]


def summary_rows(
    known: np.ndarray, scores: np.ndarray, trial: Trial, testing: Testing, **labels: Any
) -> list[Row]:
    """The accuracy, level and power of `scores`. The test is calibrated on the `known` ones."""
    y, (alpha, sizes) = trial.y_test, testing
    classes = [scores[y == k] for k in (0, 1)]
    rates = [measures.rejection_rates(known[y == 0], classes, m, alpha, trial.seed) for m in sizes]
    level, power = np.mean(rates, 0)
    found = {"accuracy": accuracy(scores, y), "level": level, "power": power}
    return [row(metric, value, **labels) for metric, value in found.items()]
