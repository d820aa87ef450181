"""Attack every trained method on one setting of an experiment, under two separate protocols."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sdrht.datasets.trials import Trial, chosen_setting, read_trials
from sdrht.pipeline import store
from sdrht.pipeline.attack_settings import Attack
from sdrht.pipeline.attack_tasks import Victim, assess_trial, craft, spsa_trial
from sdrht.pipeline.methods import Plans
from sdrht.pipeline.runner import Output, Runner, Task
from sdrht.pipeline.training import read_record, require_same_rows
from sdrht.support.files import write_bytes, write_json


def attack_experiment(experiment: str, plans: Plans, attack: Attack, runner: Runner) -> None:
    """Write each trial's accuracies, and the worst points of the first trial."""
    target = attack.targets[experiment]
    write_json(store.budgets_file(experiment), target.budgets() if attack.trials else {})
    result: dict[str, Any] = {}
    if attack.trials and (target.budgets() or target.spsa.budgets()):
        victims = Victims(experiment, plans, attack)
        result["setting"] = victims.setting
        if target.budgets():
            result |= _worst_case(victims, attack, runner)
        if target.spsa.budgets():
            result["spsa"] = _finite_differences(victims, attack, runner)
        runner.forget_unused()
    write_json(store.result_file("attack", experiment), result)


class Victims:
    """The models to attack. `methods` maps each row of the results to the method behind it."""

    def __init__(self, experiment: str, plans: Plans, attack: Attack) -> None:
        self.experiment, self.plans, self.target = experiment, plans, attack.targets[experiment]
        self.setting = chosen_setting(store.trials_file(experiment), self.target.setting)
        records = self.records = {m: read_record(experiment, m, self.setting) for m in plans}
        trained = [name for name in plans if "trials" in records[name]]
        self.with_gradient = [m for m in trained if records[m]["trials"][0]["has_gradient"]]
        self.methods = {name: name for name in trained}
        self.methods |= {f"{m}_fresh_probe": m for m in trained if m in self.target.fresh_probe}

    def trials(self, count: int, points: int) -> list[Trial]:
        whole = read_trials(store.trials_file(self.experiment), self.setting, count)
        return [_thinned(trial, points) for trial in whole]

    def task(self, function: Callable[..., Output], row: str, trial: Trial, *extra: Any) -> Task:
        method = self.methods[row]
        require_same_rows(method, self.records[method], trial)
        model = store.model_file(self.experiment, method, trial.name).read_bytes()
        arguments = (Victim(model, fresh_probe=row != method), trial, *extra)
        plan = self.plans[method][self.setting]
        return Task((row, trial.index), function, arguments, [plan], row)


def _worst_case(victims: Victims, attack: Attack, runner: Runner) -> dict[str, Any]:
    sources = [name for name in attack.transfer_from if name in victims.with_gradient]
    # Every method needs a source other than itself.
    sources += [m for m in victims.with_gradient if m not in sources][: max(0, 2 - len(sources))]
    # Points made against the exact score see through a fresh probe's noise.
    exact = [method for row, method in victims.methods.items() if row != method]
    trials, budgets = victims.trials(attack.trials, attack.points), victims.target.budgets()
    effort = attack.model_dump(include={"steps", "restarts", "queries"})
    crafting = [
        victims.task(craft, name, trial, budgets, effort)
        for name in dict.fromkeys(sources + exact)
        for trial in trials
    ]
    crafted = {label: points for label, _, points in runner.run(crafting, len(crafting))}

    def assessments() -> Iterator[Task]:
        for trial in trials:
            for row, method in victims.methods.items():
                lenders = [name for name in dict.fromkeys([*sources, method]) if name != row]
                borrowed = [crafted[name, trial.index] for name in lenders]
                yield victims.task(assess_trial, row, trial, budgets, effort, borrowed)

    results: dict[str, list[Any]] = {row: [None] * len(trials) for row in victims.methods}
    for (row, index), result, points in runner.run(assessments(), len(results) * len(trials)):
        results[row][index] = result
        if points:
            write_bytes(store.attacked_file(victims.experiment, row), points)
    summary = {"budgets": budgets, "transfer_from": sources, **effort}
    return {**summary, "points": len(trials[0].y_test) // 2, "methods": results}


def _finite_differences(victims: Victims, attack: Attack, runner: Runner) -> dict[str, Any]:
    trials = victims.trials(attack.trials, attack.spsa.points or attack.points)
    budgets, effort = victims.target.spsa.budgets(), attack.spsa.model_dump(exclude={"points"})
    results: dict[str, list[Any]] = {row: [None] * len(trials) for row in victims.methods}
    tasks = (
        victims.task(spsa_trial, row, trial, budgets, effort) for trial in trials for row in results
    )
    for (row, index), result, _ in runner.run(tasks, len(results) * len(trials)):
        results[row][index] = result
    return {"budgets": budgets, **effort, "points": len(trials[0].y_test) // 2, "methods": results}


def _thinned(trial: Trial, points: int) -> Trial:
    """Evenly spaced test rows, which keeps the mix of digits within each class."""
    size = len(trial.y_test) // 2
    spaced = np.arange(min(points, size)) * size // min(points, size)
    rows = np.concatenate([spaced, size + spaced])
    return replace(trial, X_test=trial.X_test[rows], y_test=trial.y_test[rows])
