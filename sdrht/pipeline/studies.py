"""Threats to every method, and methods with changed arguments: the ablation and the sweeps.

These read test data to describe a method. Nothing that they find feeds back into its tuning.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdrht.datasets.trials import Trial, read_trials
from sdrht.errors import DivergenceError, InputError, LimitError
from sdrht.pipeline.methods import Plan, Protocol, Variant
from sdrht.pipeline.runner import Runner, Task
from sdrht.pipeline.scoring import summary_rows
from sdrht.pipeline.sections import STRESSES, Params, Shift, Study, Threat
from sdrht.pipeline.store import Row, Store, labels_of, row
from sdrht.pipeline.training import Models, as_trained, movement, trained_plans
from sdrht.support.imports import import_object
from sdrht.support.seeds import derive_seed


@dataclass(frozen=True)
class Subject:
    """A method on one trial. With no stored `model`, it is fitted."""

    plan: Plan
    trial: Trial
    protocol: Protocol
    device: str
    model: bytes | None = None

    def fitted(self) -> Any:
        from sdrht.pipeline.search import tune_and_fit

        if self.model is not None:
            return as_trained(self.model, self.device)
        return tune_and_fit(self.plan, self.trial, self.protocol, self.device)[0]


def study(params: Params, store: Store, experiment: str) -> None:
    tasks = (
        task for name, own in params.study for task in _tasks(params, store, experiment, name, own)
    )
    with Runner(store.cache(f"study-{experiment}"), params.run) as runner:
        store.write(_without_partial_stresses(runner.rows(tasks)), "study", experiment)


def _without_partial_stresses(rows: list[Row]) -> list[Row]:
    """Tuning may choose a score with no gradient in some trials, and a mean needs them all."""
    tried = {(own["variant"], own["trial"]) for own in rows if own["study"] == "shift"}
    met = {(own["variant"], own["trial"]) for own in rows if own.get("threat") in STRESSES}
    partial = {variant for variant, _ in tried - met}
    return [r for r in rows if r.get("threat") not in STRESSES or r["variant"] not in partial]


def _tasks(
    params: Params, store: Store, experiment: str, name: str, study: Study
) -> Iterator[Task]:
    if not (setting := params.studied(study, experiment)):
        return
    models, plans = Models(store, experiment, setting), params.plans(experiment, setting)
    variants, threats, distance = [own for own in study.variants() if own.method in plans], {}, 0.0
    if isinstance(study, Shift):
        variants = [
            Variant(method=own) for own in trained_plans(params, models, setting)
        ] + variants
        threats, distance = study.threats(), study.distance
    on_testing = {key: threat for key, threat in threats.items() if not threat.training}
    functions = [threat.function for threat in threats.values()]
    for trial in read_trials(store.trials(experiment), setting, study.trials):
        for variant in variants:
            plan = variant.applied_to(plans[variant.method])
            labels = labels_of(trial) | {"study": name, "method": variant.method}
            labels["variant"] = variant.model_dump_json()
            subject = stored = Subject(plan, trial, params.protocol, params.device)
            if plan == plans[variant.method] and variant.method in models.methods:
                stored = replace(subject, model=models.content(variant.method, trial))
            yield Task(threatened, (stored, on_testing, distance), labels, [plan], functions)
            for key, threat in threats.items():
                for size in threat.sizes if threat.training else ():
                    arguments = subject, key, threat.function, size
                    yield Task(retrained, arguments, labels, [plan], [threat.function])


def threatened(subject: Subject, threats: dict[str, Threat], distance: float) -> list[Row]:
    """On the test rows as they are and under each threat, or why the variant was `not_run`."""
    trial, testing = subject.trial, subject.protocol.testing
    try:
        clean = (model := subject.fitted()).decision_function(trial.X_test)
        rows = movement(model) + summary_rows(clean, clean, trial, testing)
        for name, size, X in _moved_rows(model, trial, threats, distance):
            scores = model.decision_function(X)
            rows += summary_rows(clean, scores, trial, testing, threat=name, size=size)
        return rows
    except (LimitError, DivergenceError) as error:
        return [row("not_run", str(error))]


def retrained(subject: Subject, name: str, function: str, size: float) -> list[Row]:
    trial = subject.trial
    X, y = _applied(name, function, size, trial, training=True)
    try:
        model = replace(subject, trial=replace(trial, X=X, y=y)).fitted()
        scores = model.decision_function(trial.X_test)
    except (LimitError, DivergenceError) as error:
        return [row("not_run", str(error))]
    return summary_rows(scores, scores, trial, subject.protocol.testing, threat=name, size=size)


def _moved_rows(
    model: Any, trial: Trial, threats: dict[str, Threat], distance: float
) -> Iterator[tuple[str, float, np.ndarray]]:
    from sdrht.evaluation.stress_controls import stressed

    for name, threat in threats.items():
        for size in threat.sizes:
            yield name, size, _applied(name, threat.function, size, trial, training=False)[0]
    moved: dict[str, np.ndarray] = {}
    if distance:
        known, new = (trial.X, trial.y), (trial.X_test, trial.y_test)
        with suppress(InputError):  # A method with no gradient has no learned worst case.
            bounds = (0, 1) if trial.image_shape else None
            moved = stressed(model, known, new, distance, bounds, trial.seed)
    yield from ((name, distance, rows) for name, rows in moved.items())


def _applied(
    name: str, function: str, size: float, trial: Trial, training: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Every method and size meets the same draws. Pixels stay in [0, 1]."""
    X, y = (trial.X, trial.y) if training else (trial.X_test, trial.y_test)
    threat, rng = (
        import_object("function", function),
        np.random.default_rng(derive_seed(trial.seed, name)),
    )
    try:
        returned = threat(X.copy(), y.copy(), size, rng)
        rows, labels = returned if training else (returned, y)
        rows, labels = np.array(rows, np.float64), np.asarray(labels)
        if rows.shape != (len(labels), X.shape[1]) or not np.isfinite(rows).all():
            raise ValueError(f"it gave rows of shape {rows.shape}, or values that are not finite")
        if set(labels.tolist()) != {0, 1}:
            raise ValueError("the labels are not both 0 and 1")
    except Exception as error:  # It may be the user's code.
        expected = "the rows and their labels" if training else "as many rows as it was given"
        raise InputError(
            f"The threat {function} failed at size {size:g}, with {error!r}. It takes "
            f"(X, y, size, rng), and must return {expected}."
        ) from error
    return rows.clip(0, 1) if trial.image_shape else rows, labels.astype(int)
