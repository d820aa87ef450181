"""Attack every trained method on one setting of an experiment, under two separate protocols."""

import shutil
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sdrht.datasets.trials import Trial, read_trials
from sdrht.pipeline.attack_tasks import Victim, assess_trial, craft, spsa_trial
from sdrht.pipeline.runner import Runner, Task
from sdrht.pipeline.sections import Params
from sdrht.pipeline.store import Row, Store, labels_of, row
from sdrht.pipeline.training import Models, trained_plans
from sdrht.support.files import write_bytes, write_json


def attack(params: Params, store: Store, experiment: str) -> None:
    """Write each trial's accuracies, and the worst points of the first trial."""
    shutil.rmtree(store.attacked(experiment), ignore_errors=True)
    rows, budgets = [], {}
    if setting := params.attacked(experiment):
        victims = Victims(params, store, experiment, setting)
        with Runner(store.cache(f"attack-{experiment}"), params.run) as runner:
            if budgets := victims.target.budgets():
                rows += victims.worst_case(runner)
            if victims.target.spsa.budgets():
                rows += victims.finite_differences(runner)
    write_json(store.attacked(experiment) / "budgets.json", budgets)
    store.write([own | {"setting": setting} for own in rows], "attack", experiment)


class Victims:
    """The models to attack. `methods` maps each name in the results to the method behind it."""

    def __init__(self, params: Params, store: Store, experiment: str, setting: str) -> None:
        self.attack, self.target = params.attack, params.attack.targets[experiment]
        self.store, self.experiment, self.setting = store, experiment, setting
        self.models, self.device = Models(store, experiment, setting), params.device
        self.plans = trained_plans(params, self.models, setting)
        self.methods = {name: name for name in self.plans}
        self.methods |= {f"{m}_fresh_probe": m for m in self.plans if m in self.target.fresh_probe}

    def worst_case(self, runner: Runner) -> list[Row]:
        smooth = [method for method in self.plans if method in self.models.with_gradient]
        sources = [name for name in self.attack.transfer_from if name in smooth]
        # Every method needs a source other than itself.
        sources += [method for method in smooth if method not in sources][
            : max(0, 2 - len(sources))
        ]
        # Points made against the exact score see through a fresh probe's noise.
        exact = [method for name, method in self.methods.items() if name != method]
        trials, budgets = self._trials(self.attack.points), self.target.budgets()
        effort = self.attack.model_dump(include={"steps", "restarts", "queries"})
        crafting = (
            self._task(craft, name, trial, budgets, effort)
            for name in dict.fromkeys(sources + exact)
            for trial in trials
        )
        crafted = {(own["method"], own["trial"]): points for own, points in runner.run(crafting)}

        def assessments() -> Iterator[Task]:
            for trial in trials:
                for name, method in self.methods.items():
                    lenders = [own for own in dict.fromkeys([*sources, method]) if own != name]
                    borrowed = [crafted[own, trial.index] for own in lenders]
                    yield self._task(assess_trial, name, trial, budgets, effort, borrowed)

        about = effort | {"transfer_from": sources, "points": len(trials[0].y_test) // 2}
        rows = [row("about", about)]
        for labels, (found, points) in runner.run(assessments()):
            rows += [labels | own for own in found]
            if points:
                write_bytes(
                    self.store.attacked(self.experiment) / f"{labels['method']}.npz", points
                )
        return [own | {"study": "attack"} for own in rows]

    def finite_differences(self, runner: Runner) -> list[Row]:
        trials = self._trials(self.attack.spsa.points or self.attack.points)
        budgets, effort = (
            self.target.spsa.budgets(),
            self.attack.spsa.model_dump(exclude={"points"}),
        )
        tasks = (
            self._task(spsa_trial, name, trial, budgets, effort)
            for trial in trials
            for name in self.methods
        )
        about = row("about", effort | {"points": len(trials[0].y_test) // 2})
        return [own | {"study": "spsa"} for own in (about, *runner.rows(tasks))]

    def _trials(self, points: int) -> list[Trial]:
        whole = read_trials(self.store.trials(self.experiment), self.setting, self.attack.trials)
        return [_thinned(trial, points) for trial in whole]

    def _task(self, function: Callable[..., Any], name: str, trial: Trial, *extra: Any) -> Task:
        method = self.methods[name]
        victim = Victim(self.models.content(method, trial), name != method, self.device)
        labels = labels_of(trial) | {"method": name}
        return Task(function, (victim, trial, *extra), labels, [self.plans[method]])


def _thinned(trial: Trial, points: int) -> Trial:
    """Evenly spaced test rows, which keeps the mix of digits within each class."""
    size = len(trial.y_test) // 2
    spaced = np.arange(min(points, size)) * size // min(points, size)
    rows = np.concatenate([spaced, size + spaced])
    return replace(trial, X_test=trial.X_test[rows], y_test=trial.y_test[rows])
