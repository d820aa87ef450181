"""reports/trials.csv: a row for each trial and method, which comparisons are made from."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sdrht.pipeline.results import LABELS
from sdrht.report.results import Experiment, Setting

CLEAN = ("accuracy", "accuracy_vote", "type1_error", "type2_error")


def trial_table(experiments: Sequence[Experiment]) -> str:
    rows = [
        row
        for experiment in experiments
        for setting in experiment.settings.values()
        for row in _rows(experiment, setting)
    ]
    means = sorted({name for row in rows for name in row if "@" not in name} - {*LABELS, *CLEAN})
    at_budgets = {name: None for row in rows for name in row if "@" in name}
    by_budget = sorted(at_budgets, key=lambda name: (name.split("@")[0], float(name.split("@")[1])))
    table = pd.DataFrame(rows, columns=[*LABELS, *CLEAN, *means, *by_budget])
    return table.round(3).to_csv(index=False, lineterminator="\n")


def _rows(experiment: Experiment, setting: Setting) -> Iterator[dict[str, Any]]:
    by_method = {
        method: [_clean(trial) for trial in setting.records[method]["trials"]]
        for method in setting.methods
    }
    if experiment.attack.get("setting") == setting.name:
        for method, metric, budgets, accuracies in _attacks(experiment):
            # A variant that is only attacked shares its method's trials.
            fits = by_method.get(method) or by_method[method.removesuffix("_fresh_probe")]
            by_method.setdefault(method, [{"draw": fit["draw"]} for fit in fits[: len(accuracies)]])
            for row, own in zip(by_method[method], accuracies, strict=False):
                row |= {f"{metric}@{size:g}": a for size, a in zip(budgets, own, strict=True)}
                row[metric] = own.mean()
    tables = setting.tables or [""]
    for method, rows in by_method.items():
        for trial, row in enumerate(rows):
            labels = experiment.name, setting.name, tables[trial % len(tables)], trial, method
            yield dict(zip(LABELS, labels, strict=False)) | row


def _clean(trial: dict[str, Any]) -> dict[str, Any]:
    mean, vote = (np.array(trial["errors"][rule]) for rule in ("mean", "vote"))
    figures = 100 - mean.mean(), 100 - vote.mean(), *mean.mean(1)
    return {"draw": trial["draw"], **dict(zip(CLEAN, figures, strict=True))}


def _attacks(experiment: Experiment) -> Iterator[tuple[str, str, list[float], np.ndarray]]:
    """A method, a metric, its budgets, and the accuracy by trial and budget."""
    for norm, budgets in experiment.attack.get("budgets", {}).items():
        for name, field in (("attacked", "worst"), ("certified", "certified")):
            for method in experiment.with_field(norm, field):
                yield method, f"{name}_{norm}", budgets, experiment.attacked(method, norm, field)
    spsa = experiment.attack.get("spsa", {})
    for norm, budgets in spsa.get("budgets", {}).items():
        for method in spsa["methods"]:
            yield method, f"spsa_{norm}", budgets, experiment.under_spsa(method, norm)[:, 1:]
