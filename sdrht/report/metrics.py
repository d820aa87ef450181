"""The small files that DVC compares between commits."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from sdrht.report.choices import plotted
from sdrht.report.results import Experiment, Setting
from sdrht.report.robustness import budget_ranges, curves
from sdrht.report.table import to_csv


def metrics(experiments: Sequence[Experiment]) -> dict[str, Any]:
    """experiment → setting → method → metric, in percent."""

    def measure(setting: Setting, method: str) -> dict[str, float]:
        type_1, type_2 = setting.errors(method).mean((0, 2))
        return {
            "accuracy": setting.accuracy(method).mean(),
            "accuracy_vote": setting.accuracy(method, "vote").mean(),
            "type1_error": type_1,
            "type2_error": type_2,
        } | ({"average_rank": setting.average_ranks()[method]} if setting.tables else {})

    nested = _nest(experiments, measure, 2)
    for experiment in experiments:
        for norm in experiment.attack.get("budgets", ()):
            by_method = nested[experiment.name][experiment.attack["setting"]]
            for name, field in (("attacked", "worst"), ("certified", "certified")):
                for method in experiment.with_field(norm, field):
                    mean = experiment.attacked(method, norm, field).mean()
                    by_method.setdefault(method, {})[f"{name}_{norm}"] = round(float(mean), 2)
        spsa = experiment.attack.get("spsa", {})
        for norm, method in product(spsa.get("budgets", ()), spsa.get("methods", ())):
            entry = nested[experiment.name][experiment.attack["setting"]].setdefault(method, {})
            entry[f"spsa_{norm}"] = round(experiment.under_spsa(method, norm)[:, 1:].mean(), 2)
    return nested


def timings(experiments: Sequence[Experiment]) -> dict[str, Any]:
    fields = ("fit_seconds", "score_seconds")
    return _nest(experiments, lambda s, m: {f: np.mean(s.values(m, f)) for f in fields}, 3)


def error_plot(experiments: Sequence[Experiment]) -> str:
    rows = [
        (setting.label, method, m, round(error, 2))
        for experiment in experiments
        for setting in experiment.settings.values()
        for method in plotted(setting.methods, rivals=[setting.best_baseline()])
        for m, error in enumerate(setting.errors(method).mean((0, 1)), 1)
    ]
    return to_csv([("panel", "method", "m", "error"), *rows])


def attack_plot(experiments: Sequence[Experiment]) -> str:
    rows = [
        (
            f"{experiment.name} {norm}" + f", {title}" * bool(title),
            method + ", certified" * (field == "certified"),
            experiment.attack["budgets"][norm][at],
            round(experiment.attacked(method, norm, field)[:, at].mean(), 2),
        )
        for experiment in experiments
        for norm in experiment.attack.get("budgets", ())
        for title, places in budget_ranges(experiment, norm).items()
        for method, field in curves(experiment, norm)
        for at in places
    ]
    return to_csv([("panel", "method", "budget", "accuracy"), *rows])


def _nest(
    experiments: Sequence[Experiment],
    measure: Callable[[Setting, str], dict[str, Any]],
    digits: int,
) -> dict[str, Any]:
    def entry(setting: Setting, method: str) -> dict[str, Any]:
        if method not in setting.methods:
            return setting.records[method]  # the reason
        return {name: round(float(v), digits) for name, v in measure(setting, method).items()}

    return {
        experiment.name: {
            name: {method: entry(setting, method) for method in setting.records}
            for name, setting in experiment.settings.items()
        }
        for experiment in experiments
    }
