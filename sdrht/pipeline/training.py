"""Fit one method on every trial of an experiment."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sdrht.datasets.trials import Trial, count_trials, read_trials
from sdrht.errors import DivergenceError, InputError, LimitError
from sdrht.loading import from_bytes
from sdrht.pipeline import store
from sdrht.pipeline.methods import Plan, Protocol
from sdrht.pipeline.runner import Output, Runner, Task
from sdrht.support.files import RESTORE, read_json, reading, write_bytes, write_json
from sdrht.tabular.features import Encoding


def train_method(
    experiment: str,
    name: str,
    plans: dict[str, Plan],
    protocol: Protocol,
    device: str,
    runner: Runner,
) -> None:
    """Write the models and their record. A setting that passes a limit is left out, whole."""
    path = store.trials_file(experiment)
    not_run: dict[str, str] = {}
    finished: dict[str, dict[int, Any]] = {
        name: {} for name, plan in plans.items() if not plan.skip
    }

    def tasks() -> Iterator[Task]:
        for setting in finished:
            plan = plans[setting]
            for trial in read_trials(path, setting, blind=True):
                if setting in not_run:
                    break
                label = (setting, trial.index, trial.name)
                yield Task(label, fit_trial, (plan, trial, protocol, device), [plan], setting)

    total = sum(count_trials(path, setting) for setting in finished)
    for (setting, index, trial_name), record, model in runner.run(tasks(), total):
        if "not_run" in record:
            not_run[setting] = record["not_run"]
        else:
            finished[setting][index] = record
            write_bytes(store.model_file(experiment, name, trial_name), model)
    records: dict[str, Any] = {setting: {"skipped": True} for setting in plans}
    for setting, trials in finished.items():
        if setting in not_run:
            print(f"{name} was not run on {experiment} {setting}: {not_run[setting]}")
            records[setting] = {"not_run": not_run[setting]}
        else:
            records[setting] = {"trials": [trials[index] for index in sorted(trials)]}
    write_json(store.record_file(experiment, name), records)
    runner.forget()


def fit_trial(plan: Plan, trial: Trial, protocol: Protocol, device: str) -> Output:
    from sdrht.pipeline.search import tune_and_fit

    start = time.perf_counter()
    try:
        model, chosen = tune_and_fit(plan, trial, protocol, device)
    except LimitError as error:
        return {"not_run": str(error)}, b""
    except DivergenceError as error:
        raise DivergenceError(f"{plan.estimator} on trial {trial.name}: {error}") from error
    chosen = model.tuned() | chosen
    record = {"draw": trial.draw, "chosen": chosen, "fit_seconds": time.perf_counter() - start}
    record |= {"has_gradient": model.has_gradient, "paper_rule": model.paper_rule}
    if trial.units is not None and not trial.image_shape:
        model.set_encoding(trial.units.encoding())
    return record | movement(model), model.to_bytes()


def as_trained(content: bytes, name: str | Path = "The model") -> Any:
    """A stored model that takes its trial's rows as plain numbers, as it did in training."""
    model = from_bytes(content, name)
    return model.set_encoding(Encoding.unnamed(model.n_features_in_))


def read_record(experiment: str, method: str, setting: str, root: Path = Path()) -> dict[str, Any]:
    with reading(path := root / store.record_file(experiment, method)):
        return read_json(path)[setting]


def require_same_rows(method: str, record: dict[str, Any], trial: Trial) -> None:
    """Models can outlive their rows when stages are run singly, or pulled in part."""
    fits = record["trials"]
    if trial.index >= len(fits) or fits[trial.index]["draw"] != trial.draw:
        raise InputError(f"{method} was trained on other rows than {trial.name}. {RESTORE}")


def movement(model: Any) -> dict[str, float]:
    """How far a robust rival moved its samples, if it says."""
    names = ("moved_share", "displacement", "relative_displacement")
    return {name: getattr(model, f"{name}_") for name in names if hasattr(model, f"{name}_")}
