"""Tune and fit every method on every trial of an experiment."""

import hashlib
import shutil
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from sdrht.datasets.trials import Trial, read_about, read_trials
from sdrht.errors import DivergenceError, InputError, LimitError
from sdrht.pipeline.methods import Plan, Protocol
from sdrht.pipeline.runner import Runner, Task
from sdrht.pipeline.sections import Params
from sdrht.pipeline.store import Row, Store, labels_of, row
from sdrht.support.files import RESTORE, reading, write_bytes
from sdrht.tabular.features import Encoding

MOVEMENT = ("moved_share", "displacement", "relative_displacement")


def train(params: Params, store: Store, experiment: str) -> None:
    shutil.rmtree(store.models(experiment), ignore_errors=True)
    store.models(experiment).mkdir(parents=True)
    rows: list[Row] = []
    with Runner(store.cache(f"train-{experiment}"), params.run) as runner:
        for setting in params.settings(experiment):
            rows.append(row("about", _about(store.trials(experiment), setting), setting=setting))
            rows += _train_setting(params, store, experiment, setting, runner)
    store.write([{"study": "clean"} | own for own in rows], "train", experiment)


def _about(path: Path, setting: str) -> dict[str, Any]:
    about = read_about(path)
    sizes, tables = about.pop("settings")[setting], about.pop("tables", {}).get(setting, [])
    return about | sizes | {"tables": tables}


def _train_setting(
    params: Params, store: Store, experiment: str, setting: str, runner: Runner
) -> Iterator[Row]:
    """A method that passes a limit is left out, whole. One trial goes first, to learn that."""
    plans = params.plans(experiment, setting)
    found: dict[str, list[Row]] = {method: [] for method in plans}
    not_run: dict[str, str] = {}
    trials = read_trials(store.trials(experiment), setting, blind=True)
    for part in (islice(trials, 1), trials):
        tasks = (
            Task(
                fit_trial,
                (plan, trial, params.protocol.for_fitting(), params.device),
                labels_of(trial) | {"method": method},
                [plan],
            )
            for trial in part
            for method, plan in plans.items()
            if method not in not_run
        )
        for labels, (rows, model) in runner.run(tasks):
            if model:
                write_bytes(
                    store.model(experiment, labels["method"], setting, labels["trial"]), model
                )
                found[labels["method"]] += [labels | own for own in rows]
            else:
                not_run[labels["method"]] = rows[0]["text"]
    for method in plans:
        if method in not_run:
            print(f"{method} was not run on {experiment} {setting}: {not_run[method]}")
            found[method] = [row("not_run", not_run[method], setting=setting, method=method)]
        yield from found[method]


def fit_trial(plan: Plan, trial: Trial, protocol: Protocol, device: str) -> tuple[list[Row], bytes]:
    from sdrht.pipeline.search import tune_and_fit

    start = time.perf_counter()
    try:
        model, chosen = tune_and_fit(plan, trial, protocol, device)
    except LimitError as error:
        return [row("not_run", str(error))], b""
    except DivergenceError as error:
        raise DivergenceError(f"{plan.estimator} on trial {trial.name}: {error}") from error
    seconds = time.perf_counter() - start
    if trial.units is not None and not trial.image_shape:
        model.set_encoding(trial.units.encoding())
    content = model.to_bytes()
    rows = [
        row("model", _digest(content), rule=model.paper_rule),
        row("chosen", model.tuned() | chosen),
        row("has_gradient", float(model.has_gradient)),
        row("fit_seconds", seconds),
    ]
    return rows + movement(model), content


def movement(model: Any) -> list[Row]:
    """How far a robust rival moved its samples, if it says."""
    return [
        row(name, getattr(model, f"{name}_")) for name in MOVEMENT if hasattr(model, f"{name}_")
    ]


def as_trained(content: bytes, device: str = "cpu") -> Any:
    """A stored model that takes its trial's rows as plain numbers, as it did in training."""
    from sdrht.loading import from_bytes

    model = from_bytes(content).to(device)
    return model.set_encoding(Encoding.unnamed(model.n_features_in_))


class Models:
    """What `train` left for one setting. `methods` are those that ran."""

    def __init__(self, store: Store, experiment: str, setting: str) -> None:
        self.store, self.experiment = store, experiment
        self.rows = store.read("train", experiment).query("setting == @setting")
        self.fits = self.rows.query("metric == 'model'").set_index(["method", "trial", "draw"])
        self.methods: list[str] = list(self.fits.index.unique("method"))
        smooth = self.rows.query("metric == 'has_gradient' and value > 0")
        self.with_gradient: list[str] = list(smooth["method"].unique())

    def content(self, method: str, trial: Trial) -> bytes:
        """Models can outlive their rows when stages are run singly, or pulled in part."""
        if (key := (method, trial.index, trial.draw)) not in self.fits.index:
            raise InputError(f"{method} was trained on other rows than {trial.name}. {RESTORE}")
        with reading(path := self.store.model(self.experiment, method, trial.setting, trial.index)):
            if _digest(content := path.read_bytes()) != self.fits.at[key, "text"]:
                raise ValueError("it is not the model that training wrote")
        return content


def trained_plans(params: Params, models: Models, setting: str) -> dict[str, Plan]:
    plans = params.plans(models.experiment, setting)
    return {method: plan for method, plan in plans.items() if method in models.methods}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]
