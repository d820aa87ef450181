"""Score every trained method on the test rows of an experiment."""

import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from sdrht.datasets.trials import count_trials, read_about, read_trials
from sdrht.evaluation.rules import RULES, error_rates
from sdrht.pipeline import store
from sdrht.pipeline.methods import Plans
from sdrht.pipeline.runner import Output, Runner, Task
from sdrht.pipeline.training import read_record, require_same_rows
from sdrht.support.files import write_json


def evaluate_experiment(experiment: str, plans: Plans, runner: Runner) -> None:
    """Add each trial's error rates, under both rules, to the methods' training records."""
    path = store.trials_file(experiment)
    about = read_about(path)
    results: dict[str, dict[str, Any]] = {
        setting: {
            m: read_record(experiment, m, setting) for m in plans if not plans[m][setting].skip
        }
        for setting in about["settings"]
    }

    def tasks() -> Iterator[Task]:
        for setting, by_method in results.items():
            trained = [name for name in by_method if "trials" in by_method[name]]
            for trial in read_trials(path, setting):
                for name in trained:
                    require_same_rows(name, by_method[name], trial)
                files = {name: store.model_file(experiment, name, trial.name) for name in trained}
                models = {name: file.read_bytes() for name, file in files.items()}
                arguments = (models, trial.X_test, trial.y_test)
                used = [plans[name][setting] for name in trained]
                yield Task((setting, trial.index), score_trial, arguments, used, setting)

    total = sum(count_trials(path, setting) for setting in results)
    for (setting, index), scored, _ in runner.run(tasks(), total):
        for name, outcome in scored.items():
            results[setting][name]["trials"][index] |= outcome
    write_json(store.result_file("evaluate", experiment), {"about": about, "settings": results})
    runner.forget()


def score_trial(models: dict[str, bytes], X: np.ndarray, y: np.ndarray) -> Output:
    from sdrht.loading import from_bytes

    outcomes = {}
    for name, content in models.items():
        model, start = from_bytes(content), time.perf_counter()
        with warnings.catch_warnings(record=True) as caught:
            scores = model.decision_function(X)
        seconds = time.perf_counter() - start
        for warning in caught:  # One task scores every method, so its subject cannot name this one.
            warnings.warn(f"{name}: {warning.message}", warning.category, stacklevel=1)
        outcomes[name] = {
            "score_seconds": seconds,
            "errors": {rule: error_rates(scores, y, rule).round(4).tolist() for rule in RULES},
        }
    return outcomes, b""
